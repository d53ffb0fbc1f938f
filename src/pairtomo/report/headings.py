"""Plain headings for the columns of the result tables."""

import pandas as pd

from pairtomo.campaign.score.wording import Wording, capitalised
from pairtomo.report.phrases import interval, percent

_INTERVAL = "95% interval"
_HEADINGS = {
    "a": "Smoothing weight a",
    "block_size": "Block size (pairs)",
    "rmse": "RMS error",
    "tracking_rmse": "RMS error",
    "chosen_on_rmse": "RMS error when chosen",
    "gross_share": "Gross errors",
    "stationary_sd": "Spread",
    "stationary_bias": "Bias",
    "settling_blocks": "Settling time (blocks)",
    "settling_pairs": "Settling time (pairs)",
    "never_settled": "Runs that never settled",
    "on_grid": "Truth on its grid",
    "bound": "Cramér-Rao bound",
    "cpu_seconds": "CPU time per run (s)",
    "training_cpu_seconds": "Training time (s)",
    "kind": "Kind of estimator",
    "versus_mean_error": "The other's mean error",
    "failed": "Failed runs",
    "versus_failed": "The other's failed runs",
    "held_out": "Scored on fresh traces",
    "band_coverage": "Coverage of the band",
    "unknown": "Queue",
}
"""Other columns, such as `failed_runs`, need only spaces and a capital."""
_SHARES = ("gross_share", "coverage", "band_coverage")


def plainly(table: pd.DataFrame, wording: Wording | None = None) -> pd.DataFrame:
    """Return a result table with plain headings, and with each interval in one cell.

    With a campaign's `wording`, its swept keys, scenarios and estimators get their names too.
    """
    headings, columns = [], []
    for name, column in ((str(name), column) for name, column in table.items()):
        if wording and name in wording.levels:
            headings.append(wording.column(name, pd.api.types.is_numeric_dtype(column)))
            columns.append(column.map(lambda value, key=name: wording.cell(key, value), "ignore"))
        elif _ends_interval(name, "low", table):
            ends = zip(column, table[name.removesuffix("low") + "high"], strict=True)
            headings.append(_INTERVAL)
            columns.append(pd.Series([interval(*one) for one in ends], table.index, dtype=object))
        elif not _ends_interval(name, "high", table):
            heading = _HEADINGS.get(name) or capitalised(name.replace("_", " "))
            headings.append(wording.label(name, heading) if wording else heading)
            columns.append(_in_words(name, column, wording))
    return pd.concat(columns, axis=1).set_axis(headings, axis=1)


def _ends_interval(name: str, end: str, table: pd.DataFrame) -> bool:
    stem = name.removesuffix(end)
    is_end = name == end or name.endswith(f"_{end}")
    return is_end and f"{stem}low" in table and f"{stem}high" in table


def _in_words(name: str, column: pd.Series, wording: Wording | None) -> pd.Series:
    if name in _SHARES:
        return column.astype(float).map(percent)
    if pd.api.types.is_bool_dtype(column):
        return column.map({True: "yes", False: "no"})
    if wording and name in ("scenario", "estimator", "versus"):
        return column.map(wording.name)
    return column
