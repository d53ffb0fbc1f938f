"""The scores that a target can name, and how its patterns choose scenarios and estimators."""

from collections.abc import Callable, Iterable
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # planning reads only the names, and does not load pandas
    import pandas as pd


def _mean_by_load(values: "pd.Series", loads: "pd.DataFrame") -> "pd.Series":
    return values.groupby([loads[key] for key in ("variant", "setting", "unknown")]).mean()


def worst_load_rmse(loads: "pd.DataFrame") -> float:
    """Return the root mean square, over all runs, of the largest error of a load in each."""
    worst = loads["rmse"].groupby([loads[key] for key in ("variant", "setting", "replicate")])
    return float((worst.max() ** 2).mean() ** 0.5)


TARGET_SCORES: dict[str, Callable[["pd.DataFrame"], float]] = {
    "rmse": lambda loads: _mean_by_load(loads["rmse"] ** 2, loads).max() ** 0.5,
    "worst_load_rmse": worst_load_rmse,
    "bias": lambda loads: _mean_by_load(loads["error"], loads).abs().max(),
    "largest_error": lambda loads: loads["rmse"].max(),
    "coverage": lambda loads: loads["covered"].fillna(0).mean(),
}
"""The function of each score. It gets a table with a row for each load of each run."""


def matches(name: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)
