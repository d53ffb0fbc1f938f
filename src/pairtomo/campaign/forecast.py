"""Forecast a run: how many cases it has, how many are done, and what the rest will cost."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from pairtomo.campaign.estimate.batches import EstimationBatch, TraceTask
from pairtomo.campaign.estimate.run_index import stored_runs
from pairtomo.campaign.expand.cases import Trace
from pairtomo.campaign.simulate.traces import trace_file
from pairtomo.campaign.store.job import Job
from pairtomo.estimation.command_method import CommandEstimator
from pairtomo.estimation.user_method import UserEstimator

_SECONDS_TO_START_A_JOB = 2.0
"""The rough CPU time that Snakemake and Python's imports take for each job."""
_BYTES_PER_RUN = 2500
"""The rough disk space for one run's scores."""
_BYTES_PER_FILE = 20_000
"""The rough size of a netCDF file without its data."""
_BYTES_PER_RESULT_FILE = 200_000
"""The rough size of a table, a figure or a grid."""


class Work(NamedTuple):
    """What is left of one job."""

    rule: str
    cpu_seconds: float
    steps: int
    """Cases to estimate, or traces to simulate. Any other job is one step."""


@dataclass
class Forecast:
    """How much of a run is done, and the cost of the rest.

    A case is one run of one estimator setting on one trace.
    """

    cases: int = 0
    done: int = 0
    cpu_seconds: float = 0.0
    disk_bytes: float = 0.0
    has_unpriced_methods: bool = False
    work: dict[str, Work] = field(default_factory=dict)
    """What is left of each job that will run, by the job's marker."""

    def __str__(self) -> str:
        noun = "case" if self.cases == 1 else "cases"
        counts = f"{self.cases:,} {noun}, {self.done:,} already done."
        if not self.cpu_seconds:
            return f"{counts} Nothing is left to run."
        rest = "Bringing the results up to date" if 0 < self.cases == self.done else "The rest"
        text = f"{counts} {rest} will take about {duration(self.cpu_seconds)} of CPU time"
        text += f" and {_size(self.disk_bytes)} of disk."
        if self.has_unpriced_methods:
            text += " Your own methods may take longer; `resources: {seconds: N}` gives their time."
        return text


def forecast(jobs: list[Job], results: Path) -> Forecast:
    """Estimate the work left in these jobs, which must include all that they depend on."""
    found, left = Forecast(), _jobs_left(jobs, results)
    for job in jobs:
        if job.rule == "estimate":
            count = sum(_case_count(task, job.arguments[0]) for task in job.arguments[0].tasks)
            found.cases += count
            found.done += 0 if job.marker in left else count
        elif job.marker in left and job.rule == "simulate":
            found.work[job.marker] = Work(job.rule, job.effort.seconds, len(job.arguments[0]))
        elif job.marker in left:
            seconds = _SECONDS_TO_START_A_JOB + job.effort.seconds
            found.work[job.marker] = Work(job.rule, seconds, 1)
            found.cpu_seconds += seconds
            found.disk_bytes += _BYTES_PER_RESULT_FILE * max(1, len(job.outputs))
    trainings = (job.arguments[0] for job in jobs if job.rule == "train" and job.marker in left)
    _add_simulations(
        found, list({t.key: t for one in trainings for t in one.traces}.values()), results
    )
    _add_runs(
        found, [job for job in jobs if job.rule == "estimate" and job.marker in left], results
    )
    return found


def _jobs_left(jobs: list[Job], results: Path) -> set[str]:
    """Return the markers of the jobs that Snakemake will run.

    Like Snakemake, it leaves a missing file of the store alone until a job needs it.
    """
    left: set[str] = set()
    for job in jobs:
        is_missing = job.outputs and not job.has_run(results)
        if is_missing or left.intersection(job.needs) or job.must_run_again(results):
            left.add(job.marker)
    needed: set[str] = set()
    for job in reversed(jobs):
        if job.marker in left or (job.marker in needed and not job.has_run(results)):
            left.add(job.marker)
            needed.update(job.needs)
    return left


