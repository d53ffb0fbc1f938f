"""A sweep's answer in words: what raising each key does, and which settings are as good as any."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from pairtomo.campaign.expand.cases import EstimatorSetting
from pairtomo.campaign.expand.levels import Levels, number_text
from pairtomo.campaign.score import ranking, trends
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.campaign.score.wording import Wording, capitalised
from pairtomo.report.page import Page
from pairtomo.report.phrases import counted, listed
from pairtomo.report.winners import contests

_SCORES = {"error": "error", "spread": "spread", "settling_slots": "settling time"}
_MOST_SENTENCES = 8
_METHOD = (
    "Each score is a mean over the replicates and over the other swept keys, so at one setting of "
    "those the effect may differ. A change counts if its paired 95% interval, widened for all the "
    "comparisons here, leaves out 0. Settling time is in slots, as a block's length varies, and a "
    "run that never settles counts with its whole length."
)


def add_trends(page: Page, results: CampaignResults) -> None:
    table, wording = results["trends"], results.wording
    if table.empty:
        return
    page.heading("What raising each key does")
    table = table.assign(case=table["scenario"].map(wording.name))
    is_one = len(results.cases.campaign.estimators) == 1
    for (key, estimator), rows in table.groupby(["key", "estimator"], sort=False):
        levels = wording.levels[key]
        last = wording.value(key, levels.values[-1])
        label = f"Raising {wording.key(key)} from {levels.texts[0]} to {last}"
        rows = rows.assign(verb=[_verb(row, levels) for row in rows.itertuples()])
        text = " ".join(_sentence(_SCORES[s], own) for s, own in rows.groupby("score", sort=False))
        page.paragraph(text, f"{label}:" if is_one else f"{label}, with {wording.name(estimator)}:")
    page.long_table(_trend_table(table, wording, is_one), "trends.csv", "The numbers")
    page.paragraph(_METHOD, style="note")


def _verb(row: Any, levels: Levels) -> str:
    """Return a trend as what a score does. One that is clear on part of the range says where."""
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
    """Return a score at the values where its trend starts, turns and ends."""
    points = [(row.at_start, row.start), (row.at_turn, row.turn), (row.at_end, row.end)]
    texts = (
        f"{number_text(float(f'{score:.2g}'))} at {number_text(at)}"
        for score, at in points
        if pd.notna(at)
    )
    return f"{row.trend}: {', '.join(texts)}"


def add_good_settings(page: Page, results: CampaignResults) -> None:
    """Add the settings whose error cannot be told from the least, where the traces can tell."""
    table, wording = contests(results, "setting", pooled=False), results.wording
    can_tell = ~table["verdict"].isin([ranking.TOO_FEW, ranking.ON_GRID])
    table = table[can_tell.groupby(table["contest"]).transform("all").astype(bool)]
    if table.empty:
        return
    page.heading("The settings that are as good as the best")
    is_good = (table["rank"] == 1) | (table["verdict"] == ranking.WITHIN_NOISE)
    table = table.assign(is_good=is_good)
    groups = table.groupby("contest")
    for (_, rows), _ in zip(groups, range(_MOST_SENTENCES), strict=False):
        page.paragraph(_good_ones(rows, wording), f"{rows['case'].iloc[0]}:")
    for estimator, own in table.groupby("estimator", sort=False):
        if (count := own["contest"].nunique()) > 1:
            everywhere = own.groupby("setting", sort=False)["is_good"].sum() == count
            settings = [wording.settings[estimator, key] for key in everywhere.index[everywhere]]
            text = "no one setting is as good as the best."
            if settings:
                text = f"{counted(len(settings), 'setting')}, with {_ranges(settings, wording)}."
            page.paragraph(text, f"In every case at once, with {wording.name(estimator)}:")
    shown = table.loc[is_good, ["case", "rank", "name", "mean", "median"]]
    shown = shown.set_axis(["Case", "Rank", "Setting", "Mean error", "Median"], axis=1)
    page.long_table(shown, "ranking.csv", "Each of those settings", fold=True)
    page.paragraph(
        "A setting is left out if its error is clearly above the least, on all the replicates and "
        f"allowing for {counted(int(table['comparisons'].iloc[0]), 'comparison')}. More replicates "
        "would leave out more. Not every combination within the ranges is as good.",
        style="note",
    )


def _good_ones(rows: pd.DataFrame, wording: Wording) -> str:
    good, leader = rows[rows["is_good"]], rows.iloc[0]
    least = f"the least mean error is {leader['mean']:.2g}, at {leader['name']}."
    if len(good) == 1:
        return f"{least} No other setting is as good."
    settings = [
        wording.settings[key] for key in zip(good["estimator"], good["setting"], strict=True)
    ]
    return (
        f"{least} {len(good):,} of the {len(rows):,} settings are within the noise of that, with "
        f"errors up to {good['mean'].max():.2g}. They have {_ranges(settings, wording)}."
    )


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
