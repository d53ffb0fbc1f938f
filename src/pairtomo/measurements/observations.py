"""Probe observations: what the simulator writes, the readers return and the estimators take."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pairtomo.diagnostics.diagnostic import Diagnostic, classified
from pairtomo.network.topology import SIZE_COLUMNS
from pairtomo.support.arrays import Bools, Floats, Ints
from pairtomo.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_COLUMNS = ("dispersion", "separation", "slot", "pair", "overlapped", "delay", "sizes")
_PART = 16_384
"""Values that are checked at a time: few enough to stay in the processor's cache."""


@dataclass(frozen=True)
class Observations:
    """The probe pairs of one measurement or simulation, one row a pair, in the order of sending.

    All times are in slots. A slot is the time in which the link sends one probe. `simulate` and
    `read_observations` return this, and `estimate` and `track` take it. `len` gives the number of
    pairs, and indexing selects some of them.

    Args:
        leaves: The receivers' names.
        dispersion: The time between each pair's two arrivals, as an array [pair, leaf].
            Every other field is optional, and is described as an attribute.

    Raises:
        InputError: if an array lacks one row for each pair, or one column for each leaf.

    Example:
        >>> pairs = Observations(("q2",), np.array([[1.0], [3.0], [np.nan]]))
        >>> len(pairs), pairs.leaves
        (3, ('q2',))
    """

    leaves: tuple[str, ...]
    """The receivers' names, in the order of the columns."""
    dispersion: Floats
    """The output separation (d_o), one column per leaf. NaN where the pair was not seen whole."""
    separation: Floats | None = None
    """The input separation (d_0). None, or NaN for a pair, where only the probe plan tells."""
    slot: Floats | None = None
    """When the first probe was sent or, failing that, when it arrived, from an arbitrary origin."""
    pair: Ints | None = None
    """The pair's number. None means 0, 1, 2, ..."""
    overlapped: Bools | None = None
    """Whether a pair overlapped another, where a reader saw that in the order of arrival."""
    timestamped: bool = False
    """Whether the rows were made from timestamps, which selects the unslotted model."""
    counts: dict[str, int] = field(default_factory=dict)
    """What a reader counted: `lost`, `duplicated` and `reordered`, and `late` and `foreign` if
    there were any. `read_observations` defines them."""
    warnings: tuple[str, ...] = ()
    """A message for each fault that was counted, repaired or suspected."""
    provenance: dict[str, Any] = field(default_factory=dict)
    """For a simulation: its `seed`, `slots`, `warmup`, `network`, and the `loads` it really had."""
    delay: Floats | None = None
    """The first probe's total queueing delay, one column per leaf. NaN where it is not known."""
    clocks: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By leaf, what a reader found as it took the delays from timestamps. `skew_ppm` and `steps`
    describe the receiver's clock against the sender's; a step has `after_seconds` and `by_seconds`.
    In slots, `floor_error` is the error of the minimum delay, and `idle_spread` the most that a
    probe which met no queue seems to wait. `size_floors` has, by bytes, each size's minimum delay
    less that of `probe_bytes`."""
    probe_bytes: int | None = None
    """The probes' size as the timestamps show it, where that is not the network file's."""
    sizes: Floats | None = None
    """The bytes of the first probe and the second, a column each, counted as `link.probe_bytes` is.
    NaN for a lost probe whose size nothing tells. None where the probes have one size."""

    def __post_init__(self) -> None:
        names = isinstance(self.leaves, tuple | list) and all(
            isinstance(x, str) for x in self.leaves
        )
        if not names or getattr(self.dispersion, "shape", ())[1:] != (len(self.leaves),):
            raise InputError("Observations need the leaves' names, and an array with a column each")
        if self.delay is not None and getattr(self.delay, "shape", ()) != self.dispersion.shape:
            raise InputError("Observations: `delay` must be an array of the shape of `dispersion`")
        if self.sizes is not None and getattr(self.sizes, "shape", ()) != (len(self), 2):
            raise InputError("Observations: `sizes` must be an array with two entries per pair")
        for name in _COLUMNS[1:-2]:
            values = getattr(self, name)
            if values is not None and getattr(values, "shape", ()) != (len(self),):
                raise InputError(f"Observations: `{name}` must be an array with one entry per pair")

    def __len__(self) -> int:
        return len(self.dispersion)

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        """Select some of the pairs, which keep their numbers.

        Args:
            rows: A slice, an array of row indices, or a Boolean array with one entry a pair.

        Returns:
            The selected pairs. `counts` and `warnings` still describe the whole.

        Example:
            >>> Observations(("q2",), np.ones((4, 1)))[2:].pair.tolist()
            [2, 3]
        """
        given = {name: getattr(self, name) for name in _COLUMNS}
        kept = {name: values[rows] for name, values in given.items() if values is not None}
        if self.pair is None and isinstance(rows, slice):
            kept["pair"] = np.arange(*rows.indices(len(self)))
        elif self.pair is None:
            kept["pair"] = np.arange(len(self))[rows]
        return replace(self, **kept)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Concatenate consecutive parts of one trace.

        Args:
            parts: One or more parts with the same leaves, in order of time.

        Returns:
            All the pairs, with the columns that every part has, and the first part's `clocks`.
            `counts`, `warnings` and `provenance` are left empty.

        Example:
            >>> pairs = Observations(("q2",), np.ones((4, 1)))
            >>> len(Observations.joined([pairs[:1], pairs[1:]]))
            4
        """
        whole: dict[str, Any] = {}
        for name in _COLUMNS:
            given = [getattr(part, name) for part in parts]
            whole[name] = None if any(one is None for one in given) else np.concatenate(given)
        first = parts[0]
        whole |= {"clocks": first.clocks, "probe_bytes": first.probe_bytes}
        return cls(first.leaves, timestamped=first.timestamped, **whole)

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """The `warnings`, each with its code, severity and queues."""
        return classified(self.warnings)

    def without_delays(self) -> Self:
        """Drop the delays, so that a method uses the dispersions alone.

        Returns:
            A copy without `delay` and `clocks`.

        Example:
            >>> pairs = Observations(("q2",), np.ones((1, 1)), delay=np.zeros((1, 1)))
            >>> pairs.without_delays().delay is None
            True
        """
        return replace(self, delay=None, clocks={})

    def of_size(self, size: int) -> Self:
        """Select the pairs in which both probes are known to have one size.

        Args:
            size: In bytes, counted as `link.probe_bytes` is.

        Returns:
            Those pairs, or all the pairs if `sizes` is None.

        Example:
            >>> sizes = np.array([[125, 1250], [1250, 1250]])
            >>> Observations(("q2",), np.ones((2, 1)), sizes=sizes).of_size(1250).pair.tolist()
            [1]
        """
        return self if self.sizes is None else self[np.asarray((self.sizes == size).all(axis=1))]

    def overlaps(self) -> Bools | None:
        """Find the pairs that overlap another pair in time.

        Returns:
            A Boolean for each pair, from `overlapped` or else from `slot` and `separation`. None
            if the data have neither.

        Example:
            >>> sent = {"slot": np.array([0.0, 1.0, 9.0]), "separation": np.full(3, 2.0)}
            >>> Observations(("q2",), np.ones((3, 1)), **sent).overlaps().tolist()
            [True, True, False]
        """
        if self.overlapped is not None or self.slot is None or self.separation is None:
            return self.overlapped
        return overlapping(self.slot, self.slot + self.separation)

    def _table(self) -> dict[str, Any]:
        numbers = np.arange(len(self), dtype=np.int32) if self.pair is None else self.pair
        columns = {"pair": numbers, "slot": self.slot, "separation": self.separation}
        columns |= dict(zip(self.leaves, self.dispersion.T, strict=True))
        if self.delay is not None:
            columns |= dict(zip(map(delay_column, self.leaves), self.delay.T, strict=True))
        if self.sizes is not None:
            columns |= dict(zip(SIZE_COLUMNS, self.sizes.T, strict=True))
        return {name: values for name, values in columns.items() if values is not None}

    def to_frame(self) -> "pd.DataFrame":
        """Convert the pairs to a pandas table.

        Returns:
            The columns `pair`, `slot` and `separation`, each leaf's dispersions, each
            `LEAF.delay`, and `first_bytes` and `second_bytes`, as far as they are known. Times
            are in slots. A column of whole numbers has a nullable integer type.

        Example:
            >>> Observations(("q2",), np.array([[1.0], [3.0]])).to_frame()
               pair  q2
            0     0   1
            1     1   3
        """
        import pandas as pd

        columns = {
            name: pd.array(values, dtype="Int64") if is_whole(values) else values
            for name, values in self._table().items()
        }
        return pd.DataFrame(columns).astype({"pair": np.int64})

    def to_dataset(self) -> "xr.Dataset":
        """Convert the pairs to an xarray Dataset.

        Returns:
            One variable for each column of `to_frame`, on the dimension `pair`. The attributes
            `leaves` and `settings` hold the leaves and the `provenance`, as JSON.
            A column of whole numbers is stored as integers, unless it has a NaN.

        Example:
            >>> Observations(("q2",), np.array([[1.0], [3.0]])).to_dataset()["q2"].values.tolist()
            [1, 3]
        """
        import xarray as xr

        variables = {name: ("pair", _compact(values)) for name, values in self._table().items()}
        attrs = {"leaves": json.dumps(self.leaves), "settings": json.dumps(self.provenance)}
        return xr.Dataset(variables, attrs=attrs)


