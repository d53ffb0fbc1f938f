"""Test each of the paper's claims, and give it a verdict."""

from pairtomo.runner.scripts import run_job
from pairtomo.studies.claims import judge_the_paper

run_job(snakemake, judge_the_paper)
