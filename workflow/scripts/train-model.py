"""Call a user's training function on the training traces, and store its model."""

from pairtomo.campaign.train.training import train_model
from pairtomo.runner.scripts import run_job

run_job(snakemake, train_model)
