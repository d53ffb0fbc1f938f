"""What the Snakefile asks of the library: the plan, and the functions that its rules call."""

import hashlib
import os
import pickle
import re
import sys
import time
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError

from pairtomo.campaign.forecast import Forecast, forecast
from pairtomo.campaign.named_files import named_grid_job, named_trace_job
from pairtomo.campaign.store.job import Job
from pairtomo.runner import locks, supervisor
from pairtomo.runner import snakemake_internals as internals
from pairtomo.runner.config import workflow_config
from pairtomo.runner.outcome import Outcome
from pairtomo.runner.plan import WorkflowPlan
from pairtomo.runner.progress import ProgressDisplay
from pairtomo.runner.rule_jobs import RuleJobs
from pairtomo.runner.shell_safety import keep_spaces_from_the_shell, require_safe_paths
from pairtomo.runner.terminal import Terminal
from pairtomo.support.atomic_files import writing
from pairtomo.support.bundled_files import workflow_folder
from pairtomo.support.errors import InputError
from pairtomo.support.yaml_files import naming_odd_spaces

_FROZEN_PLAN = "PAIRTOMO_FROZEN_PLAN"
_PLANNED_ON_DEMAND: dict[str, Callable[..., Job]] = {
    "grid_by_name": named_grid_job,
    "trace_by_name": named_trace_job,
}
_LOG_LINES_SHOWN = 25
"""Enough for Snakemake's account of one failed job."""


