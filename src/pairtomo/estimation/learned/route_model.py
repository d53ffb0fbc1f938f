"""A trained model of one route: from the summaries of its pairs to the loads and their errors."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pairtomo.estimation.learned import perceptron
from pairtomo.estimation.learned.novelty import Novelty, stabilised
from pairtomo.estimation.learned.probed_route import ProbedRoute
from pairtomo.support.arrays import Floats

LEAST_COUNT = 40
"""The usable pairs of the rarest kind in the shortest training runs. Fewer are refused."""
MOST_COUNT = 20_000
"""The same in the longest training runs. A longer measurement gets the intervals of these."""
LOAD_CENTRE = 0.4
"""About the mean of the prior's loads. The neural networks predict a load less this, divided by
`LOAD_SCALE`."""
LOAD_SCALE = 0.25
"""About the standard deviation of the prior's loads, which is the unit of that distance."""
ERROR_SCALE = 0.02
"""A typical error of a load. The neural network that predicts errors gives them in this unit."""


class Prediction(NamedTuple):
    """A row for each example. The columns are the loads, and then the through loads."""

    mean: Floats
    stderr: Floats
    novelty: Floats
    """Over 1 for an example that is unlike the training runs."""


class Projection(NamedTuple):
    """The principal components of the summaries and their square roots, which the networks read."""

    centre: Floats
    axes: Floats

    def inputs(self, summaries: Floats, counts: Floats) -> Floats:
        length = np.log(counts / np.sqrt(LEAST_COUNT * MOST_COUNT))
        return np.column_stack([(with_roots(summaries) - self.centre) @ self.axes, length])


def with_roots(summaries: Floats) -> Floats:
    """Return the summaries with their square roots, which magnify the rare outcomes."""
    return np.hstack([summaries, stabilised(summaries)])


def error_inputs(inputs: Floats, loads: Floats, novelty: Floats) -> Floats:
    """Return what the network that predicts errors reads."""
    return np.column_stack([inputs, (loads - LOAD_CENTRE) / LOAD_SCALE, np.log(novelty)])


def member_loads(members: list[perceptron.Layers], inputs: Floats) -> Floats:
    """Return each member's loads, [member, example, target]."""
    means = [perceptron.predict(layers, inputs)[0] for layers in members]
    return LOAD_CENTRE + LOAD_SCALE * np.array(means)


@dataclass(frozen=True)
class RouteModel:
    """An ensemble of neural networks for one route, with its error model and its novelty test."""

    route: ProbedRoute
    projection: Projection
    members: list[perceptron.Layers]
    """Networks that each saw most of the training runs. The estimate is their mean."""
    errors: perceptron.Layers
    """A network that was fitted to the members' errors on the runs that they did not see."""
    novelty: Novelty
    widening: float
    """The factor on the standard errors that gives the held-out runs 95% coverage."""
    record: dict[str, Any]
    """How it was trained: the prior, the count of runs, the seed, and the held-out scores."""
    check_summaries: Floats
    """The summaries of a few short runs. Other values show that the simulator has changed."""

    def predict(self, summaries: Floats, counts: Floats) -> Prediction:
        """Predict the loads and their standard errors from rows of summaries.

        `counts` gives, for each row, the number of pairs of its rarest kind.
        """
        counts = np.clip(counts, LEAST_COUNT, MOST_COUNT)
        inputs, novelty = self.projection.inputs(summaries, counts), self.novelty(summaries, counts)
        each = member_loads(self.members, inputs)
        mean = each.mean(axis=0)
        bias, spread = perceptron.predict(self.errors, error_inputs(inputs, mean, novelty))
        variance = ERROR_SCALE**2 * (bias**2 + spread**2) + each.var(axis=0)
        return Prediction(np.clip(mean, 0, 1), self.widening * np.sqrt(variance), novelty)
