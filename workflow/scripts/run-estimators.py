"""Run estimator settings on a batch of traces in parallel, and score each run."""

from pairtomo.campaign.estimate.estimating import estimate_batch
from pairtomo.runner.scripts import run_job

run_job(snakemake, estimate_batch)
