"""The job that trains a model of the method `learned` for one route."""

from pathlib import Path

from pairtomo.campaign.expand.route_trainings import RouteTraining
from pairtomo.campaign.store.job import JobRecord
from pairtomo.estimation.learned.model_files import write_models
from pairtomo.estimation.learned.training import train_route


def train_learned_model(results: Path, workers: int, training: RouteTraining) -> JobRecord:
    """Train one route's model, and write it to the store."""
    write_models([train_route(training.route, training.settings, workers)], results / training.file)
    return JobRecord([results / training.file])
