"""Test whether successive pairs are more alike than a backlog that outlasts the gap explains."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import ndtr

from pairtomo.estimation.batch_means import BatchMeans, block_variances
from pairtomo.estimation.result import Check
from pairtomo.estimation.through.replicas import Replica, Replicas
from pairtomo.measurements.observations import Observations
from pairtomo.support.arrays import Floats

MEMORY = "independent pairs"
_LAGS = ((1, 1), (2, 3), (4, 10), (11, 50))
"""In pairs: the ranges of lags that are tested. They widen, so that four tests cover both short
bursts and a weak, lasting correlation."""
_MODEL_ERROR = 0.2
"""The share by which an error in the loads may move the correlation that they predict."""
_CONGESTION_CAP = 0.9
"""The quantile, plus a slot, at which the measure is capped, so that a few long waits do not decide
a correlation."""


def correlations(replicas: Replicas, pairs: Observations) -> BatchMeans:
    """Return the correlation of the traffic that pairs met, for each range of lags."""
    score = _congestion(replicas, pairs)
    return BatchMeans.of(len(score), _lagged_products(score))


def check_memory(replicas: Replicas, replica: Replica, significance: float) -> Check:
    """Compare the measured pairs with a `replica` that was simulated at the estimate."""
    observed, simulated = (correlations(replicas, one) for one in (replicas.pairs, replica.pairs))
    pairs = len(replicas.pairs)
    variances = block_variances(simulated.errors) * (len(replica.pairs) / pairs + 1)
    errors = np.sqrt(variances + (_MODEL_ERROR * simulated.means) ** 2 + pairs**-2.0)
    scores = (observed.means - simulated.means) / errors
    worst = int(np.argmax(scores))
    p_value = min(1.0, len(_LAGS) * float(ndtr(-scores[worst])))
    labels = [f"{low}" if low == high else f"{low} to {high}" for low, high in _LAGS]
    finding = (
        f"pairs {labels[worst]} apart have a correlation of {observed.means[worst]:.3f}, where "
        f"the model gives {simulated.means[worst]:.3f} ± {errors[worst]:.3f}"
    )
    evidence = {"labels": labels, "observed": observed.means.tolist()}
    evidence |= {"expected": simulated.means.tolist(), "stderr": errors.tolist()}
    return Check(MEMORY, p_value > significance, p_value, finding, evidence, significance)


def _congestion(replicas: Replicas, pairs: Observations) -> Floats:
    """Return a bounded measure of the traffic that each pair met, with mean 0 and variance 1."""
    classes = replicas.cells.separation_classes(pairs)
    if pairs.delay is not None and replicas.pairs.delay is not None:
        values = pairs.delay
    else:
        values = np.abs(pairs.dispersion - _class_means(pairs.dispersion, classes, np.median))
    values = np.clip(values, 0, np.quantile(values, _CONGESTION_CAP, axis=0) + 1).sum(
        axis=1, keepdims=True
    )
    values = (values - _class_means(values, classes, np.mean))[:, 0]
    return values / (values.std() + 1e-6)


def _class_means(values: Floats, classes: np.ndarray, centre: Callable[..., Floats]) -> Floats:
    """Return, for each row, the mean or other `centre` of the rows in its class."""
    found = np.zeros_like(values)
    for one in np.flatnonzero(np.bincount(classes)):
        found[classes == one] = centre(values[classes == one], axis=0)
    return found


def _lagged_products(score: Floats) -> Iterator[tuple[Floats, None]]:
    """Yield, for each range of lags, each pair's score times the mean score so much later."""
    running, count = np.cumsum(np.append(score, np.zeros(_LAGS[-1][1]))), len(score)
    for low, high in _LAGS:
        later = running[high : high + count] - running[low - 1 : low - 1 + count]
        yield score * later / (high - low + 1), None
