"""Describe a sweep in words: the effect of each key, and the settings that match the best one."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from pairtomo.campaign.expand.cases import EstimatorSetting
from pairtomo.campaign.expand.levels import Levels, number_text
from pairtomo.campaign.score import ranking, trends
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.campaign.score.statistics import LEAST_TRACES
from pairtomo.campaign.score.wording import Wording, capitalised
from pairtomo.report.main_tables import contests
from pairtomo.report.page import Page
from pairtomo.report.phrases import counted, interval, listed

_SCORES = {"error": "error", "spread": "spread", "settling_slots": "settling time"}
_MOST_SENTENCES = 8
_METHOD = (
    "Each score is a mean over the replicates and over the other swept keys, so at one setting of "
    "those the effect may differ. A change counts if its paired 95% interval, widened for all the "
    "comparisons here, leaves out 0."
)
_SETTLING = (
    " Settling time is in slots, as a block's length varies, and a run that never settles counts "
    "with its whole length. So a setting whose spread keeps it from staying near the truth counts "
    "as slow."
)


def add_trends(page: Page, results: CampaignResults) -> None:
    """Add sentences and a table on how each score changes when a swept key is raised."""
    table, wording = results["trends"], results.wording
    if table.empty:
        return
    page.heading("What raising each key does")
    table = table.assign(case=table["scenario"].map(wording.name))
    is_one = len(results.cases.campaign.estimators) == 1
    for (key, estimator), rows in table.groupby(["key", "estimator"], sort=False):
        levels = wording.levels[key]
        last = wording.value(key, levels.values[-1])
        name = wording.label(key, f"the {wording.key(key)}")
        label = f"Raising {name} from {levels.texts[0]} to {last}"
        rows = rows.assign(verb=[_verb(row, levels) for row in rows.itertuples()])
        label += ":" if is_one else f", with {wording.name(estimator)}:"
        by_score = rows.groupby("score", sort=False)
        page.bullets(label, [_sentence(_SCORES[score], own) for score, own in by_score])
    page.long_table(_trend_table(table, wording, is_one), "trends.csv", "The numbers", fold=True)
    note = _METHOD + (_SETTLING if (table["score"] == "settling_slots").any() else "")
    if any(case.is_shortened for case in results.cases.scenarios):
        note += " The compared values were run for equally many pairs, and not equally long."
    page.paragraph(note, style="note")


def _verb(row: Any, levels: Levels) -> str:
    """Return a trend as a verb phrase, with its range if it holds on only a part of the sweep."""
    if row.trend == trends.FLAT:
        return "shows no clear change"
    if row.trend in (trends.VALLEY, trends.PEAK):
        first, then = row.trend.split(", then ")
        return f"{first} up to {number_text(row.turn)} and then {then}"
    numbers = levels.numbers or []
    if (row.start, row.end) == (numbers[0], numbers[-1]):
        return str(row.trend)
    return f"{row.trend} between {number_text(row.start)} and {number_text(row.end)}"


def _sentence(score: str, rows: pd.DataFrame) -> str:
    groups = sorted(rows.groupby("verb", sort=False), key=lambda group: -len(group[1]))
    if len(rows) == 1:
        (row,) = rows.itertuples()
        return f"The {score} {row.verb} in {row.case}: {_course(row)}."
    if len(groups) == 1 and len(rows) > 2:
        return f"The {score} {groups[0][0]} in all {len(rows)} scenarios."
    parts = (f"{verb} in {listed(own['case'])}" for verb, own in groups)
    return f"The {score} {'; it '.join(parts)}."


def _trend_table(table: pd.DataFrame, wording: Wording, is_one: bool) -> pd.DataFrame:
    rows = []
    for (key, estimator, case), own in table.groupby(["key", "estimator", "case"], sort=False):
        names = {"Key": wording.axis(key), "Estimator": "" if is_one else wording.name(estimator)}
        cells = {_heading(row.score): _course(row) for row in own.itertuples()}
        rows.append(names | {"Scenario": case} | cells)
    return pd.DataFrame(rows)


def _heading(score: str) -> str:
    return capitalised(_SCORES[score]) + (" (slots)" if score == "settling_slots" else "")


def _course(row: Any) -> str:
    """Format a score at its trend's start, turning point and end, as `0.1 at 5, 0.3 at 20`."""
    points = [(row.at_start, row.start), (row.at_turn, row.turn), (row.at_end, row.end)]
    texts = (
        f"{number_text(float(f'{score:.2g}'))} at {number_text(at)}"
        for score, at in points
        if pd.notna(at)
    )
    return ", ".join(texts)


