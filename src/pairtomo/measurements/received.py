"""The probes that one receiver saw, before they are paired."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pairtomo.measurements.read_report import Origin
from pairtomo.support.arrays import Bools, Floats, Ints
from pairtomo.support.errors import InputError

_PLACES_IN_A_SOURCE = 2**40
"""`place` is a line or packet number, plus this times the index of its file."""


@dataclass(frozen=True)
class ReceivedProbes:
    """One entry per probe. Times are in nanoseconds."""

    leaf: str
    origins: tuple[Origin, ...]
    place: Ints
    """Each probe's line or packet number, and which of the origins it is in."""
    number: Ints
    """The sequence number, or the pair number where `packet` is given."""
    time: Ints
    resolution: float
    packet: Ints | None = None
    send_time: Ints | None = None
    send_resolution: float = 1.0
    has_times_of_day: bool = False
    bytes: Floats | None = None
    """Each probe's size, counted as `link.probe_bytes` is; NaN where its row does not give it."""
    partner_bytes: Floats | None = None
    """Likewise, the size of the other probe of its pair, which may be lost."""
    length: Floats | None = None
    """Each probe's size with or without some headers, such as that of its UDP payload."""

    def __len__(self) -> int:
        return len(self.number)

    def __getitem__(self, rows: Ints | Bools) -> Self:
        given = {name: getattr(self, name) for name in _COLUMNS}
        return replace(self, **{name: v[rows] for name, v in given.items() if v is not None})

    @property
    def name(self) -> str:
        return ", ".join(origin.name for origin in self.origins)

    def where(self, row: int | np.integer) -> str:
        """Name the file and the line or packet of one probe, for a message."""
        source, number = divmod(int(self.place[row]), _PLACES_IN_A_SOURCE)
        return f"{self.origins[source].name}, {self.origins[source].part} {number}"

    def in_order_of_arrival(self) -> Self:
        if np.all(self.time[1:] >= self.time[:-1]):
            return self
        return self[np.argsort(self.time, kind="stable")]


SIZE_ROLES = ("bytes", "partner_bytes", "length")
_COLUMNS = ("place", "number", "time", "packet", "send_time", *SIZE_ROLES)


def are_several(sizes: Floats) -> bool:
    """Return whether the known sizes differ."""
    return bool(np.fmax.reduce(sizes, axis=None) > np.fmin.reduce(sizes, axis=None))


def with_stated_sizes(probes: ReceivedProbes, stated: NDArray[np.uint16]) -> ReceivedProbes:
    """Add the sizes that the payloads state: each probe's own and its partner's, or 0 for none."""
    own, partners = np.where(stated > 0, stated, np.nan).T
    return replace(probes, bytes=own, partner_bytes=partners)


def joined(parts: Sequence[ReceivedProbes]) -> ReceivedProbes:
    """Concatenate one receiver's probes from several sources, such as rotated capture files."""
    if len(parts) == 1:
        return parts[0]
    parts = [
        replace(part, place=part.place + source * _PLACES_IN_A_SOURCE)
        for source, part in enumerate(parts)
    ]
    columns: dict[str, Any] = {}
    for name in _COLUMNS:
        given = [values for part in parts if (values := getattr(part, name)) is not None]
        if len(given) == len(parts):
            columns[name] = np.concatenate(given)
        elif given and name == "partner_bytes":  # which only adds to what the others tell
            columns[name] = np.concatenate([_partner_bytes(part) for part in parts])
        elif given and name in SIZE_ROLES and not are_several(np.concatenate(given)):
            columns[name] = None  # one size says nothing that the other parts lack
        elif given:
            names = ", ".join(part.name for part in parts)
            raise InputError(f"{names}: only some have a {name} column; give all the same columns")
    return replace(
        parts[0],
        origins=tuple(part.origins[0] for part in parts),
        resolution=max(part.resolution for part in parts),
        send_resolution=max(part.send_resolution for part in parts),
        **columns,
    )


def _partner_bytes(probes: ReceivedProbes) -> Floats:
    return np.full(len(probes), np.nan) if probes.partner_bytes is None else probes.partner_bytes
