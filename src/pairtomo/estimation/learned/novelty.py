"""Detect out-of-distribution data: summaries that are unlike those of the training runs.

The score is a Mahalanobis distance. Along most principal axes the training runs hardly vary, since
FIFO queues tie the summaries to each other, and other kinds of link break those ties.
"""

from typing import NamedTuple, Self

import numpy as np

from pairtomo.support.arrays import Bools, Floats

_AXES = 256
"""The principal axes that the distance is taken along. With fewer, fair queueing is missed more
often. More would not fit a file of 2 MB."""
_FALSE_ALARMS = 0.005
"""The share of the held-out runs that count as unlike the training runs."""
_SMALL_SHARE = 0.002
"""This is added to a share before its root is taken, so that one which rests on a pair or two
does not seem to vary most."""
_LEAST_VARIANCE = 1e-9
"""The variance of an axis that never varied in training, which avoids a division by 0."""


def stabilised(summaries: Floats) -> Floats:
    """Apply a square-root transform, which stabilises the variance of rare and common shares."""
    return np.sqrt(summaries + _SMALL_SHARE)


def principal_axes(centred: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the largest variances of centred rows, and their axes as columns."""
    variances, axes = np.linalg.eigh((centred.T @ centred).astype(float) / len(centred))
    return variances[::-1][:count].clip(_LEAST_VARIANCE), axes[:, ::-1][:, :count]


class Novelty(NamedTuple):
    """The distance of summaries from the training runs, and the largest one that is accepted."""

    centre: Floats
    axes: Floats
    variances: Floats
    """Two rows, a and b. The variance along an axis is a + b / count."""
    limit: Floats
    """A polynomial in log(count), for the logarithm of the highest distance that is accepted."""

    def __call__(self, summaries: Floats, counts: Floats) -> Floats:
        """Return each row's squared Mahalanobis distance, divided by the largest accepted one."""
        places = (stabilised(summaries) - self.centre) @ self.axes
        distances = np.mean(
            places**2 / (self.variances[0] + self.variances[1] / counts[:, None]), 1
        )
        return np.asarray(distances / np.exp(np.polyval(self.limit, np.log(counts))))

    @classmethod
    def fitted(cls, summaries: Floats, counts: Floats, is_held_out: Bools) -> Self:
        """Fit the distance to the training rows, and calibrate its limit on the held-out rows."""
        roots, own_counts = stabilised(summaries[~is_held_out]), counts[~is_held_out]
        centre = roots.mean(axis=0)
        # Short runs would turn the axes towards their sampling noise.
        _, axes = principal_axes((roots - centre)[own_counts >= np.median(own_counts)], _AXES)
        weights = np.sqrt(own_counts)[:, None]
        terms = weights * np.column_stack([np.ones_like(own_counts), 1 / own_counts])
        variances = np.linalg.lstsq(terms, weights * ((roots - centre) @ axes) ** 2, rcond=None)[0]
        unlimited = cls(centre, axes, variances.clip(_LEAST_VARIANCE), np.zeros(3))
        lengths = np.log(counts[is_held_out])
        distances = np.log(unlimited(summaries[is_held_out], counts[is_held_out]))
        limit = np.polyfit(lengths, distances, 2)
        limit[-1] += np.quantile(distances - np.polyval(limit, lengths), 1 - _FALSE_ALARMS)
        return unlimited._replace(limit=limit)