def _case_count(task: TraceTask, batch: EstimationBatch) -> int:
    """Count a task's cases. After tuning, each estimator runs only its best setting."""
    if batch.tuning and not task.trace.case.scenario.data:
        return len({setting.name for setting in task.settings})
    return len(task.settings)


def _add_runs(found: Forecast, jobs: list[Job], results: Path) -> None:
    """Add the runs of unfinished jobs, less those that the store holds from other jobs."""
    stored: dict[tuple[str, int], set[str]] = defaultdict(set)
    if any(results.glob("store/done/estimate/*.json")):
        wanted: dict[tuple[str, int], set[str]] = defaultdict(set)
        for task in (task for job in jobs for task in job.arguments[0].tasks):
            wanted[task.trace.case.key, task.trace.replicate] |= {s.key for s in task.settings}
        for file, runs in stored_runs(results, wanted):
            for scenario, replicate, setting in runs if file.exists() else ():
                stored[scenario, replicate].add(setting)

    to_simulate: dict[str, Trace] = {}
    for job in jobs:
        batch, total, left = job.arguments[0], 0, 0
        for task in batch.tasks:
            count, have = (
                _case_count(task, batch),
                stored.get((task.trace.case.key, task.trace.replicate), ()),
            )
            missing = (
                [one for one in task.settings if one.key not in have] if have else task.settings
            )
            done = min(count, len(task.settings) - len(missing))
            total, left, found.done = total + count, left + count - done, found.done + done
            if done < count and batch.store_traces and not task.trace.case.scenario.data:
                to_simulate[task.trace.key] = task.trace
            found.has_unpriced_methods |= done < count and any(
                isinstance(one.method, UserEstimator | CommandEstimator)
                and not one.resources.seconds
                for one in missing
            )
        seconds = _SECONDS_TO_START_A_JOB + job.effort.seconds * left / total
        found.work[job.marker] = Work(job.rule, seconds, left)
        found.cpu_seconds += seconds
        found.disk_bytes += _BYTES_PER_FILE + _BYTES_PER_RUN * total
    _add_simulations(found, list(to_simulate.values()), results)


def _add_simulations(found: Forecast, traces: list[Trace], results: Path) -> None:
    """Add the time and disk space for those traces that are not stored yet."""
    has_traces, seconds = (results / "store" / "traces").exists(), {}
    for trace in traces:
        if not (trace.case.scenario.data or (has_traces and trace_file(results, trace).exists())):
            case = trace.case
            if case.key not in seconds:
                seconds[case.key] = case.simulation_effort.seconds, _trace_bytes(trace)
            found.cpu_seconds += seconds[case.key][0]
            found.disk_bytes += seconds[case.key][1]


def _trace_bytes(trace: Trace) -> float:
    """Estimate the size of a trace's file.

    A send time takes 4 bytes, or 8 on unslotted links, and the dispersions are compressed.
    """
    scenario = trace.case.scenario
    per_pair = (
        8 + 4.5 * len(scenario.leaves) if scenario.link else 4.1 + 0.45 * len(scenario.leaves)
    )
    if scenario.probes.delays:
        per_pair += len(scenario.leaves) * (5.5 if scenario.link else 0.7)
    return _BYTES_PER_FILE + per_pair * trace.case.pairs


def duration(seconds: float) -> str:
    """Return a time to two digits, with its unit."""
    for size, unit in ((86_400, "days"), (3600, "hours"), (60, "minutes")):
        if seconds >= 2 * size:
            return f"{_two_digits(seconds / size)} {unit}"
    return f"{_two_digits(seconds)} seconds"


def _size(count: float) -> str:
    size, unit = next(
        p for p in ((1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (0, "kB")) if count >= p[0]
    )
    return f"{_two_digits(count / (size or 1e3))} {unit}"


def _two_digits(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.10g}"
