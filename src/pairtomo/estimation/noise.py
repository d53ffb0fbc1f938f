"""Timestamp noise as one more unknown a leaf, since it trades against the loads."""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from pairtomo.arrays import Floats
from pairtomo.estimation.likelihood import Likelihood, polish, within_range
from pairtomo.model.outcomes import OutcomeLaw, Receiver
from pairtomo.model.tree import Model

_NOTABLE_TICKS = 0.3
_DIFFERENCE = 1e-4
_LONGEST_STEP = 0.25
_MOST_STEPS = 12


def noisy_leaves(model: Model, receiver: Receiver) -> list[str]:
    """The leaves whose noise is only a guess, and large enough for its error to matter."""
    link, per_slot = model.lattice.link, model.lattice.per_slot
    if link is None or link.timestamp_noise is not None:
        return []
    return [
        leaf for leaf, noise in receiver.noise.items() if noise * per_slot[leaf] > _NOTABLE_TICKS
    ]


def noise_seconds(model: Model, receiver: Receiver, leaves: list[str]) -> dict[str, float]:
    """The standard deviation of one timestamp, as `link.timestamp_noise` takes it."""
    slot = model.lattice.link.slot_seconds if model.lattice.link else 1.0
    return {leaf: receiver.noise[leaf] * slot / math.sqrt(2) for leaf in leaves}


def _rescaled(likelihood: Likelihood, leaves: list[str], logarithms: Floats) -> Likelihood:
    law, old = likelihood.law, likelihood.law.receiver
    noise = {q: old.noise[q] * math.exp(step) for q, step in zip(leaves, logarithms, strict=True)}
    receiver = replace(old, noise={**old.noise, **noise})
    return replace(likelihood, law=OutcomeLaw(law.model, law.outcomes, receiver))


def _joint(likelihood: Likelihood, theta: Floats, leaves: list[str]) -> tuple[Floats, Floats]:
    """The score of each log noise, and the information on the unknowns and those together."""
    law = likelihood.law
    here, *moved = (
        law.logarithms(_rescaled(likelihood, leaves, step).law(theta))[0]
        for step in _DIFFERENCE * np.eye(len(leaves) + 1, len(leaves), k=-1)
    )
    own = (np.array(moved) - here).T / _DIFFERENCE
    scores = np.column_stack([likelihood.scores(theta), own])
    ranges = within_range(np.zeros((len(theta), len(theta))), law.model)
    information = scores.T @ (scores * likelihood.counts[:, None])
    return likelihood.counts @ own, information + block_diag(ranges, np.eye(len(leaves)))


def fitted_noise(
    likelihood: Likelihood, theta: Floats, leaves: list[str]
) -> tuple[Receiver, Floats]:
    """The noise and the unknowns that together suit the data best, near `theta`."""
    size, model = len(theta), likelihood.law.model
    last, damping = np.zeros(len(leaves)), 1.0
    for _ in range(_MOST_STEPS):
        theta = polish(likelihood, theta, within_range(likelihood.information(theta), model)).theta
        score, information = _joint(likelihood, theta, leaves)
        step = np.linalg.inv(information)[:, size:] @ score
        if step[size:] @ score < 0.01:
            break
        damping /= 2 if step[size:] @ last < 0 else 1
        step *= damping * min(1, _LONGEST_STEP / np.abs(step[size:]).max())
        theta, last = np.clip(theta + step[:size], *model.bounds), step[size:]
        likelihood = _rescaled(likelihood, leaves, last)
    return likelihood.law.receiver, theta


def noise_variance(likelihood: Likelihood, theta: Floats, leaves: list[str]) -> Floats:
    """What not knowing the noise adds to the variance of each unknown."""
    size = len(theta)
    if not leaves:
        return np.zeros(size)
    _, information = _joint(likelihood, theta, leaves)
    added = np.linalg.inv(information)[:size, :size] - np.linalg.inv(information[:size, :size])
    return np.maximum(np.diag(added), 0)
