"""Simulate a batch of traces in parallel, and store each in a file of its own."""

from pairtomo.campaign.simulate.traces import simulate_traces
from pairtomo.runner.scripts import run_job

run_job(snakemake, simulate_traces)
