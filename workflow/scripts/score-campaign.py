"""Aggregate a campaign's runs into its tables and its cube."""

from pairtomo.campaign.score.tables import write_tables
from pairtomo.runner.scripts import run_job

run_job(snakemake, write_tables)
