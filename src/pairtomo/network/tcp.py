"""The keys of the law `tcp`, and the bytes that its connections put on the wire."""

from typing import NamedTuple

import numpy as np

HEADER_BYTES = 54
"""Of each segment: PPP, IPv4, and TCP with timestamps."""
ACCESS_SPEEDUP = 10
"""A sender's own link is this many times as fast as `link.rate`, unless `access_rate` is given."""


class Tcp(NamedTuple):
    """The keys of the law `tcp`, with their defaults. Times are in seconds."""

    mean_bytes: int = 30_000
    most_bytes: int = 2_000_000
    pareto_shape: float = 1.4
    round_trip: tuple[float, ...] = (0.010, 0.025, 0.055)
    access_rate: float | None = None
    segment_bytes: int = 1500
    initial_window: int = 10

    @property
    def least_bytes(self) -> float:
        """Return the scale of the Pareto law, which is the data of the shortest connection."""
        return self.mean_bytes * (self.pareto_shape - 1) / self.pareto_shape

    @property
    def mean_wire_bytes(self) -> float:
        """Return the mean bytes of a connection, with headers, after the cut at `most_bytes`.

        The offered bytes a second, divided by this, give the rate at which connections start.

        >>> round(Tcp().mean_wire_bytes)
        28638
        """
        least, shape = self.least_bytes, self.pareto_shape
        data = self.mean_bytes - least / (shape - 1) * (least / self.most_bytes) ** (shape - 1)
        filled = np.arange(0, self.most_bytes, self.segment_bytes - HEADER_BYTES)
        segments = ((least / np.maximum(filled, least)) ** shape).sum()
        return float(data + HEADER_BYTES * segments)
