"""Choose each estimator's best setting for each scenario."""

from collections.abc import Sequence

import pandas as pd

from pairtomo.campaign.expand.cases import EstimatorSetting

CASE_KEY = ["variant", "setting"]


def load_rows(scores: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that score loads, or all the rows of a scenario with no unknown load."""
    is_load = scores["is_load"].astype(bool)
    return scores[is_load | ~is_load.groupby(scores["variant"]).transform("any")]


def _estimated_loads(scores: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of loads, less the queues estimated only as a group. Failed runs stay."""
    loads = load_rows(scores)
    return loads[loads["estimate"].notna() | (loads["failure"] != "")]


def setting_errors(scores: pd.DataFrame) -> pd.DataFrame:
    """Return each scenario and setting's RMSE as `chosen_on_rmse`; NaN if any run failed."""
    loads = _estimated_loads(scores)
    squares = (loads["rmse"] ** 2).groupby([loads[key] for key in CASE_KEY])
    complete = squares.count() == squares.size()
    return (squares.mean().where(complete) ** 0.5).rename("chosen_on_rmse").reset_index()


def best_settings(
    scores: pd.DataFrame, settings: Sequence[EstimatorSetting], metric: str | None = None
) -> pd.DataFrame:
    """Return the `setting` with the least error for each `variant` and `estimator`.

    With `metric`, the least mean of that column counts. Settings that failed on fewer runs come
    first, whatever their scores.
    """
    names = pd.DataFrame([(s.name, s.key) for s in settings], columns=["estimator", "setting"])
    loads = _estimated_loads(scores)
    squares = (loads["rmse"] ** 2).groupby([loads[key] for key in CASE_KEY])
    found = {"chosen_on_rmse": squares.mean() ** 0.5}
    judged, criterion = squares, "chosen_on_rmse"
    if metric:
        judged = loads.drop_duplicates([*CASE_KEY, "replicate"]).groupby(CASE_KEY)[metric]
        found[criterion := f"chosen_on_{metric}"] = judged.mean()
    found["failed"] = 1 - judged.count() / judged.size()
    table = names.merge(pd.DataFrame(found).reset_index(), on="setting").dropna()
    ranked = table.sort_values(["failed", criterion], kind="stable")
    best = ranked.drop_duplicates(["variant", "estimator"]).drop(columns="failed")
    return best.sort_values(["variant", "estimator"], kind="stable")
