"""Measure each target of the study `beyond`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pairtomo.campaign.score.targets import judged
from pairtomo.studies.settings import Beyond
from pairtomo.studies.table1 import printed_table
from pairtomo.studies.table1_report import rmse
from pairtomo.studies.verdicts import MeasuredValue, bootstrapped, geometric_mean

PAPER_GAP = 200
"""The shorter mean gap of the paper's Table 1, in slots, which sets the probe budget."""
TRACKED_WITH_DELAYS = "two-queue path, designed probes, delays"
PASSING_LOADS = "two loads that pass, separation 1"
_TWO_QUEUES = (0.0022, 0.0013)
"""The targets for the error on two-queue paths: from dispersions alone, and with delays. They are
a fifth and an eighth of the paper's printed error."""
_THREE_QUEUES = 0.013
"""The target for the worst load of three-queue paths, which is the paper's error on two."""
_WORST_LOAD = {
    (0.3, 0.5, 0.7): (0.013, 0.004),
    (0.5, 0.5, 0.5): (0.016, 0.011),
    (0.3, 0.7, 0.4, 0.6): (0.016, 0.009),
}
"""By loads, the targets for the worst load: from dispersions alone, and with delays."""
Row = dict[str, Any]


def label_of(loads: tuple[Any, ...]) -> str:
    return f"({', '.join(f'{load:g}' for load in loads)})"


def _by_replicate(fits: pd.DataFrame, *columns: str) -> np.ndarray:
    """Return these columns as an array [replicate, row, column]."""
    ordered = fits.sort_values("replicate", kind="stable")
    return ordered[list(columns)].to_numpy().reshape(fits["replicate"].nunique(), -1, len(columns))


def rms_error(runs: pd.DataFrame, column: str = "error") -> MeasuredValue:
    """Return the root mean square of a column, with a bootstrap interval over the replicates."""
    return bootstrapped(lambda x: (float(np.sqrt(np.mean(x**2))), 1.0), _by_replicate(runs, column))


def _mean(runs: pd.DataFrame, column: str) -> MeasuredValue:
    return bootstrapped(lambda x: (float(x.mean()), 1.0), _by_replicate(runs, column))


def _worst_error(fits: pd.DataFrame) -> MeasuredValue:
    return max(rms_error(one) for _, one in fits.groupby(["loads", "unknown"]))


def _efficiency(fits: pd.DataFrame) -> MeasuredValue:
    """Return the root mean square, over the loads, of each one's error divided by its bound."""

    def ratio(samples: np.ndarray) -> tuple[float, float]:
        errors, bounds = np.mean(samples**2, axis=0).T
        return float(np.sqrt(np.mean(errors / bounds))), 1.0

    return bootstrapped(ratio, _by_replicate(fits, "error", "bound"))


def _row(what: str, paper: str, figure: MeasuredValue, most: float, least: float = 0) -> Row:
    value, low, high = figure
    row = judged(what, value, least or None, most) | {"paper": paper, "low": low, "high": high}
    return {key: row[key] for key in ("what", "paper", "target", "measured", "low", "high", "met")}


def _fit_targets(beyond: Beyond, fits: pd.DataFrame, delays: bool) -> Iterator[Row]:
    def of(*paths: tuple[float, ...]) -> pd.DataFrame:
        return fits[fits["loads"].isin(map(label_of, paths))]

    two, three = of(*beyond.loads), of(*beyond.three_loads)
    end = ", with delays" if delays else ""
    printed = dict(list(printed_table().query(f"mean_gap == {PAPER_GAP}").groupby("cost")))
    theirs = f"{rmse(printed['euclidean']):.3f} Euclidean, {rmse(printed['kl']):.3f} KL"
    what = f"Root-mean-square error, two-queue paths{end}"
    yield _row(what, theirs, rms_error(two), _TWO_QUEUES[delays])
    what = f"Error over the Cramér-Rao bound, two-queue paths{end}"
    yield _row(what, "not given", _efficiency(two), 1.15)
    what = f"Coverage of the 95% intervals, all cases{end}"
    # A withheld interval counts as a miss.
    yield _row(what, "none", _mean(fits.fillna({"covered": 0}), "covered"), 0.97, 0.93)
    if len(three):
        what = f"Error of the worst load, three-queue paths{end}"
        yield _row(what, "no convergence", _worst_error(three), _THREE_QUEUES)
        what = f"Error over the Cramér-Rao bound, three-queue paths{end}"
        yield _row(what, "not given", _efficiency(three), 1.15)
    for loads, targets in _WORST_LOAD.items():
        if len(own := of(loads)):
            what = f"Error of the worst load at {label_of(loads)}{end}"
            yield _row(what, "not given", _worst_error(own), targets[delays])


def _tracking_targets(trackers: pd.DataFrame) -> Iterator[Row]:
    for network, scores in trackers.groupby("network", sort=False):
        if network == TRACKED_WITH_DELAYS:
            yield _row(f"Tracking error, {network}", "not given", rms_error(scores, "rmse"), 0.012)
        elif network == PASSING_LOADS:
            what = f"Coverage of the filter's band, {network}"
            yield _row(what, "none", _mean(scores, "band_coverage"), 1, 0.9)
        else:
            errors = scores.pivot(index="replicate", columns="method", values="rmse")
            what = f"Tracking error over the paper's best, {network}"
            paper = f"{np.sqrt(np.mean(errors['paper'] ** 2)):.3f}"
            ratio = geometric_mean(errors["filter"] / errors["paper"])
            yield _row(what, paper, ratio, 0.5 if "path" in str(network) else 1)


def target_table(beyond: Beyond, fits: pd.DataFrame, trackers: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each target, with the measured value and whether it is met."""
    rows = [
        row for d in (False, True) for row in _fit_targets(beyond, fits[fits["delays"] == d], d)
    ]
    return pd.DataFrame([*rows, *_tracking_targets(trackers)])
