"""Train the method `learned` for one route."""

from pairtomo.campaign.train.learned_models import train_learned_model
from pairtomo.runner.scripts import run_job

run_job(snakemake, train_learned_model)
