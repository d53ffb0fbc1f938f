"""Compare the fit, the probe design and the filter with the paper's methods."""

from pairtomo.runner.scripts import run_job
from pairtomo.studies.beyond_report import write_beyond

run_job(snakemake, write_beyond)
