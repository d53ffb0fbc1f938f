"""Write one trace at a readable path."""

from pairtomo.campaign.simulate.named_trace import write_named_trace
from pairtomo.runner.scripts import run_job

run_job(snakemake, write_named_trace)
