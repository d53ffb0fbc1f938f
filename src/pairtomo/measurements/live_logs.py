"""Read a log from a pipe block by block, while its writer is still running."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.measurements.observations import Observations
from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.pairing.pairs import paired
from pairtomo.measurements.read_report import ReadReport
from pairtomo.measurements.sources import DataSource, read_errors
from pairtomo.measurements.text.arrival_logs import read_log
from pairtomo.measurements.text.columns import Block, RowSource
from pairtomo.network import Network

_LEAST_HISTORY = 4000
"""The fewest recent pairs from which the minimum delays and the slot time are estimated."""


class LiveBlock(NamedTuple):
    """One block of a live log."""

    pairs: Observations
    recent: Observations
    """The same pairs, preceded by the recent history."""


class LiveLog:
    """A log that is still being written.

    The recent rows go through the usual reader again for each block, so memory does not grow.
    """

    def __init__(
        self,
        rows: RowSource,
        source: DataSource,
        network: Network,
        options: ReadOptions,
        report: ReadReport,
    ) -> None:
        self._rows, self._source, self._network = rows, source, network
        self._options, self._report = options, report
        self._history: deque[Block] = deque()
        self._done = -1
        """The number of the last pair that was handed on."""
        self.pairs_left = 0

    def blocks(self, size: int, history: int) -> Iterator[LiveBlock]:
        """Yield blocks of `size` pairs as they arrive, each with up to `history` recent pairs."""
        per_pair = 2 * len(self._network.leaves)
        most_rows = per_pair * (max(history, _LEAST_HISTORY) + 2 * size)
        new: list[Block] = []
        count = 0
        for block in self._arriving():
            new.append(block)
            count += len(block.lines)
            # A fifth of a block at least, since one receiver may be behind the others.
            if count >= per_pair * max(size + 1 - self.pairs_left, size // 5):
                self._remember(new, most_rows)
                new, count = [], 0
                yield from self._new_blocks(size, is_final=False)
        self._remember(new, most_rows)
        yield from self._new_blocks(size, is_final=True)

    def _arriving(self) -> Iterator[Block]:
        with read_errors(self._source):
            yield from self._rows.blocks

    def _remember(self, blocks: list[Block], most_rows: int) -> None:
        """Add rows to the history, and forget the oldest beyond `most_rows`."""
        while sum(len(one.lines) for one in self._history) > most_rows:
            self._history.popleft()
        if blocks:
            roles = blocks[0].cells
            cells = {role: np.concatenate([one.cells[role] for one in blocks]) for role in roles}
            self._history.append(Block(cells, np.concatenate([one.lines for one in blocks])))

    def _new_blocks(self, size: int, is_final: bool) -> Iterator[LiveBlock]:
        """Pair the remembered rows, and yield the full blocks that were not yielded before."""
        if not self._history:
            return
        report, network = ReadReport(diagnostics=list(self._report.diagnostics)), self._network
        rows = replace(self._rows, blocks=iter(self._history))
        parts = read_log(rows, self._source, network.leaves, self._options, report)
        is_early = sum(map(len, parts)) < 2 * _LEAST_HISTORY and not is_final
        if is_early and len(parts) < len(network.leaves):
            return  # some receiver's first rows are yet to come
        pairs = paired(parts, network, self._options, report)
        # The window may begin or end inside a pair, so losses are counted by block instead.
        found = [one for one in pairs.diagnostics if one.code != "lost-probes"]
        assert pairs.pair is not None
        start, stop = int(np.searchsorted(pairs.pair, self._done, "right")), len(pairs)
        if not is_final:
            # Later pairs may still be on their way to some leaf, or in its receiver's pipe.
            whole = np.flatnonzero(~np.isnan(pairs.dispersion).any(axis=1))
            stop = max(int(whole.max(initial=-1)) + 1, stop - 2 * size)
        for end in range(start + size, stop + 1, size):
            block, recent = pairs[end - size : end], pairs[:end]
            first = self._done + 1 if self._done >= 0 else int(pairs.pair[end - size])
            self._done, start = int(pairs.pair[end - 1]), end
            whole = np.count_nonzero(~np.isnan(block.dispersion), axis=0).min()
            warnings = (*found, *_loss_warnings(1 - whole / (self._done + 1 - first)))
            yield LiveBlock(block, replace(recent, warnings=warnings))
        self.pairs_left = max(stop - start, 0)


def _loss_warnings(share: float) -> list[Diagnostic]:
    """Return a warning if this share of a block's pairs is above zero.

    It gives the amount in words, since a live track repeats no warning that differs only in its
    figures.
    """
    levels = ((0.25, "over a quarter of the"), (0.05, "over a twentieth of the"), (0, "some"))
    for least, words in levels:
        if share > least:
            return [diagnose("losses-in-block", amount=words)]
    return []
