"""Compute the exact laws of one topology on a grid over its loads."""

from pairtomo.campaign.precompute.precomputing import make_grid
from pairtomo.runner.scripts import run_job

run_job(snakemake, make_grid)
