"""A small neural network that gives a mean and a standard deviation for each target.

It is fitted by maximum likelihood with Adam (Kingma and Ba, 2015). The libraries that can fit a
deviation too are hundreds of megabytes, for what takes a page of NumPy.
"""

from itertools import pairwise

import numpy as np

from pairtomo.support.arrays import Floats

Layers = list[Floats]
"""Each layer's weights, [input, output], with the biases as one more row."""
_WIDTHS = (96, 64, 64)
"""The units in each hidden layer, chosen on held-out runs."""
_BATCH = 256
"""The examples in one step. Smaller batches spend their time in NumPy's overhead."""
_HIGHEST_STEP = 7e-3
"""Adam's step size. It rises over the first epoch, and then falls to 0 along a cosine."""
_WEIGHT_DECAY = 0.4
"""The decoupled weight decay, chosen on held-out runs. Half or twice as much does about as well."""
_MOMENTS = (0.9, 0.99)
"""Adam's two decay rates, for the mean and the mean square of the gradient."""
_LEAST_DEVIATION = 0.004
"""The least predicted deviation, in standard deviations of the target. Without it, a few exact
fits would outweigh all others."""
_EVEN_WEIGHTS = 0.5
"""Each error is weighted by its deviation to this power, so that the fit does not give up on hard
cases by calling them noisy (Seitzer et al., 2022)."""


def hidden_and_outputs(layers: Layers, inputs: Floats) -> tuple[list[Floats], list[Floats]]:
    """Return each layer's values from the inputs on, and the slopes of the hidden layers."""
    values, slopes = [inputs], []
    for weights in layers[:-1]:
        total = values[-1] @ weights[:-1] + weights[-1]
        gate = 0.5 + 0.5 * np.tanh(0.5 * total)
        values.append(total * gate)
        slopes.append(gate + values[-1] * (1 - gate))
    return [*values, values[-1] @ layers[-1][:-1] + layers[-1][-1]], slopes


def _mean_and_deviation(outputs: Floats) -> tuple[Floats, Floats]:
    mean, logarithm = np.split(outputs, 2, axis=1)
    # In standard deviations of the target: an output of 0 gives exp(-1), and the cap is exp(3),
    # about 20, so that the exponential cannot overflow.
    return mean, _LEAST_DEVIATION + np.exp(np.minimum(logarithm - 1, 3))


def predict(layers: Layers, inputs: Floats) -> tuple[Floats, Floats]:
    """Return the means and the standard deviations, each [example, target]."""
    return _mean_and_deviation(hidden_and_outputs(layers, inputs)[0][-1])


def gradients(layers: Layers, inputs: Floats, targets: Floats, power: float) -> Layers:
    """Return the gradient of the mean negative log-likelihood, weighted by deviation**`power`."""
    values, slopes = hidden_and_outputs(layers, inputs)
    mean, deviation = _mean_and_deviation(values.pop())
    score, weight = (mean - targets) / deviation, deviation ** (power - 1) / len(inputs)
    pull = np.hstack([score * weight, (1 - score**2) * (deviation - _LEAST_DEVIATION) * weight])
    found = []
    for weights in reversed(layers):
        found.append(np.vstack([values.pop().T @ pull, pull.sum(axis=0)]))
        if slopes:
            pull = (pull @ weights[:-1].T) * slopes.pop()
    return found[::-1]


def fit(inputs: Floats, targets: Floats, epochs: int, rng: np.random.Generator) -> Layers:
    """Return the fitted layers. The inputs and the targets should have a spread of about 1."""
    sizes = [inputs.shape[1], *_WIDTHS, 2 * targets.shape[1]]
    layers = [
        rng.normal(0, before**-0.5, (before + 1, after)).astype(np.float32)
        for before, after in pairwise(sizes)
    ]
    layers[-1] *= 0.1  # so that the first predictions are near the targets' mean
    inputs, targets = inputs.astype(np.float32), targets.astype(np.float32)
    means, squares = ([np.zeros_like(one) for one in layers] for _ in range(2))
    batches = max(len(inputs) // _BATCH, 1)
    for epoch in range(epochs):
        for batch, rows in enumerate(np.array_split(rng.permutation(len(inputs)), batches)):
            done = epoch + (batch + 1) / batches
            step = float(_HIGHEST_STEP * min(done, 1) * np.cos(np.pi / 2 * done / epochs) ** 2)
            slopes = gradients(layers, inputs[rows], targets[rows], _EVEN_WEIGHTS)
            # One badly missed example must not undo the fit.
            length = float(np.sqrt(sum(np.vdot(one, one) for one in slopes)))
            for weights, slope, mean, square in zip(layers, slopes, means, squares, strict=True):
                slope /= max(length, 1.0)
                mean += (1 - _MOMENTS[0]) * (slope - mean)
                square += (1 - _MOMENTS[1]) * (slope * slope - square)
                weights *= 1 - step * _WEIGHT_DECAY
                weights -= step * mean / (np.sqrt(square) + 1e-8)
    return layers
