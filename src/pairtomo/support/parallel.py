"""Run a function over many items on several cores."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from joblib import Parallel, delayed, parallel_config
from threadpoolctl import threadpool_limits

from pairtomo.support.progress import progress

Item = TypeVar("Item")
Result = TypeVar("Result")


def parallel_map(
    function: Callable[[Item], Result], items: Sequence[Item], workers: int, what: str = "runs"
) -> list[Result]:
    """Map a function over items in order. Libraries keep to one thread, so results repeat."""
    workers = max(1, min(workers, len(items)))
    with parallel_config("loky", inner_max_num_threads=1), threadpool_limits(1):
        done = Parallel(workers, return_as="generator")(delayed(function)(item) for item in items)
        return list(progress(done, what, len(items)))
