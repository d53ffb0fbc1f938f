"""Pack a campaign's estimator runs into a bounded number of batches, one for each job."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any, TypeVar

from pairtomo.campaign.config import Jobs
from pairtomo.campaign.config.scoring_settings import Scoring
from pairtomo.campaign.expand.cases import CampaignCases, EstimatorSetting, ScenarioCase, Trace
from pairtomo.campaign.store.cache_keys import cache_key
from pairtomo.estimation.effort import Effort
from pairtomo.estimation.user_function import UserFunction
from pairtomo.support.limits import Limits

Item = TypeVar("Item")
_READING = Effort(0.05)
"""The rough cost of reading one stored trace."""


@dataclass(frozen=True, repr=False)
class TraceTask:
    """One trace, and the settings to run on it."""

    trace: Trace
    settings: Sequence[EstimatorSetting]
    settings_key: str
    grids: Mapping[float, str]
    """The files of the precomputed grids, by their step."""


@dataclass(frozen=True, repr=False)
class EstimationBatch:
    """The work of one estimation job, and the file that it writes."""

    file: str
    tasks: list[TraceTask]
    limits: Limits
    scoring: Scoring
    store_traces: bool
    tuning: tuple[list[str], list[EstimatorSetting], dict[str, UserFunction]] | None
    """If tuning runs choose among the settings: the files of those runs, all the settings, and the
    user's metric to choose by, if any."""


def estimation_batches(
    cases: CampaignCases,
    traces: list[Trace],
    grids: Mapping[str, Mapping[float, str]],
    jobs: Jobs,
    only_best: bool,
) -> Iterator[tuple[list[TraceTask], Effort]]:
    """Split the runs into batches of similar cost, and yield each with its cost.

    `only_best` says that just one setting of each estimator will run, which tuning chooses later.
    """
    settings = list({setting.key: setting for setting in cases.settings}.values())
    costs, loading = _setting_costs(cases.scenarios, settings), {}
    for case in cases.scenarios:
        stored = cases.campaign.store_traces or case.scenario.data
        loading[case.key] = _READING if stored else case.simulation_effort
        if only_best and not case.scenario.data:
            share = len(cases.campaign.estimators) / len(settings)
            costs[case.key] = [Effort(share * c.seconds, c.megabytes) for c in costs[case.key]]
    per_trace = {key: sum(cost.seconds for cost in [loading[key], *costs[key]]) for key in costs}
    seconds = job_seconds(sum(per_trace[trace.case.key] for trace in traces), jobs)
    # A trace with more work than one job is shared among several.
    longest = math.inf if only_best else seconds
    slices = {
        key: [
            (part, cache_key([setting.key for setting in part]), Effort() + total + loading[key])
            for part, total in packed(list(zip(settings, each, strict=True)), longest)
        ]
        for key, each in costs.items()
    }
    work = [
        (TraceTask(trace, part, key, grids.get(trace.case.key, {})), cost)
        for trace in traces
        for part, key, cost in slices[trace.case.key]
    ]
    return packed(work, seconds)


def _setting_costs(
    scenarios: list[ScenarioCase], settings: list[EstimatorSetting]
) -> dict[str, list[Effort]]:
    """Return each setting's cost on each scenario. Cases of equal size are worked out once."""
    sizes = [setting.size_key() for setting in settings]
    examples = dict(zip(sizes, settings, strict=True))
    known: dict[Any, list[Effort]] = {}
    costs = {}
    for case in scenarios:
        network = case.scenario.network
        shape = case.name, len(network.queues), case.pairs, tuple(network.probes.separation)
        if shape not in known:
            by_size = {size: s.effort(case) for size, s in examples.items()}
            known[shape] = [by_size[size] for size in sizes]
        costs[case.key] = known[shape]
    return costs


def job_seconds(total: float, jobs: Jobs) -> float:
    """Return the CPU seconds of work for one job, given the campaign's total.

    It grows by doubling, so that the batches stay the same when a campaign grows a little.
    """
    return jobs.seconds * 2 ** math.ceil(math.log2(max(total / jobs.most / jobs.seconds, 1)))


def packed(work: list[tuple[Item, Effort]], seconds: float) -> Iterator[tuple[list[Item], Effort]]:
    """Group consecutive items until each group costs `seconds`, and yield it with its cost."""
    start, filled = 0, 0.0
    for end, (_, cost) in enumerate(work, start=1):
        filled += cost.seconds
        if filled >= seconds or end == len(work):
            items, costs = zip(*work[start:end], strict=True)
            total = reduce(add, costs)
            yield list(items), Effort(total.seconds, total.megabytes, len(items))
            start, filled = end, 0.0
