"""Progress bars for long work."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")
_DELAY = 1.5
"""Seconds before anything is shown, so that a step is on the screen by two."""
_TICK = 0.25


def progress(items: Iterable[Item], what: str, total: int | None = None) -> Iterable[Item]:
    """Show a bar on standard error, if that is a terminal and the work takes a while."""
    return tqdm(items, what, total, leave=False, delay=_DELAY, disable=None)


@contextmanager
def step(what: str) -> Iterator[None]:
    """Show the time that a step has taken, as a bar would, where its length is not known."""
    bar = tqdm(desc=what, bar_format="{desc}: {elapsed}", leave=False, delay=_DELAY, disable=None)
    done = threading.Event()

    def tick() -> None:
        while not done.wait(_TICK):
            bar.update()

    ticker = threading.Thread(target=tick, daemon=True)
    if not bar.disable:
        ticker.start()
    try:
        yield
    finally:
        done.set()
        if not bar.disable:
            ticker.join()
        bar.close()
