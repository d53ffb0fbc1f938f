"""Which scenario with constant loads lends its spread and bias to one with schedules."""

from collections import defaultdict
from collections.abc import Sequence

from pairtomo.campaign.cases import Variant
from pairtomo.campaign.identity import digest


def _all_but_loads(variant: Variant) -> str:
    scenario = variant.scenario
    queues = {name: q.model_copy(update={"load": None}) for name, q in scenario.queues.items()}
    return digest(queues, scenario.probes, scenario.link, scenario.slots)


def _shares_constant_loads(moving: Variant, steady: Variant) -> bool:
    return all(
        isinstance(queue.load, tuple) or queue.load == steady.scenario.queues[name].load
        for name, queue in moving.scenario.queues.items()
    )


def twins_of(variants: Sequence[Variant]) -> dict[str, Variant]:
    """By a variant's key: itself if its loads are constant, else the one that differs only in them.

    Among several, the twin is the one that shares its constant loads. Where that leaves a choice
    there is none, as any pick would give a number that belongs to other loads.
    """
    twins = {variant.key: variant for variant in variants if variant.is_steady}
    moving = [variant for variant in variants if not variant.is_steady]
    alike: dict[str, list[Variant]] = defaultdict(list)
    for steady in twins.values() if moving else ():
        if not steady.scenario.data:
            alike[_all_but_loads(steady)].append(steady)
    for variant in moving:
        found = alike[_all_but_loads(variant)]
        if len(found) > 1:
            found = [steady for steady in found if _shares_constant_loads(variant, steady)]
        if len(found) == 1:
            twins[variant.key] = found[0]
    return twins
