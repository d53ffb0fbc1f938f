"""Judge measured values against targets, for campaigns and for every study."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from pairtomo.campaign.config.models import Target
from pairtomo.campaign.config.target_scores import TARGET_SCORES, matches

Row = dict[str, Any]
COLUMNS = ["what", "target", "measured", "met"]


def judged(
    what: str,
    measured: float,
    least: float | None = None,
    most: float | None = None,
    form: str = "g",
) -> Row:
    """Return a row of a table of targets. A figure that is NaN misses its target.

    `form` is the format of the thresholds.

    >>> judged("Coverage", 0.85, least=0.9, form=".0%")
    {'what': 'Coverage', 'target': '90% or more', 'measured': 0.85, 'met': 'no'}
    """
    if least is not None and most is not None:
        target = f"{least:{form}} to {most:{form}}"
    else:
        target = f"{most:{form}} or less" if least is None else f"{least:{form}} or more"
    low, high = -math.inf if least is None else least, math.inf if most is None else most
    met = "yes" if low <= measured <= high else "no"
    return {"what": what, "target": target, "measured": measured, "met": met}


def missed(targets: pd.DataFrame) -> list[str]:
    """Return a line for each target that is not met."""
    rows = targets[targets["met"] == "no"].itertuples()
    return [f"{row.what}: {row.measured:.3g}, where the target is {row.target}" for row in rows]


def targets_headline(targets: pd.DataFrame) -> str:
    """Return how many of the targets are met, and name the first that is missed."""
    names = targets.loc[targets["met"] == "no", "what"]
    text = f"{len(targets) - len(names)} of {len(targets)} targets are met."
    if len(names):
        more = f", and {len(names) - 1} more" if len(names) > 1 else ""
        text += f" Missed: {names.iloc[0]}{more}."
    return text


def campaign_targets(targets: Iterable[Target], runs: pd.DataFrame) -> pd.DataFrame:
    """Judge a campaign's `targets` on its labelled runs."""
    rows = []
    for target in targets:
        own = runs[runs["is_load"].astype(bool)]
        for column, patterns in (("scenario", target.scenarios), ("estimator", target.estimators)):
            own = own[[matches(name, patterns) for name in own[column]]]
        what = target.what or _description(target)
        rows.append(judged(what, _measured(target.score, own), target.least, target.most))
    return pd.DataFrame(rows, columns=COLUMNS)


def _description(target: Target) -> str:
    names = ", ".join(one for one in (*target.estimators, *target.scenarios) if one != "*")
    return f"{target.score} ({names})" if names else target.score


def _measured(score: str, loads: pd.DataFrame) -> float:
    """Return a score, or NaN if a run failed, so that no target is met without its hard cases."""
    if (loads["failure"] != "").any():
        return math.nan
    loads = loads.dropna(subset="estimate")  # a queue in a group has no estimate of its own
    if score in TARGET_SCORES:
        return float(TARGET_SCORES[score](loads))
    return float(loads.drop_duplicates(["variant", "setting", "replicate"])[score].mean())
