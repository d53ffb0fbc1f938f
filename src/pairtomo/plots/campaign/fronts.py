"""Two scores of many settings: the front of those that no other beats in both, with numbers."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pairtomo.campaign.score.results import CampaignResults
from pairtomo.plots.campaign.common import ERROR, error_bar_ends, estimator_looks, point_names
from pairtomo.plots.charts.chart import FAINT, Chart, Series

_MOST_TAGS = 6
"""Of one estimator in one panel. More would cover each other at the width of a column."""


def add_fronts(chart: Chart, results: CampaignResults, rows: pd.DataFrame, x: str) -> None:
    """Add each estimator's error against the column `x` to the chart's last panel."""
    places = {key: place for place, key in enumerate(_in_order(results), start=1)}
    looks = estimator_looks(results)
    for estimator, own in rows.sort_values([x, ERROR]).groupby("estimator", sort=False):
        is_front = own[ERROR] < own[ERROR].cummin().shift(fill_value=np.inf)
        front, behind = own[is_front], own[~is_front]
        if len(behind):
            series = Series("settings off the front", "points", FAINT)
            chart.add(series, behind[x], behind[ERROR], point=point_names(results, behind))
        tags = np.full(len(front), np.nan)
        if results.wording.settings[estimator, front["setting"].iloc[0]].labels:
            chosen = np.unique(np.linspace(0, len(front) - 1, _MOST_TAGS).round().astype(int))
            tags[chosen] = [places[estimator, key] for key in front["setting"].iloc[chosen]]
        ends = {}
        if "replicates" in front:
            ends = dict(zip(("low", "high"), error_bar_ends(front, ERROR), strict=True))
        if f"{x}_low" in front:
            ends |= zip(("x_low", "x_high"), error_bar_ends(front, x), strict=True)
        series = Series(results.wording.name(estimator), "steps", looks[estimator])
        chart.add(
            series, front[x], front[ERROR], **ends, tag=tags, point=point_names(results, front)
        )


def explain_tags(chart: Chart, results: CampaignResults) -> None:
    """Add the setting behind each number to the caption."""
    keys, wording = _in_order(results), results.wording
    by_estimator = defaultdict(list)
    for tag in sorted(map(int, chart.numbers["tag"].dropna().unique())):
        setting = wording.settings[keys[tag - 1]]
        values = (wording.levels[key].text(value) for key, value in setting.labels.items())
        by_estimator[setting.name, tuple(setting.labels)].append(f"{tag} {_bracketed(values)}")
    for (name, labels), entries in by_estimator.items():
        names = _bracketed(wording.axis(key, start=False) for key in labels)
        chart.notes.append(f"Settings of {wording.name(name)}, as {names}: {', '.join(entries)}.")


def _in_order(results: CampaignResults) -> list[tuple[str, str]]:
    return list(dict.fromkeys((one.name, one.key) for one in results.cases.settings))


def _bracketed(texts: Iterable[str]) -> str:
    return f"[{', '.join(texts)}]"
