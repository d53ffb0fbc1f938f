"""The job that runs estimators on traces. A run that fails is recorded, and the rest go on."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

from pairtomo.campaign.estimate.batches import EstimationBatch, TraceTask
from pairtomo.campaign.estimate.metrics import with_metrics
from pairtomo.campaign.estimate.run_files import RUN_KEY, Runs, read_scores
from pairtomo.campaign.estimate.run_index import index_of, stored_runs
from pairtomo.campaign.estimate.trace_runs import run_task
from pairtomo.campaign.estimate.tuning import best_settings
from pairtomo.campaign.expand.cases import title_of
from pairtomo.campaign.store.job import JobRecord
from pairtomo.support.parallel import parallel_map


def estimate_batch(results: Path, workers: int, batch: EstimationBatch) -> JobRecord:
    """Write the batch's runs. Those that an earlier job finished are copied, not run again."""
    path, tasks = results / batch.file, _tuned(batch, results)
    wanted: dict[tuple[str, int], set[str]] = defaultdict(set)
    for task in tasks:
        wanted[task.trace.case.key, task.trace.replicate] |= {one.key for one in task.settings}
    earlier = dict.fromkeys([path, *(file for file, _ in stored_runs(results, wanted))])
    reused = Runs.reused(earlier, [(*t, key) for t, keys in wanted.items() for key in keys])
    done = {tuple(row[key] for key in RUN_KEY) for row in reused.rows}
    left = []
    for task in tasks:
        trace = task.trace.case.key, task.trace.replicate
        if settings := [one for one in task.settings if (*trace, one.key) not in done]:
            left.append(replace(task, settings=settings))

    run = partial(run_task, results=results, batch=replace(batch, tasks=[], tuning=None))
    runs = Runs.joined([reused, *parallel_map(run, left, workers)])
    cases = {t.trace.case.key: t.trace.case.drawn_from or t.trace.case for t in tasks}
    settings_by_key = {one.key: one for task in tasks for one in task.settings}
    resolved = {key: case.scenario.model_dump(mode="json") for key, case in cases.items()}
    resolved |= {key: one.resolved() for key, one in settings_by_key.items()}
    resolved["scoring"] = batch.scoring.model_dump()
    runs.write(path, resolved, tasks[0].trace.case.master_seed)
    # One line for each cause, however many swept values meet it.
    failed: dict[tuple[str, str, str], dict[str, None]] = defaultdict(dict)
    for row in (row for row in runs.rows if row["failure"]):
        case, estimator = cases[row["variant"]], settings_by_key[row["setting"]].name
        failed[case.name, estimator, row["failure"]][title_of(case)] = None
    failures = []
    for (name, estimator, cause), titles in failed.items():
        scenario = name if len(titles) > 1 else next(iter(titles))
        failures.append(f"scenario {scenario}; estimator {estimator}: {cause}")
    index = index_of(
        (r["variant"], r["replicate"], r["setting"]) for r in runs.rows if not r["failure"]
    )
    return JobRecord([path], failures, runs=index)


def _tuned(batch: EstimationBatch, results: Path) -> list[TraceTask]:
    """Return the tasks, with only each estimator's best setting if tuning has chosen one."""
    if batch.tuning is None:
        return batch.tasks
    files, settings, chooser = batch.tuning
    scores, _ = with_metrics(read_scores(results / file for file in files)[0], chooser)
    best = best_settings(scores, settings, next(iter(chooser), None))
    chosen = dict(
        zip(zip(best["variant"], best["estimator"], strict=True), best["setting"], strict=True)
    )
    first = {one.name: one.key for one in reversed(settings)}  # stands in where tuning failed
    tasks = []
    for task in batch.tasks:
        case = task.trace.case
        keys = {chosen.get((case.key, name), key) for name, key in first.items()}
        kept = [one for one in task.settings if case.scenario.data or one.key in keys]
        tasks.append(replace(task, settings=kept))
    return tasks
