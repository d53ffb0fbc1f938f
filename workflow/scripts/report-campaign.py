"""Draw a campaign's figures, and write its page."""

from pairtomo.report.campaign import write_report
from pairtomo.runner.scripts import run_job

run_job(snakemake, write_report)
