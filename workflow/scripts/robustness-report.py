"""Report each method's error and coverage under bursts and through traffic."""

from pairtomo.runner.scripts import run_job
from pairtomo.studies.robustness import write_robustness

run_job(snakemake, write_robustness)
