"""Files through which jobs, on any machine, tell the command how far they are.

A running job has a file that grows by a line for each group of finished steps. The file is renamed
when the job ends. Jobs write them only while the command that shows progress keeps their folder.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pairtomo.campaign.store.cache_keys import cache_key

FOLDER = Path("logs", "progress")
"""The folder of the progress files, under `results/`."""
FINISHED = ".finished"
_VARIABLE = "PAIRTOMO_PROGRESS_FILE"
"""The environment variable that passes the file's path to a job's workers."""


def file_name(marker: str) -> str:
    return cache_key(marker)


@contextmanager
def reporting_progress(results: Path, marker: str) -> Iterator[None]:
    """Mark a job as running, and as finished if the block ends without an error."""
    path = results.absolute() / FOLDER / file_name(marker)
    with suppress(OSError):
        path.write_bytes(b"")
        os.environ[_VARIABLE] = str(path)
    try:
        yield
        with suppress(OSError):
            path.rename(path.with_suffix(FINISHED))
    finally:
        os.environ.pop(_VARIABLE, None)
        with suppress(OSError):
            path.unlink()


def count_progress(steps: int) -> None:
    """Add finished steps to the running job's count."""
    if path := os.environ.get(_VARIABLE):
        with suppress(OSError), open(path, "a", encoding="ascii") as file:
            file.write(f"{steps}\n")


def steps_done(path: Path) -> int:
    with suppress(OSError, ValueError):
        return sum(map(int, path.read_bytes().split()))
    return 0
