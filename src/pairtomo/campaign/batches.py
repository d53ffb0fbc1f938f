"""Pack a campaign's simulations and estimator runs into a bounded number of jobs.

A job's files are named by a digest of its contents, so a finished job stays finished for as long
as a campaign asks for the same thing.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

from pairtomo.campaign import effort
from pairtomo.campaign.cases import Cases, Setting, Variant, expand
from pairtomo.campaign.config import Config, Jobs, Scoring
from pairtomo.campaign.effort import Effort
from pairtomo.campaign.identity import code_digest, digest
from pairtomo.estimation.settings import GridSettings, Settings
from pairtomo.limits import Limits
from pairtomo.model.axes import topology_of
from pairtomo.network import Network

_MOST_STORED_GRIDS = 30
_READING_SECONDS = 0.2


@dataclass(frozen=True)
class Grid:
    topology: Network
    step: float

    @property
    def name(self) -> str:
        shape = f"{len(self.topology.queues)}-queues-step-{self.step:g}"
        return f"{shape}-{digest(self.topology, self.step)}"

    @property
    def effort(self) -> Effort:
        return effort.grid(self.topology, self.step)


@dataclass(frozen=True, repr=False)
class Unit:
    """One trace, and the settings to run on it."""

    variant: Variant
    replicate: int
    settings: Sequence[Setting] = ()
    settings_key: str = ""

    @property
    def trace(self) -> str:
        return f"{self.variant.key}/replicate-{self.replicate}.nc"


@dataclass(frozen=True, repr=False)
class Batch:
    name: str
    units: list[Unit]
    effort: Effort
    limits: Limits
    scoring: Scoring
    needs: tuple[str, ...] = ()
    """The simulation batches that hold its traces."""
    grids: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"{len(self.units)} traces"


def grid_for(variant: Variant, settings: Settings) -> Grid | None:
    """The shared grid that a run can use. Measured separations may need one of their own."""
    if not isinstance(settings, GridSettings) or variant.scenario.data or variant.scenario.link:
        return None
    return Grid(topology_of(variant.scenario.network), settings.grid_step)


class Schedule:
    """Every job of every campaign in a config."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self.cases = {name: expand(config, name) for name in config.campaigns}
        self.grids: dict[str, Grid] = {}
        self.simulations: dict[str, Batch] = {}
        self.estimations: dict[str, Batch] = {}
        self._home: dict[str, str] = {}
        self.batches_of = {name: self._add(cases) for name, cases in self.cases.items()}
        """For each campaign, the names of its estimation batches."""

    def _add(self, cases: Cases) -> list[str]:
        traces = [Unit(variant, replicate) for variant, replicate in cases.traces()]
        self._add_simulations(cases, traces)

        settings = list({setting.key: setting for setting in cases.settings}.values())
        costs = _setting_costs(cases.variants, settings)
        reading = _READING_SECONDS * len(traces)
        per_trace = {key: sum(cost.seconds for cost in each) for key, each in costs.items()}
        total = reading + sum(per_trace[unit.variant.key] for unit in traces)
        seconds = _job_seconds(total, self._config.jobs)
        slices = {key: list(_slices(settings, each, seconds)) for key, each in costs.items()}
        work = [
            (Unit(unit.variant, unit.replicate, part, key), cost)
            for unit in traces
            for part, key, cost in slices[unit.variant.key]
        ]
        grids = self._add_grids(cases, settings)
        names = []
        for units, total_effort in _packed(work, seconds):
            contents = [(unit.trace, unit.settings_key) for unit in units]
            name = digest(contents, cases.scoring, code_digest("estimate"))
            needs = {self._home[u.trace] for u in units if not u.variant.scenario.data}
            used = {grid for unit in units for grid in grids.get(unit.variant.key, ())}
            extras = self._config.limits, cases.scoring, tuple(sorted(needs)), tuple(sorted(used))
            self.estimations[name] = Batch(name, units, total_effort, *extras)
            names.append(name)
        return names

    def _add_simulations(self, cases: Cases, traces: list[Unit]) -> None:
        costs = {
            v.key: effort.simulation(v.scenario.network, v.scenario.slots) for v in cases.variants
        }
        new = {
            u.trace: u for u in traces if not u.variant.scenario.data and u.trace not in self._home
        }
        work = [(unit, costs[unit.variant.key] + Effort(_READING_SECONDS)) for unit in new.values()]
        seconds = _job_seconds(sum(cost.seconds for _, cost in work), self._config.jobs)
        for units, total in _packed(work, seconds):
            name = digest([unit.trace for unit in units])
            self.simulations[name] = Batch(name, units, total, self._config.limits, cases.scoring)
            self._home |= {unit.trace: name for unit in units}

    def _add_grids(self, cases: Cases, settings: list[Setting]) -> dict[str, list[str]]:
        """The grids of each variant. Where there are very many, jobs compute their own."""
        steps = {
            s.settings.grid_step: s.settings
            for s in settings
            if isinstance(s.settings, GridSettings)
        }
        found: dict[str, Grid] = {}
        names: dict[str, list[str]] = {}
        for variant in cases.variants:
            own = {g.name: g for one in steps.values() if (g := grid_for(variant, one))}
            found |= own
            names[variant.key] = list(own)
            if len(found) > _MOST_STORED_GRIDS:
                return {}
        self.grids |= found
        return names


def _setting_costs(variants: list[Variant], settings: list[Setting]) -> dict[str, list[Effort]]:
    """Each setting's cost on each variant, worked out once for each kind of either."""
    keys = ("method", "cost", "block_size", "iterations", "optimizer", "grid_step")
    kinds = [tuple(getattr(s.settings, key, None) for key in keys) for s in settings]
    examples = dict(zip(kinds, settings, strict=True))
    known: dict[Any, list[Effort]] = {}
    costs = {}
    for variant in variants:
        network = variant.scenario.network
        shape = variant.name, len(network.queues), variant.pairs, tuple(network.probes.separation)
        if shape not in known:
            by_kind = {
                k: effort.estimation(network, variant.pairs, s.settings)
                for k, s in examples.items()
            }
            known[shape] = [by_kind[kind] for kind in kinds]
        costs[variant.key] = known[shape]
    return costs


def _job_seconds(total: float, jobs: Jobs) -> float:
    """Doubling, unlike exact scaling, leaves the batches alone when a campaign grows a little."""
    return jobs.seconds * 2 ** math.ceil(math.log2(max(total / jobs.most / jobs.seconds, 1)))


def _slices(
    settings: list[Setting], costs: list[Effort], seconds: float
) -> Iterator[tuple[list[Setting], str, Effort]]:
    for part, total in _packed(list(zip(settings, costs, strict=True)), seconds):
        yield part, digest([setting.key for setting in part]), total + Effort(_READING_SECONDS)


def _packed(work: list[tuple[Any, Effort]], seconds: float) -> Iterator[tuple[list[Any], Effort]]:
    """Consecutive runs of the work, each closed once it has reached `seconds`."""
    start, filled = 0, 0.0
    for end, (_, cost) in enumerate(work, start=1):
        filled += cost.seconds
        if filled >= seconds or end == len(work):
            items, costs = zip(*work[start:end], strict=True)
            total = reduce(add, costs)
            yield list(items), Effort(total.seconds, total.megabytes, len(items))
            start, filled = end, 0.0
