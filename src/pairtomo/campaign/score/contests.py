"""Set up a campaign's rankings. A contest is one ranking, of entrants that ran on the same traces.

The entrants are the estimators, the values of the keys in `compare`, or an estimator's settings.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import pandas as pd

from pairtomo.campaign.estimate.tuning import CASE_KEY
from pairtomo.campaign.expand.cases import CampaignCases
from pairtomo.campaign.expand.compared import SCENARIO, all_but
from pairtomo.campaign.score import ranking
from pairtomo.campaign.score.differences import random_sources, run_errors
from pairtomo.campaign.score.statistics import LEAST_TRACES
from pairtomo.campaign.score.summary import Summaries
from pairtomo.campaign.score.wording import Wording

ERROR = "error"
"""The value of the column `score` for the error. Its other values are the user's metrics."""
_IDENTITY = ["scenario", "estimator", "variant_name", "setting", "among"]
_COLUMNS = ["compared", "score", "pooled", "contest", "case", "name", *ranking.COLUMNS, *_IDENTITY]
_OF_A_RUN = ["replicate", "error", "failed", "on_grid", "held_out"]
_KINDS = {"track": "trackers", "estimate": "single estimates"}
_Family = tuple[str, bool, pd.DataFrame]
"""What is compared, whether swept values are pooled, and the entries for `ranking.ranked`."""


def ranking_table(cases: CampaignCases, scores: pd.DataFrame, found: Summaries) -> pd.DataFrame:
    """Return a row for each entrant of each contest.

    Rows that agree in `compared`, `score` and `pooled` share one allowance for their comparisons.
    """
    parts = []
    for score in (ERROR, *cases.metrics):
        metric = None if score == ERROR else score
        for compared, pooled, entries in _families(cases, scores, found, metric):
            if len(entries) and len(
                table := ranking.ranked(entries, cases.campaign.scoring.gross_error)
            ):
                identity = entries.drop_duplicates(["contest", "entrant"])
                table = table.merge(identity[["contest", "entrant", *_IDENTITY]])
                table["gross_share"] = math.nan if metric else table["gross_share"]
                parts.append(table.assign(compared=compared, score=score, pooled=pooled))
    if not parts:
        return pd.DataFrame(columns=_COLUMNS)
    table = pd.concat(parts, ignore_index=True)
    table["contest"] = (table["rank"] == 1).cumsum()
    return named(table, cases, Wording(cases, {}))[_COLUMNS]


def _families(
    cases: CampaignCases, scores: pd.DataFrame, found: Summaries, metric: str | None
) -> Iterator[_Family]:
    """Yield each kind of contest that the campaign has, with its entries."""
    campaign, variants = cases.campaign, _variants(cases, scores)

    @cache
    def at_best_settings() -> pd.DataFrame:
        runs = variants.merge(run_errors(cases, scores, found.best, metric))
        return runs.assign(own_others="", own_values="")

    def at_every_setting() -> pd.DataFrame:
        runs = found.by_run.assign(error=found.by_run[metric or "tracking_rmse"], held_out=True)
        return variants.merge(_settings(cases).merge(runs[[*CASE_KEY, *_OF_A_RUN]]))

    if len(campaign.estimators) > 1:
        yield from _between_estimators(at_best_settings())
    if cases.compared:
        runs = at_every_setting() if _compares_settings(cases) else at_best_settings()
        yield from _between_values(cases, runs)
    has_choice = len(cases.settings) > len(campaign.estimators) and not campaign.tuning_replicates
    if has_choice and campaign.replicates >= LEAST_TRACES and not metric:
        runs = at_every_setting().assign(pairs=math.nan)
        yield "setting", False, _entries(runs, ["variant_name", "estimator"], ["setting"])


