"""The input and resource functions of a Snakemake rule, which look up its jobs in the plan."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pairtomo.campaign.store.job import Job


@dataclass(frozen=True)
class RuleJobs:
    job: Callable[[Any], Job]
    """Finds the job that has these wildcards."""
    planned: Mapping[str, Job]
    """Every job of the plan, by marker."""
    most_threads: int
    check: Callable[[Job], None]
    """Makes a job run again if its files are outdated or damaged."""

    def files_from(self, rule: str) -> Callable[[Any], list[str]]:
        """Return an input function: the files that a job takes from the jobs of `rule`."""

        def files(wildcards: Any) -> list[str]:
            job = self.job(wildcards)
            needs = [need for marker in job.needs if (need := self.planned[marker]).rule == rule]
            # Snakemake asks for the inputs of just the jobs that the targets need, so check now.
            for one in (job, *needs):
                self.check(one)
            return [f"results/{need.file}" for need in needs]

        return files

    def threads(self, wildcards: Any) -> int:
        return self.job(wildcards).threads(self.most_threads)

    def mem_mb(self, wildcards: Any, threads: int, attempt: int) -> int:
        return self.job(wildcards).mem_mb(threads, attempt)

    def runtime(self, wildcards: Any, threads: int, attempt: int) -> int:
        return self.job(wildcards).runtime(threads, attempt)


def one_of(names: Iterable[str]) -> str:
    """Return a wildcard constraint that only these names meet."""
    return "|".join(map(re.escape, names)) or "(?!)"
