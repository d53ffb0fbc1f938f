"""Write one scenario's grid, with the dense law, at a readable path."""

from pairtomo.campaign.precompute.named_grid import write_named_grid
from pairtomo.runner.scripts import run_job

run_job(snakemake, write_named_grid)
