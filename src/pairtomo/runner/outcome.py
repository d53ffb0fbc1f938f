"""The end of a run: write `report.html`, and put the results and the failures into a few lines."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pairtomo.campaign.store.job import Job, read_marker
from pairtomo.runner.config import config_text
from pairtomo.runner.plan import WorkflowPlan

_MOST_SHOWN = 10
"""Failures or warnings that are printed. The tables and the logs have all of them."""


@dataclass(frozen=True)
class Outcome:
    """What a finished run produced, as its jobs' markers and logs tell it."""

    plan: WorkflowPlan
    results: Path
    studies: Collection[str]
    """The studies that were asked for."""
    jobs: Collection[Job]
    """All the jobs that the targets needed."""

    def write_report(self) -> Path | None:
        """Write the report with every study that has finished. Return its path, if there is one."""
        finished, missing = [], []
        for study, jobs in self.plan.targets.items():
            for job in jobs:
                if job.is_done(self.results):
                    finished.append(job)
                elif study in self.studies:
                    missing.append(job)
        if not (finished or missing):
            return None
        from pairtomo.report.overview import write_overview

        needed, config = self.plan.needed_for(finished), config_text(self.plan.shared)
        write_overview(self.results, finished, needed, config, missing)
        return self.results / "report.html"

    def headlines(self) -> list[str]:
        """Return the main result of each study that was asked for and has finished."""
        asked = [job for study in self.studies for job in self.plan.targets[study]]
        return [
            f"{job.category}: {headline}"
            for job in asked or self.jobs
            if job.outputs and job.is_done(self.results)
            if (headline := read_marker(self.results / job.marker).get("headline"))
        ]

    def warnings(self) -> list[str]:
        return [f"warning: {text}" for text in _shortened(self._recorded("warnings"))]

    def failures(self) -> list[str]:
        """Return a message that names the cases that failed, and one for the missed targets."""
        headings = {
            "failures": "some cases failed; the others are reported, and runs.csv has every cause",
            "missed_targets": "some targets are missed",
        }
        found = {heading: _shortened(self._recorded(kind)) for kind, heading in headings.items()}
        return ["\n  ".join([heading, *lines]) for heading, lines in found.items() if lines]

    def failed_jobs(self, since: float) -> list[str]:
        """Return a message with the cause for each job that failed after the time `since`."""
        causes = {}
        for job in self.jobs:
            log = self.results / "logs" / job.rule / f"{job.name or 'all'}.log"
            with suppress(OSError, IndexError):
                if log.stat().st_mtime >= since and not job.has_run(self.results):
                    text = log.read_text("utf-8", errors="replace").strip()
                    _, found, message = f"\n{text}".rpartition("\nerror: ")
                    cause = message if found else text.splitlines()[-1]
                    causes[cause] = f"error: a job of the rule {job.rule} failed: {cause} ({log})"
        return _shortened(causes.values())

    def _recorded(self, kind: str) -> list[str]:
        records = (
            read_marker(self.results / job.marker) for job in self.jobs if job.has_run(self.results)
        )
        return [text for record in records for text in record.get(kind, ())]


def _shortened(lines: Iterable[str]) -> list[str]:
    distinct = list(dict.fromkeys(lines))
    more = len(distinct) - _MOST_SHOWN
    return [*distinct[:_MOST_SHOWN], f"and {more:,} more"] if more > 0 else distinct
