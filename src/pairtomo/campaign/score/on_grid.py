"""Find the runs whose true loads lie on their method's grid, and so have no rounding error."""

import pandas as pd

from pairtomo.campaign.estimate.tuning import CASE_KEY
from pairtomo.campaign.expand.cases import CampaignCases
from pairtomo.estimation.method import Method

_EXACT = 1e-9
"""Loads this close are equal. Grid values are rounded to ten digits."""
_LEAST_HITS = 2
"""One exact hit may be chance."""
_LEAST_HIT_SHARE = 0.25
"""A user's method does not declare its grid, but shows it by hitting the truth exactly in this
share of its runs. A mean of a few hundred whole numbers does that too, but in only a few
percent."""


def _step(method: Method) -> float | None:
    """Return the step of the method's grid, if it has one. An exhaustive tracker has its own."""
    if "optimizer" in type(method).model_fields and method.value_of("optimizer") == "exhaustive":
        return method.value_of("grid_step")
    return method.shared_grid_step()


def is_on_grid(cases: CampaignCases, scores: pd.DataFrame) -> pd.Series:
    """Return for each row of the scores whether it is a load whose truth lies on the grid."""
    steps = {one.key: _step(one.method) for one in cases.settings}
    step, truth = scores["setting"].map(steps).astype(float), scores["truth"]
    is_scored = scores["is_load"].astype(bool) & scores["estimate"].notna()
    is_declared = ((truth / step).round() * step - truth).abs() < _EXACT
    # Any method that keeps its loads in range hits a load of 0.
    is_hit = ((scores["estimate"] - truth).abs() < _EXACT) & (truth > 0) & is_scored
    hits = is_hit.groupby([scores[key] for key in (*CASE_KEY, "unknown")])
    is_shown = (hits.transform("sum") >= _LEAST_HITS) & (hits.transform("mean") >= _LEAST_HIT_SHARE)
    return is_scored & (is_declared | is_shown)
