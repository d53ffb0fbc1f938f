"""A method that learns the loads from the shares of the dispersions, and a metric."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn.kernel_ridge import KernelRidge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from pairtomo import Network, Observations

Loads = dict[str, float]


def features(pairs: Observations) -> np.ndarray:
    """Return the share of the dispersions up to each of 1 to 8 slots."""
    return np.mean(pairs.dispersion <= np.arange(1, 9), axis=0)


def train(examples: Iterable[tuple[Network, Observations, Loads]]) -> Any:
    rows = [(features(pairs), list(loads.values())) for _, pairs, loads in examples]
    model = make_pipeline(StandardScaler(), KernelRidge(alpha=0.01, kernel="rbf", gamma=0.1))
    return model.fit(*map(np.array, zip(*rows, strict=True)))


def predict(network: Network, pairs: Observations, model: Any) -> Loads:
    return dict(zip(network.queues, model.predict([features(pairs)])[0], strict=True))


def worst(estimate: Loads, truth: Loads) -> float:
    return max(abs(estimate[queue] - truth[queue]) for queue in truth)