def delay_column(leaf: str) -> str:
    return f"{leaf}.delay"


def is_whole(values: Floats | Ints) -> bool:
    """Return whether every value is an integer or NaN."""
    # In parts that fit the processor's cache, which is several times faster on a long trace.
    parts = (values[start : start + _PART] for start in range(0, len(values), _PART))
    return not any(np.any(np.abs(part - np.rint(part)) > 0) for part in parts)


def overlapping(start: Floats | Ints, end: Floats | Ints) -> Bools:
    """Return which of these spans of time overlap another. A NaN span overlaps none."""
    in_order = np.all(start[1:] >= start[:-1])
    order = slice(None) if in_order else np.argsort(start, kind="stable")
    first, last = start[order], end[order]
    reach = last if np.all(last[1:] >= last[:-1]) else np.fmax.accumulate(last)
    shared = np.zeros(len(first), dtype=bool)
    shared[1:] = first[1:] < reach[:-1]
    shared[:-1] |= first[1:] < last[:-1]
    result = np.empty_like(shared)
    result[order] = shared
    return result


def _compact(values: Any) -> Floats | Ints:
    """Convert whole numbers to 32 bits where they fit, as floats if some are NaN."""
    if values.dtype.kind == "f" and not is_whole(values):
        return values
    low, high = values.min(initial=0), values.max(initial=0)
    if np.isnan(high):
        return values.astype(np.float32 if np.nanmax(abs(values), initial=0) < 2**24 else float)
    return values.astype(np.int32 if max(-low, high) < 2**31 else np.int64, copy=False)
