"""The models of the method `learned` that a campaign trains, with their cache keys and costs."""

from dataclasses import dataclass
from functools import cached_property

from pairtomo.campaign.store.cache_keys import CodeHash, cache_key, code_hash
from pairtomo.estimation.effort import Effort
from pairtomo.estimation.learned.probed_route import ProbedRoute, routes_of
from pairtomo.estimation.learned.settings import TrainingSettings
from pairtomo.network import Network
from pairtomo.support.errors import InputError

_RUN_SECONDS = 0.04
"""A training run's CPU time for its summaries and its part of the fit."""
_LINK_SECONDS = 0.035
"""A training run's CPU time for simulating the slowest link. A faster link takes longer."""
_RUN_MEGABYTES = 0.15
"""The memory that a training run's summaries take until the fit."""


def training_code() -> CodeHash:
    """Return the hash of the code that trains and writes a model."""
    return code_hash("pairtomo.estimation.learned.functions")


@dataclass(frozen=True)
class RouteTraining:
    """How the model of one route is made. Scenarios with equal routes share it."""

    route: ProbedRoute
    settings: TrainingSettings

    @cached_property
    def key(self) -> str:
        links = len(self.route.transmissions)
        return f"{links}-links-{cache_key(self.route, self.settings, training_code())}"

    @property
    def file(self) -> str:
        return f"store/models/{self.key}.nc"

    @property
    def effort(self) -> Effort:
        runs, times = self.settings.runs, self.route.transmissions
        seconds = runs * (_RUN_SECONDS + _LINK_SECONDS * sum(max(times) / one for one in times))
        return Effort(seconds, 300 + _RUN_MEGABYTES * runs, runs)


def route_trainings(network: Network, settings: TrainingSettings) -> list[RouteTraining]:
    """Return a training for each distinct route; none where the method itself will refuse."""
    try:
        return [RouteTraining(route, settings) for route in routes_of(network)]
    except InputError:
        return []
