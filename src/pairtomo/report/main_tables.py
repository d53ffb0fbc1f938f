"""A campaign's main tables for a reader: its rankings, its best settings, and its estimates."""

import pandas as pd

from pairtomo.campaign.expand.compared import SCENARIO
from pairtomo.campaign.score import ranking
from pairtomo.campaign.score.contests import ERROR, named
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.report.cells import without_empty_columns
from pairtomo.report.headings import plainly
from pairtomo.report.phrases import interval, percent

_OF_THE_BEST = ["tracking_rmse", "tracking_rmse_low", "tracking_rmse_high", "median_error"]
_OF_THE_BEST += ["gross_share"]


def contests(
    results: CampaignResults, compared: str, score: str = ERROR, pooled: bool = True
) -> pd.DataFrame:
    """Return the rows of `ranking.csv` for one kind of contest, with the campaign's labels."""
    table = results["ranking"]
    is_wanted = (table["compared"] == compared) & (table["score"] == score)
    table = named(table[is_wanted & (table["pooled"] == pooled)], results.cases, results.wording)
    return table.assign(estimator_name=table["estimator"].map(results.wording.name))


def main_table(results: CampaignResults) -> pd.DataFrame:
    """Return the first table of the campaign's page, with fewer columns, for `summary.tex`."""
    for compared in ("key", "estimator"):
        if len(rows := contests(results, compared)):
            table = ranking_table(results, rows, compared)
            return without_empty_columns(table.drop(columns=["Rank", "Pairs", "Failed runs"]))
    return without_empty_columns(
        best_table(results) if len(results["best"]) else estimates_table(results)
    )


def ranking_table(results: CampaignResults, rows: pd.DataFrame, compared: str) -> pd.DataFrame:
    """Return rows from `contests` as a table with plain headings."""
    wording, score = results.wording, results.wording.name(rows["score"].iloc[0])
    subject = "Estimator"
    if compared == "key":
        rows = named(rows, results.cases, wording, short=True)
        names = ["Scenario"] if SCENARIO in results.cases.compared else []
        subject = ", ".join(filter(None, [*names, wording.compared_axis()]))
    ends = zip(rows["behind_low"], rows["behind_high"], strict=True)
    notes = rows["on_grid"].astype(bool) & (rows["verdict"] != ranking.ON_GRID)
    columns = [
        ("Case" if compared == "key" else "Scenario", rows["case"]),
        ("Rank", rows["rank"]),
        (subject, rows["name"]),
        (f"Mean {score}", rows["mean"]),
        ("Median", rows["median"]),
        ("Gross errors", rows["gross_share"].map(percent)),
        ("Behind the leader by", pd.Series([interval(*one) for one in ends], rows.index)),
        ("Verdict", rows["verdict"].mask(notes, rows["verdict"] + f"; {ranking.ON_GRID}")),
        ("Traces", rows["traces"]),
        ("Pairs", rows["pairs"]),
        ("Failed runs", rows["failed"].where(rows["failed"] > 0)),
    ]
    return pd.concat([column for _, column in columns], axis=1, keys=[name for name, _ in columns])


def best_table(results: CampaignResults) -> pd.DataFrame:
    """Return each estimator's error in each scenario, at its best setting."""
    cases, wording, case = results.cases, results.wording, ["variant_name", "estimator"]
    best = results["best"].drop_duplicates(case, ignore_index=True)
    has_choice = len(cases.settings) > len(cases.campaign.estimators)
    every = best[[*case, "setting"]].merge(summary_rows(results), "left")
    # Without a choice, no replicate needs to be held back from the score.
    scored = best if has_choice and best["tracking_rmse"].notna().any() else every
    table = {
        "Scenario": best["variant_name"].map(wording.variant),
        "Estimator": list(map(wording.setting, best["estimator"], best["setting"])),
        **scored[_OF_THE_BEST],
        "bound": every["bound"],
    }
    if has_choice and not cases.campaign.tuning_replicates:
        typical = results["summary"].groupby(case)["tracking_rmse"].median().rename("typical")
        table["Error of the median setting"] = best.join(typical, on=case)["typical"]
    return plainly(pd.DataFrame(table), wording)


def estimates_table(results: CampaignResults) -> pd.DataFrame:
    """Return the estimates of the loads that have no truth."""
    runs = results["runs"]
    runs = runs[runs["truth"].isna() & runs["estimate"].notna() & runs["is_load"]]
    columns = ["estimator", *results.cases.setting_axes, "unknown"]
    columns += ["estimate", "low", "high", "pairs"]
    table = runs[columns].assign(Scenario=runs["variant_name"].map(results.wording.variant))
    return plainly(table[["Scenario", *columns]], results.wording)


def summary_rows(results: CampaignResults) -> pd.DataFrame:
    """Return the summary, with a single row for equal settings that have different labels."""
    return results["summary"].drop_duplicates(["variant_name", "estimator", "setting"])