class SnakemakeRun:
    """One start of Snakemake: by the user, or inside a cluster's job."""

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._workflow, self._is_main = workflow, internals.is_main_process(workflow)
        self._prefixed_results = Path(internals.with_prefix(workflow, "results"))
        self._results = self._prefixed_results.absolute()
        self._terminal = supervisor.current.terminal if supervisor.current else Terminal()
        self._asked: list[str] = []
        """The studies among the targets."""
        self._needed: dict[str, Job] = {}
        """By marker, the jobs that the targets need."""
        self._display: ProgressDisplay | None = None
        self._start_time = time.time()
        self.plan = self._load_plan(config)
        keep_spaces_from_the_shell()
        is_dry = internals.is_dry_run(workflow)
        if self._is_main and not is_dry:
            locks.take_over()
        # Snakemake calls no handler when it finds nothing to do. With `--report`, the user has
        # asked for Snakemake's own report in place of ours.
        if supervisor.current and "--report" not in sys.argv:
            supervisor.current.conclude = self._conclude_dry_run if is_dry else self._conclude

    def _load_plan(self, config: Mapping[str, Any]) -> WorkflowPlan:
        """Plan the config's jobs. Inside a cluster's job, load the plan that the run began with."""
        if not self._is_main and (frozen := os.environ.get(_FROZEN_PLAN)):
            with suppress(OSError):
                return pickle.loads(Path(frozen).read_bytes())
        files = internals.config_files(self._workflow)
        try:
            with naming_odd_spaces(files[-1] if files else ""):
                settings = workflow_config(config, files, internals.is_module(self._workflow))
                return WorkflowPlan(settings, every_study=True)
        except InputError as error:
            raise WorkflowError(str(error)) from None

    def jobs(self, rule: str) -> RuleJobs:
        """Return the functions that give each job of this rule its inputs and its resources."""
        planned = self.plan.jobs_of(rule)

        @cache
        def find(**wildcards: str) -> Job:
            if rule in _PLANNED_ON_DEMAND:
                return _PLANNED_ON_DEMAND[rule](self.plan, **wildcards)
            if refusal := self.plan.refusals.get(rule.partition("_")[0]):
                raise InputError(refusal)
            if (name := next(iter(wildcards.values()), "")) not in planned:
                raise InputError(f"this config has no job '{name}' of the rule {rule}")
            return planned[name]

        def job(wildcards: Any) -> Job:
            try:
                return find(**wildcards)
            except InputError as error:
                raise self._refusal(str(error)) from None

        return RuleJobs(job, self.plan.jobs, self.plan.shared.jobs.threads, self._check)

    def _refusal(self, message: str) -> WorkflowError:
        """Return the error for a target that this config cannot make."""
        self._terminal.refusal = message
        return WorkflowError(message)

    def _check(self, job: Job) -> None:
        """Note that the targets need a job, and force it to run if its files are not sound."""
        if self._is_main and job.marker not in self._needed:
            self._needed[job.marker] = job
            if job.must_run_again(self._results):
                internals.force(self._workflow, str(self._prefixed_results / job.marker))

    def record_of_maker(self, wildcards: Any) -> str:
        """Return the marker of the job that writes a campaign's table or figure, as an input."""
        name = wildcards.file
        for rule in ("score", "report"):
            job = self.plan.jobs_of(rule).get(wildcards.campaign)
            if job and name in job.outputs:
                return f"results/{job.marker}"
        raise self._refusal(f"with this config, the campaign {wildcards.campaign} has no {name}")

    def caption_of(self, wildcards: Any) -> str:
        """Return the text that Snakemake's own report shows with a campaign's table or figure."""
        from pairtomo.report.texts import caption

        job = self.plan.jobs[self.record_of_maker(wildcards).removeprefix("results/")]
        name = job.outputs[wildcards.file]
        return caption(name) if name else ""

    def numbered_targets(self) -> dict[str, list[str]]:
        """Return the files of those targets `score_N` and `summarize_N` that the command names.

        Released versions had a rule of each name for the Nth campaign.
        """
        found = {}
        for kind, number in re.findall(r"(score|summarize)_([1-9]\d*)\b", " ".join(sys.argv)):
            jobs = list(self.plan.jobs_of("score" if kind == "score" else "report").values())
            if int(number) <= len(jobs):
                found[f"{kind}_{number}"] = _files(jobs[int(number) - 1])
        return found

    def target(self, *studies: str) -> Callable[[Any], list[str]]:
        """Return an input function: the results of these studies."""
        return partial(self._files_of_studies, studies)

    def _files_of_studies(self, studies: tuple[str, ...], wildcards: Any) -> list[str]:
        if refused := self.plan.refusals.keys() & studies:
            raise self._refusal(self.plan.refusals[refused.pop()])
        new = [name for name in studies if name not in self._asked]
        self._asked += new
        if self._is_main and (jobs := self._jobs_of_studies(new)):
            self._terminal.say(f"pairtomo: {forecast(jobs, self._results)}")
        return [path for name in studies for job in self.plan.targets[name] for path in _files(job)]

    def _jobs_of_studies(self, studies: list[str]) -> list[Job]:
        return self.plan.needed_for(job for name in studies for job in self.plan.targets[name])

    def finished(self, wildcards: Any) -> list[str]:
        """Return the results of the studies that ran with this config and code, as an input."""
        jobs = (job for jobs in self.plan.targets.values() for job in jobs)
        return [path for job in jobs if job.has_run(self._results) for path in _files(job)]

    def start(self) -> None:
        """Prepare a cluster's jobs, and show progress under `pairtomo run`. `onstart` calls it."""
        if not self._is_main:
            return
        if executor := internals.remote_executor(self._workflow):
            try:
                require_safe_paths(executor, [Path.cwd(), workflow_folder()])
            except InputError as error:
                raise WorkflowError(str(error)) from None
            self._freeze_plan()
        if supervisor.current:
            self._display = ProgressDisplay(self._forecast(), self._results, self._terminal)

    def _forecast(self) -> Forecast:
        """Return what is left to do. It leaves out the studies that only `finished` brings in."""
        targets = [job for study in self._asked for job in self.plan.targets[study]]
        targets += [job for job in self._needed.values() if job.rule in _PLANNED_ON_DEMAND]
        return forecast(self.plan.needed_for(targets or self._needed.values()), self._results)

    def _freeze_plan(self) -> None:
        """Store the plan for a cluster's jobs, which may start after the config has been edited."""
        content = pickle.dumps(self.plan)
        path = locks.FOLDER.absolute() / f"plan-{hashlib.sha256(content).hexdigest()[:16]}"
        with writing(path) as scratch:
            scratch.write_bytes(content)
        os.environ[_FROZEN_PLAN] = str(path)

    def finish(self, succeeded: bool = True) -> None:
        """Write the report, and fail if some case has failed. `onsuccess` and `onerror` call it."""
        if self._is_main and not supervisor.current:
            outcome = self._outcome()
            self._say_result(outcome, [])
            if succeeded and (failures := outcome.failures()):
                raise WorkflowError("\n".join(failures))

    def _outcome(self) -> Outcome:
        return Outcome(self.plan, self._results, self._asked, self._needed.values())

    def _say_result(self, outcome: Outcome, errors: list[str]) -> None:
        for line in (*outcome.headlines(), *outcome.warnings(), *errors):
            self._terminal.say(line)
        if report := outcome.write_report():
            self._terminal.say(f"pairtomo: the report is {report}")

    def _conclude_dry_run(self, status: int) -> int:
        if status or not self._needed:
            self._terminal.show_log()
        elif self._terminal.log:  # else Snakemake has listed the jobs
            left = self._forecast().work
            counts = Counter(job.rule for job in self.plan.jobs.values() if job.marker in left)
            jobs = ", ".join(f"{count:,} {rule}" for rule, count in counts.items()) or "none"
            self._terminal.say(f"pairtomo: a dry run, which changed nothing. Jobs to run: {jobs}.")
        return status

    def _conclude(self, status: int) -> int:
        """Print the results and errors after Snakemake ends with `status`.

        Return the exit status.
        """
        if self._display:
            self._display.stop()
        if supervisor.current and supervisor.current.is_stopping:
            self._terminal.say("pairtomo: stopped; the same command resumes")
            return status
        # Where no job has started, the log is short and says why.
        if not self._display and (status or not self._needed):
            self._terminal.show_log()
            return status
        outcome, errors = self._outcome(), []
        if status:
            if not (errors := outcome.failed_jobs(self._start_time)):
                self._terminal.show_log(_LOG_LINES_SHOWN)
            errors.append(f"error: the run is incomplete; Snakemake's log is {self._terminal.log}")
        errors += [f"error: {message}" for message in outcome.failures()]
        self._say_result(outcome, errors)
        return status or int(bool(errors))


def _files(job: Job) -> list[str]:
    return [f"results/{path}" for path in (job.marker, *job.output_paths)]
