"""Write the paper's Table 1, and draw its figures."""

from pairtomo.runner.scripts import run_job
from pairtomo.studies.paper_report import write_figures

run_job(snakemake, write_figures)
