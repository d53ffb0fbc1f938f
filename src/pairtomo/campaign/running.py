"""What every job needs: a log, one thread a worker, and workers."""

import contextlib
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

from joblib import Parallel, delayed, parallel_config
from threadpoolctl import threadpool_limits

from pairtomo.errors import InputError
from pairtomo.progress import progress
from pairtomo.writing import write_text

Item = TypeVar("Item")
Result = TypeVar("Result")


@contextlib.contextmanager
def logged(log: str) -> Iterator[None]:
    """Run a job. A user's mistake ends it with one message, in its log and on standard error."""
    try:
        with threadpool_limits(1):
            yield
    except InputError as error:
        _record(log, f"error: {error}\n")
        sys.exit(f"error: {error}")
    except Exception:
        _record(log, traceback.format_exc())
        raise
    _record(log, "finished\n")


@contextlib.contextmanager
def stamped(stamp: str) -> Iterator[Path]:
    """Give the folder of some results, and afterwards leave there the only stamp of its kind.

    A stamp is named `.KIND-DIGEST`, by what the results were made from. The workflow asks for it,
    and so sees stale results even where Snakemake's own records are gone.
    """
    path = Path(stamp)
    for other in path.parent.glob(f"{path.name.rpartition('-')[0]}-*"):
        other.unlink()
    yield path.parent
    write_text("", path)


def _record(log: str, text: str) -> None:
    with contextlib.suppress(OSError):  # the disk may be full, which is then the message
        Path(log).write_text(text, encoding="utf-8")


def parallel_map(
    function: Callable[[Item], Result], items: Sequence[Item], workers: int
) -> list[Result]:
    """In order. Each worker's numerical libraries keep to one thread, so results never vary."""
    with parallel_config("loky", inner_max_num_threads=1), threadpool_limits(1):
        done = Parallel(workers, return_as="generator")(delayed(function)(item) for item in items)
        return list(progress(done, "runs", len(items)))
