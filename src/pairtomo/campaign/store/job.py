"""A job of the workflow: what it runs, what it asks for, and its completion marker.

The marker is the file that Snakemake waits for. It lists the hash of every file that the job
wrote, so a file that is later damaged is noticed, and the job runs again.
"""

import json
import math
import sys
import traceback
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from pairtomo.campaign.store.cache_keys import CodeHash, file_hash
from pairtomo.estimation.effort import Effort
from pairtomo.support.atomic_files import write_text
from pairtomo.support.errors import InputError

_INTERPRETER_MB = 450
SNAKEMAKE_MB = 350
"""On a cluster, two Snakemake processes run inside each job."""
_SLOWER_MACHINE = 8
_WORTH_WORKERS_SECONDS = 10


@dataclass
class JobRecord:
    """What a job's function returns, unless it writes only the job's `outputs`."""

    files: list[Path]
    failures: list[str] = field(default_factory=list)
    """A message for each case that failed. The job runs again next time, for those alone."""
    warnings: list[str] = field(default_factory=list)
    """The command prints each of these once, however many jobs give it."""
    headline: str = ""
    """Its result in a few words, for the top of the report."""
    runs: Any = None
    """An index of the finished runs, by which later jobs reuse them."""
    may_be_deleted: bool = False
    """Whether the files are made again only once they are needed."""


@dataclass(frozen=True, repr=False)
class Job:
    """Paths are relative to the folder `results/`."""

    rule: str
    marker: str
    function: str
    """`module:name`, called with that folder, the count of workers, and `arguments`."""
    arguments: tuple[Any, ...]
    effort: Effort
    code: tuple[CodeHash, ...]
    needs: tuple[str, ...] = ()
    """The markers of the jobs that must run first."""
    outputs: dict[str, str] = field(default_factory=dict)
    """Files for the user, beside the marker, each with the name of its caption in the report."""
    category: str = ""
    """Their heading in the report."""

    def __repr__(self) -> str:
        return self.marker

    @property
    def name(self) -> str:
        return Path(self.marker).stem

    @property
    def folder(self) -> str:
        return self.marker.rpartition("/")[0]

    def threads(self, most: int) -> int:
        return 1 if self.effort.seconds < _WORTH_WORKERS_SECONDS else min(most, self.effort.parts)

    def mem_mb(self, threads: int, attempt: int) -> int:
        """Each retry asks for more."""
        interpreters = (threads + (threads > 1)) * _INTERPRETER_MB + SNAKEMAKE_MB
        return attempt * math.ceil(interpreters + threads * 1.5 * self.effort.megabytes)

    def runtime(self, threads: int, attempt: int) -> int:
        """In minutes."""
        return attempt * math.ceil(3 + _SLOWER_MACHINE * self.effort.seconds / threads / 60)

    def run(self, results: Path, workers: int = 1) -> None:
        """Do the work, and then write the marker."""
        from threadpoolctl import threadpool_limits

        if not all(code.is_current() for code in self.code):
            raise InputError("pairtomo has changed since this run started; run the command again")
        marker = results / self.marker
        if self.outputs:  # a folder of results has one marker of each kind
            for old in marker.parent.glob(f"{marker.name.rpartition('-')[0]}-*"):
                old.unlink()
        function = resolve_name(self.function)
        with threadpool_limits(1):
            record = function(results, workers, *self.arguments) or JobRecord([])
        written = [*record.files, *(marker.parent / name for name in self.outputs)]
        files = {str(path.relative_to(results)): _fingerprint(path) for path in written}
        write_text(json.dumps({**vars(record), "files": files}), marker)

    def must_run_again(self, results: Path) -> bool:
        """Whether it has run, but with failures, or one of its files has changed since."""
        if not (results / self.marker).exists():
            return False
        try:
            record = read_marker(results / self.marker)
            return bool(record["failures"]) or not all(
                _is_intact(results / name, fingerprint, record["may_be_deleted"])
                for name, fingerprint in record["files"].items()
            )
        except (KeyError, TypeError, ValueError):  # the marker itself is damaged
            return True


def read_marker(path: Path) -> dict[str, Any]:
    """The fields of a `JobRecord`; none if the marker is missing or damaged."""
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
    return (stat.st_size, stat.st_ctime_ns) == (size, changed) or file_hash(path) == hashed


def run_logged(job: Job, results: str, workers: int, log: str) -> None:
    """Run a job for Snakemake. A user's mistake ends it with one message, and no traceback."""
    text = "finished\n"
    try:
        job.run(Path(results), workers)
    except InputError as error:
        text = f"error: {error}\n"
        sys.exit(text.strip())
    except BaseException:
        text = traceback.format_exc()
        raise
    finally:
        with suppress(OSError):  # the disk may be full, which is then the message
            Path(log).write_text(text, encoding="utf-8", errors="backslashreplace")
