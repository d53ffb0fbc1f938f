"""Compile the ns-3 program that simulates any network file."""

from pairtomo.campaign.precompute.compiling import compile_ns3
from pairtomo.runner.scripts import run_job

run_job(snakemake, compile_ns3)
