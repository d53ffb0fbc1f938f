"""Everything that the workflow's rules need to know, worked out once from the config."""

import math
from collections.abc import Callable
from typing import Any

from pairtomo.campaign import effort
from pairtomo.campaign.batches import Grid, Schedule
from pairtomo.campaign.config import Config
from pairtomo.campaign.effort import Effort
from pairtomo.campaign.identity import code_digest, digest
from pairtomo.campaign.outputs import figure_names
from pairtomo.campaign.study_config import Beyond, Paper
from pairtomo.campaign.sweeps import swept_settings
from pairtomo.errors import InputError
from pairtomo.estimation.settings import AdaptiveSettings, FilterSettings, FitSettings, GridSettings
from pairtomo.model.axes import grid_axes, topology_of
from pairtomo.network import Network, unknowns
from pairtomo.simulation.run import WARMUP, check_simulation

PAPER_NETWORKS = ("path2", "tree3", "tree4", "path3")
BEYOND_NETWORKS = ("path2", "path2-mixed", "path2-designed", "tree3", "tree4")
TRACES_TOGETHER = 5
"""How many of the paper's traces the tracker follows in one set of array operations."""


def adaptive_candidates(study: Paper | Beyond) -> list[AdaptiveSettings]:
    """The settings of the paper's tracker among which a study picks the best."""
    source = f"{type(study).__name__.lower()}.adaptive"
    found = [one for _, one in swept_settings({"method": "paper", **study.adaptive}, source)]
    if not all(isinstance(one, AdaptiveSettings) for one in found):
        raise InputError(f"{source}: takes only the method `paper`")
    return [one for one in found if isinstance(one, AdaptiveSettings)]


def table1_parts(paper: Paper) -> dict[str, tuple[float, int]]:
    """By name, each mean gap with and without the guard time."""
    return {
        f"gap{gap:g}-guard{guard}": (gap, guard)
        for gap in paper.table1.mean_gaps
        for guard in (0, paper.table1.guard)
    }


def beyond_paths(beyond: Beyond) -> dict[str, tuple[float, ...]]:
    every = (*beyond.loads, *beyond.three_loads, *beyond.hard_loads)
    return {"-".join(f"{load:g}" for load in loads): loads for loads in every}


class Plan(Schedule):
    """The campaigns' jobs, and the two studies. Making it refuses what cannot run."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.config = config
        self.paper, self.beyond = config.paper or Paper(), config.beyond or Beyond()
        path = Network.path([0.5, 0.5])
        self.paper_grid = Grid(topology_of(path), self.paper.grid_step)
        self.grids[self.paper_grid.name] = self.paper_grid
        if config.beyond:
            self._check_study(config.beyond)
        if config.paper:
            self._check_study(config.paper)
            grid_axes(unknowns(path), self.paper.grid_step, config.limits)

    def _check_study(self, study: Paper | Beyond) -> None:
        name = type(study).__name__.lower()
        gaps = [study.mean_gap, *(study.table1.mean_gaps if isinstance(study, Paper) else ())]
        try:
            check_simulation(
                study.tracked("path2", mean_gap=min(gaps)), study.slots, WARMUP, self.config.limits
            )
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        block = max(1000, *(one.block_size for one in adaptive_candidates(study)))
        if study.slots < (least := 4 * block * study.mean_gap):
            raise InputError(
                f"{name}.slots: too few for the trackers' blocks; use {least:,.0f} or more"
            )

    def stamp(self, study: str, stage: str) -> str:
        """What a study's outputs depend on, as a digest for their paths."""
        settings = getattr(self, study).model_dump(mode="json")
        return digest(self.config.seed, settings, code_digest("study"), code_digest(stage))

    def campaign_stamp(self, campaign: str) -> str:
        settings = self.cases[campaign].campaign
        return digest(settings, self.batches_of[campaign], code_digest("summarize"))

    def table1_effort(self, part: str) -> Effort:
        table, (gap, _) = self.paper.table1, table1_parts(self.paper)[part]
        one = effort.simulation(Network.path([0.5, 0.5], mean_gap=gap), self.paper.slots)
        return one.repeated(len(table.loads) * table.replicates)

    def search_effort(self) -> Effort:
        settings = GridSettings(grid_step=self.paper.grid_step)
        return effort.estimation(self.paper_grid.topology, 0, settings).repeated(20)

    def tracking_effort(self, study: Paper | Beyond, network: str, traces: int) -> Effort:
        tracked = study.tracked(network if network in ("path2", "tree3") else "tree4")
        total, pairs = effort.simulation(tracked, study.slots), study.slots / study.mean_gap
        for settings in adaptive_candidates(study):
            total += effort.estimation(tracked, pairs, settings)
        if isinstance(study, Beyond):
            return (total + effort.estimation(tracked, pairs, FilterSettings())).repeated(traces)
        held = TRACES_TOGETHER * pairs * (24 + 8 * len(tracked.leaves)) / 1e6
        groups = math.ceil(study.replicates / TRACES_TOGETHER)
        return Effort(total.seconds * traces, total.megabytes + held, groups)

    def fits_effort(self, path: str) -> Effort:
        loads, beyond = beyond_paths(self.beyond)[path], self.beyond
        network = Network.path(loads, separation=[1, 4, 32], mean_gap=beyond.mean_gap)
        fit = effort.estimation(network, beyond.slots / beyond.mean_gap, FitSettings())
        return (effort.simulation(network, beyond.slots) + fit + fit).repeated(beyond.replicates)

    def summary_effort(self, campaign: str) -> Effort:
        cases = self.cases[campaign]
        runs = len(cases.variants) * cases.campaign.replicates * len(cases.settings)
        return effort.summary(runs, len(figure_names(cases)))


class Demand:
    """A rule's threads, memory and run time, as the functions that Snakemake calls."""

    def __init__(self, effort_of: Effort | Callable[[Any], Effort], most_threads: int = 1) -> None:
        self._effort = effort_of if callable(effort_of) else lambda _: effort_of
        self._most = most_threads

    def threads(self, wildcards: Any) -> int:
        return self._effort(wildcards).threads(self._most)

    def mem_mb(self, wildcards: Any, threads: int, attempt: int) -> int:
        return self._effort(wildcards).mem_mb(threads, attempt)

    def runtime(self, wildcards: Any, threads: int, attempt: int) -> int:
        return self._effort(wildcards).runtime(threads, attempt)
