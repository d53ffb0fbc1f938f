"""Run estimator settings on one trace, and time each. One that fails does not stop the rest."""

import time
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pairtomo.campaign.config.assumptions import assumed_network, in_assumed_slots
from pairtomo.campaign.estimate.batches import EstimationBatch, TraceTask
from pairtomo.campaign.estimate.run_files import Runs
from pairtomo.campaign.estimate.run_rows import Scorer, add_failure
from pairtomo.campaign.expand.cases import EstimatorSetting, Trace
from pairtomo.campaign.precompute.precomputing import probed_network
from pairtomo.campaign.simulate.traces import load_trace
from pairtomo.campaign.store.progress_files import count_progress
from pairtomo.campaign.train.training import fresh_model, stored_model
from pairtomo.estimation.method import Method, Result
from pairtomo.estimation.running import run_methods
from pairtomo.estimation.sample import Sample
from pairtomo.measurements import Observations
from pairtomo.support.errors import InputError, cause_of
from pairtomo.support.processes import subprocess_seconds
from pairtomo.support.storage import read_dataset
from pairtomo.support.time_limits import within_time


def run_task(task: TraceTask, results: Path, batch: EstimationBatch) -> Runs:
    """Load one trace, run each of the task's settings on it, and return the scored runs."""
    trace, runs = task.trace, Runs()
    try:
        network = probed_network(results, trace.case)
        pairs = load_trace(trace, network, results, batch.limits, batch.store_traces)
    except Exception as error:
        for setting in task.settings:
            add_failure(runs, trace, setting, cause_of(error))
        count_progress(len(task.settings))
        return runs
    if not trace.case.scenario.data:
        runs.counts += _counts(trace, pairs, batch.scoring.histograms)

    by_assumption: dict[str, list[EstimatorSetting]] = defaultdict(list)
    for setting in task.settings:
        by_assumption[repr(setting.assume)].append(setting)
    for settings in by_assumption.values():
        assume = settings[0].assume
        assumed = assumed_network(network, assume)
        grids = {} if assume else dict(_grids(results, task))
        sample = Sample(assumed, in_assumed_slots(pairs, network, assumed), batch.limits, grids)
        scorer = Scorer(runs, trace, pairs, network, assumed)
        for together in _batches(settings):
            _run_settings(scorer, sample, together, results)
            count_progress(len(together))
    return runs


def _batches(settings: list[EstimatorSetting]) -> Iterator[list[EstimatorSetting]]:
    """Group the settings that can run in one call.

    Only settings of equal cost go together, since each is charged an equal share of the CPU time.
    """
    groups: dict[Hashable, list[EstimatorSetting]] = defaultdict(list)
    for setting in settings:
        groups[setting.method.size_key(), setting.timeout].append(setting)
    for group in groups.values():
        size = 1 if group[0].timeout else group[0].method.batch_size
        yield from (group[start : start + size] for start in range(0, len(group), size))


@cache
def _warm_up(method: type[Method]) -> None:
    method.warm_up()


def _run_settings(
    scorer: Scorer, sample: Sample, settings: Sequence[EstimatorSetting], results: Path
) -> None:
    """Run some settings together and score them. If that fails, run each alone."""
    first, training_seconds = settings[0], None
    try:
        _warm_up(type(first.method))
        if first.method.user_function:
            first.method.user_function.function  # noqa: B018 (imports the user's file)
        methods, timeout = [one.method for one in settings], first.timeout
        if first.training:  # a user's method runs alone
            stored = stored_model(results, first.training)
            trained = {first.model_argument: fresh_model(stored, first.training)}
            methods = [first.method.model_copy(update={"trained": trained})]
            training_seconds = stored.cpu_seconds
        if trainings := first.route_trainings(scorer.trace.case):  # such a method runs alone too
            files = tuple(str(results / one.file) for one in trainings)
            methods = [first.method.model_copy(update={"model": files})]
        if first.method.is_program:  # it applies the timeout itself, to report its last output
            methods, timeout = [first.method.model_copy(update={"timeout": timeout})], None
        found, seconds = within_time(partial(_timed, methods, sample), timeout, first.method.method)
        for one in settings:
            one.dependencies.require_unchanged()
    except Exception as error:
        if len(settings) == 1:
            add_failure(scorer.runs, scorer.trace, first, cause_of(error))
        else:  # find which setting failed
            for one in settings:
                _run_settings(scorer, sample, [one], results)
        return
    for setting, result in zip(settings, found, strict=True):
        scorer.add(setting, result, seconds / len(settings), training_seconds)


def _timed(methods: Sequence[Method], sample: Sample) -> tuple[list[Result], float]:
    """Return the results, and the CPU seconds of the methods and of their subprocesses."""
    first = methods[0]
    # Only a user's code starts subprocesses, and looking for them takes milliseconds.
    others = subprocess_seconds if first.is_program or first.user_function else float
    start_of_others, start = others(), time.process_time() + sample.seconds_reused
    found = run_methods(methods, sample)
    # A program is not charged for the time in which we write its files.
    own = 0 if first.is_program else time.process_time() + sample.seconds_reused - start
    return found, own + max(others() - start_of_others, 0)


def _grids(results: Path, task: TraceTask) -> Iterator[tuple[float, xr.Dataset]]:
    for step, file in task.grids.items():
        with suppress(InputError):  # a run can compute its own
            yield step, _read_grid(results / file)


@lru_cache(4)
def _read_grid(path: Path) -> xr.Dataset:
    return read_dataset(path, "grid").drop_vars(["pmf", "tail_mass"], errors="ignore")


def _counts(trace: Trace, pairs: Observations, histograms: bool) -> Iterator[tuple[Any, ...]]:
    """Yield how often each separation occurred and, if asked, each dispersion, to 0.1 slot."""
    # A simulator's log need not tell the separations.
    sent = np.empty(0) if pairs.separation is None else pairs.separation
    for value, count in zip(*np.unique(sent, return_counts=True), strict=True):
        if not np.isnan(value):
            yield trace.case.key, trace.replicate, "separation", float(value), int(count)
    if not histograms:
        return
    for name, values in zip(pairs.leaves, pairs.dispersion.T, strict=True):
        counts = np.bincount(np.fmax(10 * values + 1.5, 0).astype(np.intp))[1:]  # NaN goes to 0
        for tenths in np.flatnonzero(counts).tolist():
            yield trace.case.key, trace.replicate, name, tenths / 10, int(counts[tenths])
