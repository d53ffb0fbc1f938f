"""Fit each leaf's timestamp noise together with the loads, as an error in one biases the other."""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from pairtomo.estimation.fitting.likelihood import Likelihood, refine_mode, with_range_prior
from pairtomo.model.outcomes import OutcomeLaw, Receiver
from pairtomo.support.arrays import Floats

_DIFFERENCE = 1e-4
"""The step in the noise's logarithm for a finite difference. Its relative error is about as small,
and far above rounding."""
_LONGEST_STEP = 0.25
"""The longest step in the noise's logarithm, 28%, as scoring steps can overshoot from a poor
guess."""
_MOST_STEPS = 12
"""So many steps can mend a guess that is off twentyfold."""
_CONVERGED = 0.01
"""In squared standard errors: the search ends at a step of a tenth of one."""


def _rescaled(
    likelihood: Likelihood, leaves: list[str], logarithms: Floats, once: bool = False
) -> Likelihood:
    """Return the likelihood with each leaf's noise multiplied by exp(`logarithms`)."""
    law, old = likelihood.law, likelihood.law.receiver
    noise = {q: old.noise[q] * math.exp(step) for q, step in zip(leaves, logarithms, strict=True)}
    receiver = replace(old, noise={**old.noise, **noise})
    return replace(
        likelihood, law=OutcomeLaw(law.model, law.outcomes, receiver, few_evaluations=once)
    )


def _score_and_information(
    likelihood: Likelihood, theta: Floats, leaves: list[str]
) -> tuple[Floats, Floats]:
    """Return the score of each log noise, and the joint information with the unknowns."""
    law = likelihood.law
    moved_laws = (
        _rescaled(likelihood, leaves, s, once=True).law for s in _DIFFERENCE * np.eye(len(leaves))
    )
    here, *moved = (law.logarithms(one(theta))[0] for one in (law, *moved_laws))
    own = (np.array(moved) - here).T / _DIFFERENCE
    scores = np.column_stack([likelihood.scores(theta), own])
    ranges = with_range_prior(np.zeros((len(theta), len(theta))), law.model)
    information = scores.T @ (scores * likelihood.counts[:, None])
    return likelihood.counts @ own, information + block_diag(ranges, np.eye(len(leaves)))


def fitted_noise(
    likelihood: Likelihood, theta: Floats, leaves: list[str]
) -> tuple[Receiver, Floats]:
    """Maximise the likelihood over the noise and the unknowns together, from `theta`."""
    size, model = len(theta), likelihood.law.model
    last, damping = np.zeros(len(leaves)), 1.0
    for _ in range(_MOST_STEPS):
        theta = refine_mode(
            likelihood, theta, with_range_prior(likelihood.information(theta), model)
        ).theta
        score, information = _score_and_information(likelihood, theta, leaves)
        step = np.linalg.inv(information)[:, size:] @ score
        if step[size:] @ score < _CONVERGED:
            break
        if step[size:] @ last < 0:  # the step has turned back
            damping /= 2
        step *= damping * min(1, _LONGEST_STEP / np.abs(step[size:]).max())
        theta, last = np.clip(theta + step[:size], *model.bounds), step[size:]
        likelihood = _rescaled(likelihood, leaves, last)
    return likelihood.law.receiver, theta


def noise_variance(likelihood: Likelihood, theta: Floats, leaves: list[str]) -> Floats:
    """Return what the uncertainty of the noise adds to the variance of each unknown."""
    size = len(theta)
    if not leaves:
        return np.zeros(size)
    _, information = _score_and_information(likelihood, theta, leaves)
    added = np.linalg.inv(information)[:size, :size] - np.linalg.inv(information[:size, :size])
    return np.maximum(np.diag(added), 0)
