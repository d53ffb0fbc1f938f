"""Users' own metrics. They are computed from stored runs, so an edit repeats no run."""

import math
import reprlib
from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd

from pairtomo.campaign.estimate.run_files import RUN_KEY
from pairtomo.estimation.user_function import UserFunction
from pairtomo.support.errors import InputError


def with_metrics(
    scores: pd.DataFrame, metrics: Mapping[str, UserFunction]
) -> tuple[pd.DataFrame, list[str]]:
    """Return the scores with a column for each metric, and a message for each kind of failure.

    Every row of a run gets the run's value. It is NaN where the run or the metric failed.
    """
    if not metrics:
        return scores, []
    names, estimates, truths = (scores[key].to_numpy() for key in ("unknown", "estimate", "truth"))
    is_scored = scores["is_load"].astype(bool) & scores[["estimate", "truth"]].notna().all(axis=1)
    usable = is_scored.to_numpy()
    columns = {name: np.full(len(scores), np.nan) for name in metrics}
    failures: dict[str, None] = {}
    for rows in scores.groupby(RUN_KEY, sort=False).indices.values():
        own = rows[usable[rows]]
        if not len(own):
            continue
        for name, function in metrics.items():
            estimate, truth = (
                dict(zip(names[own], values[own].tolist(), strict=True))
                for values in (estimates, truths)
            )
            try:
                columns[name][rows] = _value(function, estimate, truth)
            except InputError as error:
                failures[f"metric {name}: {error}"] = None
    return scores.assign(**columns), list(failures)


def _value(function: UserFunction, estimate: dict[str, float], truth: dict[str, float]) -> float:
    with function.running():
        value = function.function(estimate, truth, **function.arguments)
    number = value.item() if getattr(value, "shape", None) == () else value
    if not isinstance(number, Real) or not math.isfinite(number):
        raise function.error(f"returned {reprlib.repr(value)}, not a finite number")
    return float(number)
