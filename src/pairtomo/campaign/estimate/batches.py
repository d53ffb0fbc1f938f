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
from pairtomo.estimation.effort import Effort, model_size
from pairtomo.network import Network
from pairtomo.network.schedule import knots_of
from pairtomo.network.traffic import needs_events, packet_slots
from pairtomo.support.limits import Limits

Item = TypeVar("Item")
_READING = Effort(0.05)
_EVENT_SECONDS = 8e-8
"""The CPU time for one packet at one queue, where all queues are served together."""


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
    file: str
    tasks: list[TraceTask]
    limits: Limits
    scoring: Scoring
    store_traces: bool
    tuning: tuple[list[str], list[EstimatorSetting]] | None
    """Where tuning runs choose among the settings: their files, and all the settings."""


def simulation_effort(case: ScenarioCase) -> Effort:
    """The cost of simulating one trace."""
    network, queues = case.scenario.network, len(case.scenario.queues)
    per_slot = 4e-10
    if link := network.link:
        per_slot = 1e-8 * link.probe_bytes / sum(size * p for size, p in link.sizes.items())
    seconds = 0.02 + queues * (per_slot * case.scenario.slots + 1e-7 * case.pairs)
    if needs_events(network):
        packets = sum(_packets_a_slot(network, name) for name in network.queues)
        slots = case.scenario.slots + case.scenario.warmup
        seconds = 0.02 + _EVENT_SECONDS * (packets * slots + 4 * queues * case.pairs)
    effort = Effort(seconds, case.pairs * (130 + 16 * queues) / 1e6)
    if case.scenario.design and case.scenario.design.pilot_share:
        effort += Effort(0.4 * queues, 400 + model_size(network)[0] * 2e-4)
    return effort


def _packets_a_slot(network: Network, name: str) -> float:
    """Return the cross packets that reach a queue in a slot, at its highest load."""
    law, length = network.queues[name].arrivals, packet_slots(network, name)
    if network.link and law.law == "tcp":
        length = network.probe_slots(name) * law.tcp.segment_bytes / network.link.probe_bytes
    return max(load for _, load in knots_of(network.queues[name].true_load or 0.0)) / length


def estimation_batches(
    cases: CampaignCases,
    traces: list[Trace],
    grids: Mapping[str, Mapping[float, str]],
    jobs: Jobs,
    only_best: bool,
) -> Iterator[tuple[list[TraceTask], Effort]]:
    """`only_best` says that just one setting of each estimator will run, chosen at that time."""
    settings = list({setting.key: setting for setting in cases.settings}.values())
    costs, loading = _setting_costs(cases.scenarios, settings), {}
    for case in cases.scenarios:
        stored = cases.campaign.store_traces or case.scenario.data
        loading[case.key] = _READING if stored else simulation_effort(case)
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
    """Each setting's cost on each scenario, worked out once for each size of either."""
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
    """The work for one job. Doubling leaves the batches alone when a campaign grows a little."""
    return jobs.seconds * 2 ** math.ceil(math.log2(max(total / jobs.most / jobs.seconds, 1)))


def packed(work: list[tuple[Item, Effort]], seconds: float) -> Iterator[tuple[list[Item], Effort]]:
    """Consecutive stretches of the work, each closed once it has reached `seconds`."""
    start, filled = 0, 0.0
    for end, (_, cost) in enumerate(work, start=1):
        filled += cost.seconds
        if filled >= seconds or end == len(work):
            items, costs = zip(*work[start:end], strict=True)
            total = reduce(add, costs)
            yield list(items), Effort(total.seconds, total.megabytes, len(items))
            start, filled = end, 0.0
