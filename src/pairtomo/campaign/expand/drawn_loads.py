"""`redraw_loads`: other true loads in each replicate, so that no method gains from round ones."""

import math

import numpy as np

from pairtomo.campaign.config import Scenario
from pairtomo.campaign.expand.seeds import case_seed
from pairtomo.network import Network
from pairtomo.network.parameters import MAX_LOAD
from pairtomo.network.schedule import Knots, knots_of
from pairtomo.support.errors import InputError
from pairtomo.support.schema import validated


def given_loads(scenario: Scenario) -> dict[str, float | Knots]:
    """Return the loads around which a replicate draws: those that estimators look for."""
    if scenario.data:
        raise InputError("measurements have their own loads; drop it, or drop `data`")
    unknown = (name for name, queue in scenario.queues.items() if not queue.fixed)
    loads = {name: scenario.queues[name].true_load for name in unknown}
    for name in (name for name, load in loads.items() if load is None):
        raise InputError(f"queues.{name} has no `load` to draw around; give it one")
    return {name: load for name, load in loads.items() if load is not None}


def with_drawn_loads(scenario: Scenario, master_seed: int, replicate: int) -> Scenario:
    """Return the scenario of one replicate. A schedule is shifted as a whole.

    Scenarios that give the same loads get the same draws, and so stay comparable.
    """
    loads, keys, constant = given_loads(scenario), scenario.network.model_dump(), {}
    for name, load in loads.items():
        levels = [level for _, level in knots_of(load)]
        highest = math.inf if max(levels) > MAX_LOAD and scenario.queues[name].buffer else MAX_LOAD
        down = min(scenario.redraw_loads, min(levels))
        up = min(scenario.redraw_loads, max(highest - max(levels), 0))
        seed = case_seed(master_seed, "loads", loads, name, replicate)
        shift = float(np.random.default_rng(seed).uniform(-down, up))
        if isinstance(load, tuple):
            keys["queues"][name]["load"] = [(time, level + shift) for time, level in load]
        else:
            constant[name] = load + shift
    network = validated(Network, keys, "").with_loads(constant)
    return scenario.model_copy(update={"queues": network.queues})
