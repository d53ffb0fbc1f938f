"""An estimator, a tracker and a cost of your own. Edit them: only their runs are repeated.

`network` is a `pairtomo.Network` without its unknown loads. `pairs` holds the dispersions in
`pairs.dispersion`, with a row per pair and a column per leaf, in slots; NaN is a lost pair.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import least_squares

import pairtomo
from pairtomo import Network, Observations


def by_moments(network: Network, pairs: Observations, order: int = 2) -> dict[str, float]:
    """Return the loads by name, as an estimator must. This one matches each leaf's moments."""
    names = [name for name, queue in network.queues.items() if not queue.fixed]
    powers = np.arange(1, order + 1)
    observed = [np.nanmean(column[:, None] ** powers, axis=0) for column in pairs.dispersion.T]

    def relative_errors(loads: np.ndarray) -> np.ndarray:
        candidate = network.with_loads(dict(zip(names, loads, strict=True)))
        law = pairtomo.distribution(candidate, tolerance=1e-10)
        moments = [[(law * law[leaf] ** k).sum().item() for k in powers] for leaf in pairs.leaves]
        return np.ravel(np.divide(moments, observed) - 1)

    found = least_squares(relative_errors, np.full(len(names), 0.5), bounds=(0, 0.99), xtol=1e-4)
    return dict(zip(names, found.x, strict=True))


def follow(
    network: Network, pairs: Observations, block_size: int = 10_000
) -> Iterator[tuple[int, dict[str, float]]]:
    """Yield the count of pairs seen so far and the loads, as a tracker must."""
    for end in range(block_size, len(pairs) + 1, block_size):
        yield end, pairtomo.estimate(network, pairs[end - block_size : end], "fit").loads


def hellinger(observed: np.ndarray, model: np.ndarray) -> np.ndarray:
    """Compare two laws whose last axis is the outcome, as a cost must."""
    return ((observed**0.5 - model**0.5) ** 2).sum(-1)
