"""Cut a trace into sliding windows, and join the windows' estimates into a track."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from pairtomo.diagnostics import diagnose
from pairtomo.estimation.result import Estimate, Value
from pairtomo.estimation.tracks import track_dataset
from pairtomo.network import Parameter
from pairtomo.support.errors import InputError
from pairtomo.support.progress import progress

_MISSING = Value(math.nan, math.nan, (math.nan, math.nan))


def window_rows(blocks: int, block_size: int, window: int) -> Iterator[slice]:
    """Yield the rows of the last `window` pairs at the end of each block, showing progress."""
    for block in progress(range(blocks), "blocks"):
        end = (block + 1) * block_size
        yield slice(max(end - window, 0), end)


class TrackColumns(NamedTuple):
    """The columns of a track: the unknowns, and then the groups of queues, such as `q1+q2`."""

    free: Sequence[Parameter]
    groups: Sequence[tuple[str, ...]] = ()

    def row(self, found: Estimate | None) -> list[tuple[float, float, float]]:
        """Return each column's estimate and the ends of its interval, or NaN where it has none."""
        own, joint = (found.values, found.groups) if found else ({}, {})
        values = [own.get(one, _MISSING) for one in self.free]
        values += [joint.get(names, _MISSING) for names in self.groups]
        return [(one.estimate, *one.interval) for one in values]

    def track(
        self, rows: list[list[tuple[float, float, float]]], block_size: int, warnings: Iterable[str]
    ) -> xr.Dataset:
        """Return the track that has one of these rows for each block."""
        joint = [Parameter("+".join(one), "load", 0.0, 1.0, None, True) for one in self.groups]
        series = dict(zip(("estimate", "low", "high"), np.transpose(rows, (2, 0, 1)), strict=True))
        return track_dataset([*self.free, *joint], block_size, warnings, **series)

    def live_block(self, found: Estimate | InputError, pairs: int) -> xr.Dataset:
        """Return a one-block track from a window's estimate, or from the error that refused it."""
        if isinstance(found, InputError):
            refused = diagnose("block-refused", why_a_live_block_has_no_estimate=found)
            return self.track([self.row(None)], pairs, [refused])
        return self.track([self.row(found)], pairs, found.warnings)
