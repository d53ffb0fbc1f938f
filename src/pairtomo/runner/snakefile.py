"""What the Snakefile asks of the library: the plan, and the functions that its rules call."""

import hashlib
import os
import pickle
import shlex
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError
from snakemake.io import ancient

from pairtomo.campaign.forecast import forecast
from pairtomo.campaign.store.job import Job, read_marker
from pairtomo.runner import locks, supervisor
from pairtomo.runner.config import config_text, workflow_config
from pairtomo.runner.plan import WorkflowPlan
from pairtomo.support.atomic_files import writing
from pairtomo.support.errors import InputError
from pairtomo.support.yaml_files import naming_odd_spaces

_FROZEN_PLAN = "PAIRTOMO_FROZEN_PLAN"
_MOST_FAILURES_SHOWN = 20


class SnakemakeRun:
    """One start of Snakemake: by the user, or inside a cluster's job."""

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._workflow = workflow
        # A parent workflow can put a prefix before the paths of its modules.
        self._results = Path(workflow.modifier.path_modifier.modify("results", "output"))
        self._checked: dict[str, Job] = {}
        self.plan = self._load_plan(config)
        _keep_spaces_from_the_shell()
        self._asked: list[str] = []
        self._has_reported = False
        if workflow.is_main_process and not workflow.output_settings.dryrun:
            locks.take_over()
            # Snakemake calls no handler when it finds nothing to do.
            supervisor.on_success(partial(self._write_report, self._results.absolute()))

    def _load_plan(self, config: Mapping[str, Any]) -> WorkflowPlan:
        if not self._workflow.is_main_process and (frozen := os.environ.get(_FROZEN_PLAN)):
            with suppress(OSError):
                return pickle.loads(Path(frozen).read_bytes())
        files = self._workflow.overwrite_configfiles or ()
        is_module = not self._workflow.modifier.is_main_snakefile()
        try:
            with naming_odd_spaces(files[-1] if files else ""):
                return WorkflowPlan(workflow_config(config, files, is_module), every_study=True)
        except InputError as error:
            raise WorkflowError(str(error)) from None

    def freeze_plan(self) -> None:
        """Store the plan for a cluster's jobs, which may start after the config has been edited."""
        if self._workflow.is_main_process and not self._workflow.local_exec:
            content = pickle.dumps(self.plan)
            path = locks.FOLDER.absolute() / f"plan-{hashlib.sha256(content).hexdigest()[:16]}"
            with writing(path) as scratch:
                scratch.write_bytes(content)
            os.environ[_FROZEN_PLAN] = str(path)

    def results_folder(self, wildcards: Any) -> str:
        return str(self._results)

    def rule(self, name: str) -> "RuleJobs":
        jobs = {
            job.name if not job.outputs else None: job
            for job in self.plan.jobs.values()
            if job.rule == name
        }
        return RuleJobs(jobs, self.plan.shared.jobs.threads, self._inputs_of)

    def _inputs_of(self, job: Job) -> list[str]:
        # Snakemake asks for the inputs of just the jobs that the targets need, so check them now.
        if self._workflow.is_main_process and job.marker not in self._checked:
            self._checked[job.marker] = job
            if job.must_run_again(self._results):
                self._workflow.dag.forcefiles.add(str(self._results / job.marker))
        # Runs stay valid when a trace or a grid of theirs is made again.
        return [
            f"results/{need}"
            if job.outputs or self.plan.jobs[need].rule == job.rule
            else ancient(f"results/{need}")
            for need in job.needs
        ]

    def target(self, *studies: str) -> Callable[[Any], list[str]]:
        def files(wildcards: Any) -> list[str]:
            for study in self.plan.refusals.keys() & studies:
                raise WorkflowError(self.plan.refusals[study])
            self._announce([name for name in studies if name not in self._asked])
            return [
                path for name in studies for job in self.plan.targets[name] for path in _files(job)
            ]

        return files

    def _announce(self, studies: list[str]) -> None:
        self._asked += studies
        targets = [job for name in studies for job in self.plan.targets[name]]
        if targets and self._workflow.is_main_process:
            expected = forecast(self.plan.needed_for(targets), self._results)
            print(f"\npairtomo: {expected}\n", file=sys.stderr, flush=True)

    def finished(self, wildcards: Any) -> list[str]:
        """The files of the studies that have run with the present config and code."""
        jobs = (job for jobs in self.plan.targets.values() for job in jobs)
        return [
            path for job in jobs if (self._results / job.marker).exists() for path in _files(job)
        ]

    def write_report(self) -> None:
        """Write `report.html`, with every study that has finished."""
        self._write_report(self._results)

    def _write_report(self, results: Path) -> None:
        if self._has_reported:
            return
        self._has_reported, finished, missing = True, [], []
        for study, jobs in self.plan.targets.items():
            for job in jobs:
                if (results / job.marker).exists() and not job.must_run_again(results):
                    finished.append(job)
                elif study in self._asked:
                    missing.append(job.category)
        if finished or missing:
            from pairtomo.report.overview import write_overview

            jobs, config = self.plan.needed_for(finished), config_text(self.plan.shared)
            write_overview(results, finished, jobs, config, list(dict.fromkeys(missing)))
            print(f"pairtomo: the report is {results.absolute() / 'report.html'}", file=sys.stderr)

    def finish(self) -> None:
        """Write the report. Then end with an error that names the cases that failed, if any."""
        self.write_report()
        records = [read_marker(self._results / marker) for marker in self._checked]
        warnings, failures = (
            list(dict.fromkeys(one for record in records for one in record.get(kind, ())))
            for kind in ("warnings", "failures")
        )
        for warning in warnings:
            print(f"warning: {warning}", file=sys.stderr)
        if failures:
            more = len(failures) - _MOST_FAILURES_SHOWN
            shown = failures[:_MOST_FAILURES_SHOWN] + [f"and {more:,} more"] * (more > 0)
            heading = "some cases failed; the others are reported, and runs.csv has every cause"
            if not supervisor.defer_error("\n  ".join([heading, *shown])):
                raise WorkflowError("\n  ".join([heading, *shown]))


@dataclass(frozen=True)
class RuleJobs:
    """The jobs of one rule, by the wildcard `job`. Snakemake calls these methods."""

    jobs: dict[str | None, Job]
    most_threads: int
    inputs_of: Callable[[Job], list[str]]

    def job(self, wildcards: Any) -> Job:
        return self.jobs[wildcards.get("job")]

    def inputs(self, wildcards: Any) -> list[str]:
        return self.inputs_of(self.job(wildcards))

    def threads(self, wildcards: Any) -> int:
        return self.job(wildcards).threads(self.most_threads)

    def mem_mb(self, wildcards: Any, threads: int, attempt: int) -> int:
        return self.job(wildcards).mem_mb(threads, attempt)

    def runtime(self, wildcards: Any, threads: int, attempt: int) -> int:
        return self.job(wildcards).runtime(threads, attempt)


def _files(job: Job) -> list[str]:
    return [f"results/{job.marker}", *(f"results/{job.folder}/{name}" for name in job.outputs)]


def _keep_spaces_from_the_shell() -> None:
    """Snakemake puts the interpreter's path into shell commands unquoted, so use PATH instead."""
    if shlex.quote(sys.executable) != sys.executable and os.name == "posix":
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, os.environ.get("PATH", os.defpath)])
