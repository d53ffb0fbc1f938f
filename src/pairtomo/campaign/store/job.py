"""A job of the workflow: what it runs, what it asks for, and its completion marker.

The marker is a JSON record beside the job's files. It holds the job's cache key and the hash of
every file that the job wrote, so the job runs again when its inputs change or a file is damaged.
"""

import json
import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from pairtomo.campaign.store.cache_keys import CodeHash, file_hash
from pairtomo.campaign.store.progress_files import reporting_progress
from pairtomo.estimation.effort import Effort
from pairtomo.support.atomic_files import write_text
from pairtomo.support.errors import InputError

_INTERPRETER_MB = 450
"""Megabytes allowed for one Python process with the numerical libraries loaded."""
SNAKEMAKE_MB = 420
"""Megabytes for the two Snakemake processes that run inside each job on a cluster."""
_SLOWER_MACHINE = 8
"""A job's time limit over its estimated time. It is generous, as a cluster kills a job that
overruns."""
_WORTH_WORKERS_SECONDS = 10
"""CPU seconds under which a job uses one process, as starting workers would outweigh the gain."""


@dataclass
class JobRecord:
    """What a job's function returns, unless it writes only the job's `outputs`."""

    files: list[Path]
    failures: list[str] = field(default_factory=list)
    """A message for each case that failed. The job runs again next time, for those alone."""
    warnings: list[str] = field(default_factory=list)
    """The command prints each of these once, however many jobs give it."""
    missed_targets: list[str] = field(default_factory=list)
    """A message for each accuracy target that was missed. The command prints them, and fails."""
    headline: str = ""
    """Its result in a few words, for the top of the report."""
    runs: Any = None
    """An index of the finished runs, by which later jobs reuse them."""
    may_be_deleted: bool = False
    """Whether the user may delete the files, which are then made again only when a job needs
    them."""


@dataclass(frozen=True, repr=False)
class Job:
    """One job of the workflow. Its paths are relative to the folder `results/`."""

    rule: str
    name: str
    """What tells it from the other jobs of its rule: a cache key, or the name of a campaign."""
    marker: str
    function: str
    """`module:name`. It is called with the results folder, the number of workers, and
    `arguments`."""
    arguments: tuple[Any, ...]
    effort: Effort
    code: tuple[CodeHash, ...]
    needs: tuple[str, ...] = ()
    """The markers of the jobs that must run first."""
    outputs: dict[str, str] = field(default_factory=dict)
    """Files for the user, beside the marker, each with the name of its caption in the report."""
    category: str = ""
    """The heading of those files in the report."""
    file: str = ""
    """The file that later jobs take as their input."""
    key: str = ""
    """The cache key of the `outputs`. Files in the store have theirs in their names."""

    def __repr__(self) -> str:
        return self.marker

    @property
    def folder(self) -> str:
        return self.marker.rpartition("/")[0]

    @property
    def output_paths(self) -> list[str]:
        return [f"{self.folder}/{name}" for name in self.outputs]

    def threads(self, most: int) -> int:
        """Return the number of processes that the job can use well, up to `most`."""
        return 1 if self.effort.seconds < _WORTH_WORKERS_SECONDS else min(most, self.effort.parts)

    def mem_mb(self, threads: int, attempt: int) -> int:
        """Return the megabytes of memory to request. Each retry asks for more."""
        interpreters = (threads + (threads > 1)) * _INTERPRETER_MB + SNAKEMAKE_MB
        return attempt * math.ceil(interpreters + threads * 1.5 * self.effort.megabytes)

    def runtime(self, threads: int, attempt: int) -> int:
        """Return the minutes to request. Each retry asks for more."""
        return attempt * math.ceil(3 + _SLOWER_MACHINE * self.effort.seconds / threads / 60)

    def run(
        self, results: Path, workers: int = 1, function: Callable[..., Any] | None = None
    ) -> None:
        """Do the work, and then write the marker. A rule's script passes the `function`."""
        from threadpoolctl import threadpool_limits

        if not all(code.is_current() for code in self.code):
            raise InputError("pairtomo has changed since this run started; run the command again")
        marker = results / self.marker
        if self.outputs:
            _remove_markers(marker)
        function = function or resolve_name(self.function)
        with reporting_progress(results, self.marker):
            with threadpool_limits(1):
                record = function(results, workers, *self.arguments) or JobRecord([])
            written = [*record.files, *(results / path for path in self.output_paths)]
            files = {str(path.relative_to(results)): _fingerprint(path) for path in written}
            write_text(json.dumps({**vars(record), "files": files, "key": self.key}), marker)

    def has_run(self, results: Path) -> bool:
        """Return whether the job has run with this config and code. Its files may be damaged."""
        if not self.key:
            return (results / self.marker).exists()
        return read_marker(results / self.marker).get("key") == self.key

    def must_run_again(self, results: Path) -> bool:
        """Return whether the job left files that are outdated or damaged, or hold failed cases."""
        if not self.has_run(results):
            own = filter(None, [self.marker, self.file, *self.output_paths])
            return any((results / path).exists() for path in own)
        has_failures = bool(read_marker(results / self.marker).get("failures"))
        return has_failures or not self._is_intact(results)

    def _is_intact(self, results: Path) -> bool:
        try:
            record = read_marker(results / self.marker)
            return all(
                _is_intact(results / name, fingerprint, record["may_be_deleted"])
                for name, fingerprint in record["files"].items()
            )
        except (AttributeError, KeyError, TypeError, ValueError):  # the marker itself is damaged
            return False

    def is_done(self, results: Path) -> bool:
        """Return whether the job's files are current and intact, even if they hold failed cases."""
        return self.has_run(results) and self._is_intact(results)


def _remove_markers(marker: Path) -> None:
    """Remove a marker, and those of released versions, which had the cache key in their names."""
    marker.unlink(missing_ok=True)
    for old in marker.parent.glob(".*-*"):
        if re.fullmatch(rf"{re.escape(marker.stem)}-[0-9a-f]{{16}}", old.name):
            old.unlink()


def read_marker(path: Path) -> dict[str, Any]:
    """Return the fields of a job's `JobRecord`, or nothing if its marker is missing or damaged."""
    with suppress(OSError, ValueError):
        if isinstance(record := json.loads(path.read_bytes()), dict):
            return record
    return {}


def _fingerprint(path: Path) -> list[Any]:
    return [path.stat().st_size, path.stat().st_ctime_ns, file_hash(path)]


def _is_intact(path: Path, fingerprint: list[Any], may_be_deleted: bool) -> bool:
    try:
        stat = path.stat()
    except OSError:
        return may_be_deleted
    # Any write changes the ctime, so an untouched store of traces is not read through again.
    size, changed, hashed = fingerprint
    state = stat.st_size, stat.st_ctime_ns
    return state == (size, changed) or _hash_in_state(path.absolute(), state) == hashed


@lru_cache(10_000)
def _hash_in_state(path: Path, _: tuple[int, int]) -> str:
    """Return a file's hash, cached by its size and ctime.

    Snakemake touches a job's outputs, so they must be hashed again, but only once in a command.
    """
    return file_hash(path)