def add_good_settings(page: Page, results: CampaignResults) -> None:
    """Add the settings whose error is within the noise of the best, given enough traces."""
    table, wording = contests(results, "setting", pooled=False), results.wording
    is_unsure = table["verdict"].isin([ranking.TOO_FEW, ranking.ON_GRID])
    is_unsure |= (table["rank"] == 1) & (table["traces"] < LEAST_TRACES)
    table = table[~is_unsure.groupby(table["contest"]).transform("any").astype(bool)]
    if table.empty:
        return
    page.heading("The settings that are as good as the best")
    best = table.groupby("contest")[["mean", "mean_high"]].transform("first")
    is_open = (table["rank"] == 1) | (table["verdict"] == ranking.WITHIN_NOISE)
    # Not being ruled out is too little: an erratic setting with twice the error may not be.
    is_good = is_open & (table["mean"] <= best["mean_high"])
    table = table.assign(is_open=is_open, is_good=is_good, ratio=table["mean"] / best["mean"])
    for (_, rows), _ in zip(table.groupby("contest"), range(_MOST_SENTENCES), strict=False):
        page.paragraph(_good_ones(rows, wording), f"{rows['case'].iloc[0]}:")
    for estimator, own in table.groupby("estimator", sort=False):
        if text := _good_everywhere(own, wording):
            page.paragraph(text, f"In every case at once, with {wording.name(estimator)}:")
    shown = table.loc[is_good, ["case", "rank", "name", "mean", "median"]]
    shown = shown.set_axis(["Case", "Rank", "Setting", "Mean error", "Median"], axis=1)
    page.long_table(shown, "ranking.csv", "Each of those settings", fold=True)
    page.paragraph(
        "A setting is as good as the best if its mean error, on all the replicates, lies in the "
        "best one's 95% interval, and it is not clearly behind. That verdict allows for "
        f"{counted(int(table['comparisons'].iloc[0]), 'comparison')}. Not every combination within "
        "the ranges is as good.",
        style="note",
    )


def _good_ones(rows: pd.DataFrame, wording: Wording) -> str:
    """Return sentences on the best setting of one case, and on those that are as good."""
    good, best = rows[rows["is_good"]], rows.iloc[0]
    ends = interval(max(best["mean_low"], 0), best["mean_high"])
    text = f"the least mean error is {best['mean']:.2g} ({ends}), at {best['name']}. "
    if len(good) == 1:
        text += "No other setting is as good."
    else:
        text += f"Within the noise of that are {len(good):,} of the {len(rows):,} settings, "
        text += f"with {_ranges(_settings(good, wording), wording)}."
    if others := rows["is_open"].sum() - len(good):
        text += f" For {others:,} more the error is larger, but not clearly so."
    return text


def _good_everywhere(rows: pd.DataFrame, wording: Wording) -> str:
    """Return a sentence on the settings that are good in every case, or on the closest one."""
    count = rows["contest"].nunique()
    by_setting = rows[rows["failed"] == 0].groupby("setting", sort=False)
    worst = by_setting.agg(
        **{key: (key, "first") for key in ("estimator", "name")},
        cases=("ratio", "count"),
        ratio=("ratio", "max"),
        is_good=("is_good", "all"),
    )
    worst = worst[worst["cases"] == count].reset_index()
    if count < 2 or worst.empty:
        return ""
    if len(good := worst[worst["is_good"]]):
        return (
            f"{counted(len(good), 'setting')}, with {_ranges(_settings(good, wording), wording)}."
        )
    closest = worst.loc[worst["ratio"].idxmin()]
    return (
        f"no setting is as good as the best. The closest has {closest['name']}, and at most "
        f"{closest['ratio']:.2f} times a case's least error."
    )


def _settings(rows: pd.DataFrame, wording: Wording) -> list[EstimatorSetting]:
    return [wording.settings[key] for key in zip(rows["estimator"], rows["setting"], strict=True)]


def _ranges(settings: list[EstimatorSetting], wording: Wording) -> str:
    keys = dict.fromkeys(key for one in settings for key in one.labels)
    each = (_range(key, (one.labels[key] for one in settings), wording) for key in keys)
    return listed(each, most=len(keys))


def _range(key: str, values: Iterable[Any], wording: Wording) -> str:
    levels = wording.levels[key]
    places = sorted(set(map(levels.place, values)))
    last = wording.value(key, levels.values[places[-1]])
    if len(places) == 1:
        return f"{wording.key(key)} {last}"
    if levels.numbers:
        return f"{wording.key(key)} from {levels.texts[places[0]]} to {last}"
    return f"{wording.key(key)} {' or '.join([*(levels.texts[k] for k in places[:-1]), last])}"
