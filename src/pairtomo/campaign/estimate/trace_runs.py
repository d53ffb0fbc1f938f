"""Run estimator settings on one trace, and time and score each. A failure costs only its rows."""

import time
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pairtomo.campaign.config.assumptions import assumed_network, in_assumed_slots, scored_unknowns
from pairtomo.campaign.estimate.batches import EstimationBatch, TraceTask
from pairtomo.campaign.estimate.run_files import NO_TRACK, Runs
from pairtomo.campaign.estimate.scoring import (
    on_even_blocks,
    score_estimate,
    score_track,
    track_points,
)
from pairtomo.campaign.expand.cases import EstimatorSetting, Trace
from pairtomo.campaign.expand.columns import SEPARATOR
from pairtomo.campaign.precompute.precomputing import probed_network
from pairtomo.campaign.simulate.traces import load_trace
from pairtomo.campaign.store.progress_files import count_progress
from pairtomo.estimation.method import Method, Result
from pairtomo.estimation.result import Estimate
from pairtomo.estimation.running import run_methods
from pairtomo.estimation.sample import Sample
from pairtomo.estimation.tracks import track_warnings
from pairtomo.measurements import Observations
from pairtomo.network import Parameter
from pairtomo.network.parameters import through_shares
from pairtomo.support.errors import InputError, cause_of
from pairtomo.support.storage import read_dataset


def run_task(task: TraceTask, results: Path, batch: EstimationBatch) -> Runs:
    trace, runs = task.trace, Runs()
    try:
        network = probed_network(results, trace.case)
        pairs = load_trace(trace, network, results, batch.limits, batch.store_traces)
    except Exception as error:
        for setting in task.settings:
            _add_failure(runs, trace, setting, cause_of(error))
        return runs
    if not trace.case.scenario.data:
        runs.counts += _counts(trace, pairs, batch.scoring.histograms)

    by_assumption: dict[str, list[EstimatorSetting]] = defaultdict(list)
    for setting in task.settings:
        by_assumption[repr(setting.assume)].append(setting)
    for settings in by_assumption.values():
        assume = settings[0].assume
        told = assumed_network(network, assume)
        grids = {} if assume else dict(_grids(results, task))
        sample = Sample(told, in_assumed_slots(pairs, network, told), batch.limits, grids)
        scorer = _Scorer(
            runs, trace, pairs, scored_unknowns(network, told), through_shares(network)
        )
        for together in _batches(settings):
            _run_settings(scorer, sample, together)
            count_progress(len(together))
    return runs


def _batches(settings: list[EstimatorSetting]) -> Iterator[list[EstimatorSetting]]:
    """Only settings that cost the same run together, since they share the CPU time equally."""
    groups: dict[Hashable, list[EstimatorSetting]] = defaultdict(list)
    for setting in settings:
        groups[setting.method.size_key()].append(setting)
    for group in groups.values():
        size = group[0].method.batch_size
        yield from (group[start : start + size] for start in range(0, len(group), size))


@cache
def _warm_up(method: type[Method]) -> None:
    method.warm_up()


def _run_settings(scorer: "_Scorer", sample: Sample, settings: Sequence[EstimatorSetting]) -> None:
    first = settings[0].method
    try:
        _warm_up(type(first))
        if first.user_function:
            first.user_function.function  # noqa: B018 (imports the user's file)
        start = time.process_time() + sample.seconds_reused
        found = run_methods([one.method for one in settings], sample)
        seconds = (time.process_time() + sample.seconds_reused - start) / len(settings)
    except Exception as error:
        if len(settings) == 1:
            _add_failure(scorer.runs, scorer.trace, settings[0], cause_of(error))
        else:  # find out whose fault it is
            for one in settings:
                _run_settings(scorer, sample, [one])
        return
    for setting, result in zip(settings, found, strict=True):
        scorer.add(setting, result, seconds)


def _keys(trace: Trace, setting: EstimatorSetting) -> dict[str, Any]:
    return {"variant": trace.case.key, "replicate": trace.replicate, "setting": setting.key}


def _add_failure(runs: Runs, trace: Trace, setting: EstimatorSetting, cause: str) -> None:
    notes = {"warnings": f"not run: {cause}", "failure": cause}
    notes |= {"chosen_method": "", "diagnostics": ""}
    network = trace.case.scenario.network
    for p in scored_unknowns(network, assumed_network(network, setting.assume)):
        runs.rows.append(
            _keys(trace, setting) | {"unknown": p.name, "is_load": p.kind == "load"} | notes
        )
        runs.tracks.append(NO_TRACK)


@dataclass
class _Scorer:
    """Adds the results on one trace to `runs`."""

    runs: Runs
    trace: Trace
    pairs: Observations
    free: list[Parameter]
    shares: list[Parameter]
    """The true through shares, which count where a method estimates them."""

    def add(self, setting: EstimatorSetting, result: Result, seconds: float) -> None:
        trace, scoring = self.trace, setting.scoring
        if isinstance(result, Estimate):
            rows = score_estimate(self.free + self.shares, result)
            warnings, diagnostics = result.warnings, result.diagnostics
        else:
            result = on_even_blocks(result, len(self.pairs))
            rows = score_track(self.free, self.pairs, result, scoring)
            warnings = diagnostics = track_warnings(result)
        # The nth warning has the nth code, so none may hold the separator.
        messages = (one.replace(SEPARATOR, " / ") for one in warnings)
        notes = {"warnings": SEPARATOR.join(messages), "failure": ""}
        notes["diagnostics"] = SEPARATOR.join(one.code for one in diagnostics)
        notes["chosen_method"] = (
            result.method if isinstance(result, Estimate) and result.reason else ""
        )
        sizes = {"pairs": len(self.pairs), "cpu_seconds": seconds}
        self.runs.rows += [_keys(trace, setting) | row | notes | sizes for row in rows]
        if isinstance(result, Estimate) or trace.replicate != 1:
            self.runs.tracks += [NO_TRACK] * len(rows)
        else:
            most = len(self.pairs) if trace.case.scenario.data else scoring.track_points
            self.runs.tracks += track_points(self.free, self.pairs, result, most)


def _grids(results: Path, task: TraceTask) -> Iterator[tuple[float, xr.Dataset]]:
    for step, file in task.grids.items():
        with suppress(InputError):  # a run can compute its own
            yield step, _read_grid(results / file)


@lru_cache(4)
def _read_grid(path: Path) -> xr.Dataset:
    return read_dataset(path, "grid").drop_vars(["pmf", "tail_mass"], errors="ignore")


def _counts(trace: Trace, pairs: Observations, histograms: bool) -> Iterator[tuple[Any, ...]]:
    """How often each separation was sent and, if asked, each dispersion seen, to 0.1 slot."""
    assert pairs.separation is not None
    for value, count in zip(*np.unique(pairs.separation, return_counts=True), strict=True):
        yield trace.case.key, trace.replicate, "separation", float(value), int(count)
    for name, values in zip(pairs.leaves, pairs.dispersion.T, strict=True) if histograms else ():
        counts = np.bincount(np.fmax(10 * values + 1.5, 0).astype(np.intp))[1:]  # NaN goes to 0
        for tenths in np.flatnonzero(counts).tolist():
            yield trace.case.key, trace.replicate, name, tenths / 10, int(counts[tenths])
