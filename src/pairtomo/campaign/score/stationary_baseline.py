"""Match a scenario whose loads change to a stationary one, which gives its spread and bias."""

from collections import defaultdict
from collections.abc import Sequence

from pairtomo.campaign.expand.cases import ScenarioCase
from pairtomo.campaign.store.cache_keys import cache_key


def _all_but_loads(case: ScenarioCase) -> str:
    scenario = case.scenario
    queues = {name: q.model_copy(update={"load": None}) for name, q in scenario.queues.items()}
    network = scenario.network.model_copy(update={"queues": queues})
    return cache_key(network, scenario.slots, scenario.design, repr(scenario.simulator))


def _shares_constant_loads(changing: ScenarioCase, stationary: ScenarioCase) -> bool:
    return all(
        isinstance(queue.load, tuple) or queue.load == stationary.scenario.queues[name].load
        for name, queue in changing.scenario.queues.items()
    )


def stationary_baselines(cases: Sequence[ScenarioCase]) -> dict[str, ScenarioCase]:
    """Return each case's stationary baseline, by the case's key.

    A case with constant loads is its own baseline. For another, it is the stationary case that
    differs only in its loads, or among several the one that shares its constant loads. If that
    leaves a choice, there is none, as any pick would give a number that belongs to other loads.
    """
    baselines = {case.key: case for case in cases if case.is_stationary}
    changing = [case for case in cases if not case.is_stationary]
    alike: dict[str, list[ScenarioCase]] = defaultdict(list)
    for stationary in baselines.values() if changing else ():
        if not stationary.scenario.data:
            alike[_all_but_loads(stationary)].append(stationary)
    for case in changing:
        found = alike[_all_but_loads(case)]
        if len(found) > 1:
            found = [one for one in found if _shares_constant_loads(case, one)]
        if len(found) == 1:
            baselines[case.key] = found[0]
    return baselines
