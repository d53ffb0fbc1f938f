"""Set the width of a model's intervals on held-out runs, and score it there."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pairtomo.estimation.learned.prior import FAMILIES
from pairtomo.estimation.learned.route_model import Prediction
from pairtomo.estimation.learned.training_runs import Examples
from pairtomo.estimation.result import Z_95
from pairtomo.support.arrays import Bools

_LENGTHS = {"short runs": (0, 400), "medium runs": (400, 2000), "long runs": (2000, np.inf)}
"""The groups of runs by length: the range of the count of pairs of their rarest kind. With the
standard plan, a long run has over 10,000 pairs in all."""
_LEAST_RUNS = 80
"""The fewest runs in a group that may set the width. Among fewer, the 95% quantile rests on
three runs or less."""


def _groups(held_out: Examples) -> Iterator[tuple[str, Bools]]:
    yield "all runs", np.full(len(held_out.run), True)
    for number, family in enumerate(FAMILIES):
        yield family, held_out.family == number
    for name, (least, most) in _LENGTHS.items():
        yield name, (held_out.rarest >= least) & (held_out.rarest < most)


def widening(held_out: Examples, found: Prediction, links: int) -> float:
    """Return the least factor on the standard errors that gives every group 95% coverage.

    The groups are each link, each family of traffic and each length of run.
    """
    scores = (np.abs(found.mean - held_out.truth) / found.stderr)[:, :links]
    groups = [(own, len(np.unique(held_out.run))) for own in scores.T]
    for _, rows in _groups(held_out):
        if (runs := len(np.unique(held_out.run[rows]))) >= _LEAST_RUNS:
            groups.append((scores[rows], runs))
    # As in split conformal prediction, the level allows for the few runs behind the quantile.
    ends = (np.quantile(own, min(0.95 * (1 + 1 / runs), 1)) for own, runs in groups)
    return float(max(ends)) / Z_95


def held_out_scores(held_out: Examples, found: Prediction, links: int) -> dict[str, Any]:
    """Return each group's count of runs, its loads' root-mean-square errors, and its coverage."""
    errors, stderr = (found.mean - held_out.truth)[:, :links], found.stderr[:, :links]
    return {
        name: {
            "runs": len(np.unique(held_out.run[rows])),
            "rmse": np.sqrt(np.mean(errors[rows] ** 2, axis=0)).round(4).tolist(),
            "coverage": round(float(np.mean(np.abs(errors[rows]) <= Z_95 * stderr[rows])), 3),
        }
        for name, rows in _groups(held_out)
        if rows.any()
    }
