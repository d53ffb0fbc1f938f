"""Choose the separations and the guard time of one scenario's probes."""

from pairtomo.campaign.precompute.precomputing import make_design
from pairtomo.runner.scripts import run_job

run_job(snakemake, make_design)
