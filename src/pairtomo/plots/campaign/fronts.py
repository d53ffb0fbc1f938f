"""Chart two scores of many settings, and number those on the Pareto front."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pairtomo.campaign.score.results import CampaignResults
from pairtomo.plots.campaign.common import ERROR, error_bar_ends, estimator_looks, point_names
from pairtomo.plots.charts.chart import FAINT, Chart, Series

_MOST_TAGS = 6
"""The numbered settings of one estimator in one panel. More would cover each other at the width
of a column."""


def add_fronts(chart: Chart, results: CampaignResults, rows: pd.DataFrame, x: str) -> None:
    """Add each estimator's error against the column `x` to the chart's last panel."""
    places = {key: place for place, key in enumerate(_in_order(results), start=1)}
    looks = estimator_looks(results)
    for estimator, own in rows.sort_values([x, ERROR]).groupby("estimator", sort=False):
        is_front = own[ERROR] < own[ERROR].cummin().shift(fill_value=np.inf)
        front = own[is_front]
        shown = front.iloc[
            np.unique(np.linspace(0, len(front) - 1, _MOST_TAGS).round().astype(int))
        ]
        shown = own if len(own) <= _MOST_TAGS else shown
        if len(others := own.drop(shown.index)):
            series = Series("other settings", "points", FAINT)
            chart.add(series, others[x], others[ERROR], point=point_names(results, others))
        if len(front) > 1:
            chart.add(Series("", "steps", looks[estimator]), front[x], front[ERROR])
        columns: dict[str, Any] = {"point": point_names(results, shown), "tag": np.nan}
        if results.wording.settings[estimator, shown["setting"].iloc[0]].labels:
            columns["tag"] = [places[estimator, key] for key in shown["setting"]]
        if "replicates" in shown:
            columns |= zip(("low", "high"), error_bar_ends(shown, ERROR), strict=True)
        if f"{x}_low" in shown:
            columns |= zip(("x_low", "x_high"), error_bar_ends(shown, x), strict=True)
        series = Series(results.wording.name(estimator), "points", looks[estimator])
        chart.add(series, shown[x], shown[ERROR], **columns)


def explain_tags(chart: Chart, results: CampaignResults) -> None:
    """Add to the caption which setting each number stands for."""
    keys, wording = _in_order(results), results.wording
    by_estimator = defaultdict(list)
    tags = chart.numbers["tag"].dropna().unique() if "tag" in chart.numbers else ()
    for tag in sorted(map(int, tags)):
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
