"""The loads that a trace is scored against."""

import math

import numpy as np

from pairtomo.campaign.expand.cases import ScenarioCase
from pairtomo.measurements import Observations
from pairtomo.network.schedule import load_at


def long_run_loads(case: ScenarioCase) -> dict[str, float]:
    """Return the config's load of each queue that has one; for a schedule, its mean."""
    times = np.linspace(0, 1, 1001)
    loads = {name: queue.true_load for name, queue in case.scenario.queues.items()}
    return {
        name: round(float(np.mean(load_at(load, times))), 12)
        for name, load in loads.items()
        if load is not None
    }


def realised_loads(case: ScenarioCase, pairs: Observations) -> dict[str, float]:
    """Return the loads that a simulation really had, as far as its simulator gave them."""
    given = {} if case.scenario.data else pairs.provenance.get("loads", {})
    return {name: load for name, load in given.items() if load is not None and math.isfinite(load)}


def true_loads(case: ScenarioCase, pairs: Observations) -> dict[str, float]:
    """Return the loads to score against: the realised ones if the case asks, else the config's."""
    realised = realised_loads(case, pairs) if case.scores_realised_loads else {}
    return long_run_loads(case) | realised