def _variants(cases: CampaignCases, scores: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each scenario variant, with the columns that group it into contests."""
    sources, measured = random_sources(cases), scores.groupby("variant")["pairs"].max()
    rows = [
        {
            "variant": case.key,
            "variant_name": name,
            "scenario": case.name,
            "is_stationary": case.is_stationary,
            "source": sources[case.key],
            "pairs": measured.get(case.key, math.nan) if case.scenario.data else case.pairs,
            "others": repr(all_but(case, cases.compared)),
            "values": _values(case.labels | {SCENARIO: case.name}, cases.compared),
        }
        for name, case in zip(cases.variant_names, cases.scenarios, strict=True)
    ]
    return pd.DataFrame(rows)


def _settings(cases: CampaignCases) -> pd.DataFrame:
    rows = [
        {
            "estimator": one.name,
            "setting": one.key,
            "kind": one.method.kind,
            "own_others": _values(one.labels, one.labels.keys() - cases.compared),
            "own_values": _values(one.labels, cases.compared),
        }
        for one in cases.settings
    ]
    return pd.DataFrame(rows).drop_duplicates(["estimator", "setting"])


def _values(labels: dict[str, Any], keys: Any) -> str:
    return "\n".join(f"{key}={value!r}" for key, value in labels.items() if key in keys)


def _entries(runs: pd.DataFrame, contest: list[str], entrant: Sequence[str]) -> pd.DataFrame:
    """Give numbers to the contests and their entrants, by the columns that tell each apart."""

    def numbered(*columns: str) -> pd.Series:
        return runs.groupby(list(columns), sort=False).ngroup()

    runs = runs if "among" in runs else runs.assign(among="")
    return runs.assign(
        contest=numbered(*contest),
        entrant=numbered(*entrant),
        trace=numbered("others" if "values" in entrant else "variant", "replicate"),
        unit=numbered("source", "replicate"),
    )


def _between_estimators(runs: pd.DataFrame) -> Iterator[_Family]:
    runs = runs.assign(pairs=math.nan)
    is_swept = runs.groupby("scenario")["variant_name"].transform("nunique") > 1
    # Equal variants have the very same runs, which count once.
    once = runs.drop_duplicates(["variant", "estimator", "replicate"])
    for pooled, case, own in ((True, "scenario", once), (False, "variant_name", runs[is_swept])):
        # Under a schedule a single estimate is scored against the mean load, and a tracker is not.
        groups = own.groupby(case)
        is_split = ~groups["is_stationary"].transform("all").astype(bool)
        is_split &= groups["kind"].transform("nunique") > 1
        own = own.assign(among=own["kind"].map(_KINDS).where(is_split, ""))
        yield "estimator", pooled, _entries(own, [case, "among"], ["estimator"])


def _between_values(cases: CampaignCases, runs: pd.DataFrame) -> Iterator[_Family]:
    if set(cases.compared) - set(cases.setting_axes):
        runs = runs[runs["values"] != ""]
    if _compares_settings(cases):
        runs = runs[runs["own_values"] != ""]
    if not cases.campaign.equal_budgets:
        runs = runs.assign(pairs=math.nan)
    runs = runs.assign(owner="" if SCENARIO in cases.compared else runs["scenario"])
    if SCENARIO in cases.compared:  # only the values that several scenarios sweep can be pooled
        runs = runs[runs.groupby("others")["scenario"].transform("nunique") > 1]
    is_swept = runs.groupby("owner")["others"].transform("nunique") > 1
    for pooled, case, own in ((True, "owner", runs), (False, "others", runs[is_swept])):
        contest = [case, "estimator", "own_others"]
        yield "key", pooled, _entries(own, contest, ["values", "own_values"])


def _compares_settings(cases: CampaignCases) -> bool:
    return any(key in cases.setting_axes for key in cases.compared)


def named(
    table: pd.DataFrame, cases: CampaignCases, wording: Wording, short: bool = False
) -> pd.DataFrame:
    """Return the ranking with each row's contest as text in `case`, and its entrant in `name`.

    A `short` name has only the values of the compared keys, for use under a heading that names
    them.
    """
    texts = [_texts(row, cases, wording, short) for row in table.itertuples()]
    return table.assign(case=[case for case, _ in texts], name=[name for _, name in texts])


def _texts(row: Any, cases: CampaignCases, wording: Wording, short: bool) -> tuple[str, str]:
    case, setting = wording.variants[row.variant_name], wording.settings[row.estimator, row.setting]
    keys, estimator = cases.compared, wording.name(row.estimator)
    if row.compared == "estimator":
        contest = wording.name(case.name) if row.pooled else wording.title(case)
        return f"{contest}, among the {row.among}" if row.among else contest, estimator
    if row.compared == "setting":
        return f"{wording.title(case)}, with {estimator}", ", ".join(wording.values(setting.labels))
    scenario = [wording.name(case.name)]
    where, name = ([], scenario) if SCENARIO in keys else (scenario, [])
    where += [] if row.pooled else wording.values(case.labels, keys)
    who = wording.title(setting, keys) if _compares_settings(cases) else estimator
    labels = case.labels | setting.labels
    own = {key: labels[key] for key in keys if key in labels}
    name += [wording.levels[k].text(v) for k, v in own.items()] if short else wording.values(own)
    return f"{', '.join(where)}, with {who}" if where else f"With {who}", ", ".join(name)
