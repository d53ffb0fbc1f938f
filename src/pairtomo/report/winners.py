"""Add the rankings to a campaign's page: who won where, by how much, and how sure that is."""

import pandas as pd

from pairtomo.campaign.expand.compared import SCENARIO
from pairtomo.campaign.score.contests import ERROR
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.campaign.score.statistics import LEAST_TRACES
from pairtomo.report.main_tables import (
    best_table,
    contests,
    estimates_table,
    ranking_table,
    summary_rows,
)
from pairtomo.report.page import Page
from pairtomo.report.phrases import counted, listed
from pairtomo.report.verdicts import in_brief, outcome, tally

_MOST_SENTENCES = 12
_NOT_HELD_OUT = (
    " Where a scenario has no replicate to spare, settings were chosen on the traces that score "
    "them, which flatters them."
)


def add_winners(page: Page, results: CampaignResults) -> None:
    """Add the rankings, or the best settings if nothing is ranked, and any unscored estimates."""
    cases, wording = results.cases, results.wording
    _add_truths_on_grids(page, results)
    _add_starts_at_truths(page, results)
    if len(cases.campaign.estimators) > 1 or cases.compared:
        _name_those_left_out(page, results)
    subjects = {"key": _compared_name(results)} if cases.compared else {}
    for score in (ERROR, *cases.metrics):
        by = "" if score == ERROR else f" by {wording.name(score)}"
        for compared, subject in (subjects | {"estimator": "estimator"}).items():
            if len(contests(results, compared, score)):
                page.heading(f"Which {subject} won{by}")
                _add_contests(page, results, compared, score)
        if score == ERROR and not _has_contests(results) and len(results["best"]):
            has_choice = len(cases.settings) > len(cases.campaign.estimators)
            page.heading("The best settings" if has_choice else "The error in each scenario")
            page.long_table(best_table(results), "best.csv")
            if has_choice:
                page.paragraph(_how_chosen(results), style="note")
    if len(estimates := estimates_table(results)):
        page.heading("Estimates where no truth is given")
        page.long_table(estimates, "runs.csv")


def headline(results: CampaignResults) -> str:
    """Return the campaign's main result in a line, for the terminal and the top of the report."""
    for compared in ("key", "estimator"):
        if len(rows := contests(results, compared)):
            return in_brief(rows[rows["rank"] == 1])
    wording = results.wording
    if len(best := results["best"].dropna(subset="tracking_rmse")):
        flags = summary_rows(results)[["variant", "setting", "on_grid"]].drop_duplicates()
        groups = best.merge(flags).groupby(["estimator", "scenario"], sort=False)
        errors = groups[["tracking_rmse", "on_grid"]].mean()
        each = [
            f"{error:.2g} for {wording.name(name)} in {wording.name(scenario)}"
            + (" (the true loads lie on its grid)" if on_grid else "")
            for (name, scenario), error, on_grid in errors.itertuples()
        ]
        return f"Mean error: {listed(each)}."
    runs = results["runs"]
    loads = runs[runs["estimate"].notna() & runs["is_load"]].itertuples()
    each = [f"{row.unknown} {row.estimate:.2f} in {row.title} ({row.estimator})" for row in loads]
    return f"Estimates: {listed(each)}." if each else "No run gave an estimate."


def _has_contests(results: CampaignResults) -> bool:
    table = results["ranking"]
    return bool(((table["compared"] != "setting") & (table["score"] == ERROR)).any())


def _compared_name(results: CampaignResults) -> str:
    return listed(
        key if key == SCENARIO else results.wording.key(key) for key in results.cases.compared
    )


def _names(results: CampaignResults, rows: pd.DataFrame) -> list[str]:
    """Return the estimators and the scenarios of these rows, each as a list in words."""
    each = (rows[column].unique() for column in ("estimator", "scenario"))
    return [listed(map(results.wording.name, names)) for names in each]


def _add_truths_on_grids(page: Page, results: CampaignResults) -> None:
    """Add an alert if some true loads lie on the grid of an estimator."""
    summary = results["summary"]
    if len(rows := summary[summary["on_grid"].astype(bool)]):
        estimators, scenarios = _names(results, rows)
        page.paragraph(
            f"True loads of {scenarios} lie on the grid of {estimators}. A search can then hit "
            "them exactly, so its errors are smaller than at other loads, and it is not declared "
            "a winner. Give the scenario redraw_loads: 0.05 to draw the loads anew for each "
            "replicate.",
            style="alert",
        )


def _add_starts_at_truths(page: Page, results: CampaignResults) -> None:
    """Add an alert if a tracker starts so near constant true loads that it need not move."""
    cases, runs = results.cases, results["runs"]
    trackers = (one for one in cases.settings if "start" in type(one.method).model_fields)
    starts = {one.key: one.method.value_of("start") for one in trackers}
    stationary = [case.key for case in cases.scenarios if case.is_stationary]
    loads = runs[runs["is_load"].astype(bool) & runs["variant"].isin(stationary)]
    distances = (loads["setting"].map(starts).astype(float) - loads["truth"]).abs()
    is_near = distances <= cases.campaign.scoring.tolerance
    is_favoured = is_near.groupby([loads["variant"], loads["setting"]]).transform("all")
    if len(rows := loads[is_favoured.astype(bool)]):
        estimators, scenarios = _names(results, rows)
        page.paragraph(
            f"The first estimate of {estimators} is already near the true loads of {scenarios}. A "
            "setting that hardly moves then looks best. Give the estimator another start, or the "
            "scenario other loads.",
            style="alert",
        )


def _add_contests(page: Page, results: CampaignResults, compared: str, score: str) -> None:
    pooled, by_case = (contests(results, compared, score, flag) for flag in (True, False))
    leaders, alike = by_case[by_case["rank"] == 1], ["scenario", "among"]
    if compared == "key":
        alike = ["estimator"] if SCENARIO in results.cases.compared else ["scenario", "estimator"]
    # Where an estimator's other keys make contests of their own, `alike` cannot tell them apart.
    can_tally = not pooled[pooled["rank"] == 1].duplicated(alike).any()
    for (_, rows), _ in zip(pooled.groupby("contest"), range(_MOST_SENTENCES), strict=False):
        text = outcome(rows, results.wording.name(score))
        text += tally(leaders.merge(rows[alike].iloc[:1])) if can_tally else ""
        page.paragraph(text, f"{rows['case'].iloc[0]}:")
    page.long_table(ranking_table(results, pooled, compared), "ranking.csv", "The ranking")
    if len(by_case):
        table = ranking_table(results, by_case, compared)
        page.long_table(table, "ranking.csv", "The ranking in each swept case", fold=True)
    page.paragraph(_method(results, pooled, compared, score), style="note")


def _method(results: CampaignResults, rows: pd.DataFrame, compared: str, score: str) -> str:
    """Return the note that explains how a ranking was computed."""
    cases = results.cases
    text = (
        "A run's error is the root-mean-square error of its loads, and is gross above "
        f"{cases.campaign.scoring.gross_error:g}."
    )
    if score != ERROR:
        text = f"Less is better. {score} is {cases.metrics[score]}."
    count = int(rows["comparisons"].iloc[0])
    allowance = f", and is widened to hold for {count:,} comparisons at once" if count > 1 else ""
    text += (
        " The distance from the leader is paired by replicate. Its interval is for "
        f"95%{allowance}. A winner is clearly ahead of every rival, on {LEAST_TRACES} traces or "
        "more."
    )
    if len(cases.settings) > len(cases.campaign.estimators) and not (
        compared == "key" and set(cases.compared) & set(cases.setting_axes)
    ):
        text += " An estimator with several settings is at its best one."
    if compared == "key" and any(case.is_shortened for case in cases.scenarios):
        text += " Runs were shortened so that all rivals send the same number of pairs."
    if compared == "key" and not cases.campaign.equal_budgets:
        text += " The rivals' probe budgets were not made equal."
    return text if rows["held_out"].all() else text + _NOT_HELD_OUT


def _name_those_left_out(page: Page, results: CampaignResults) -> None:
    """Add an alert for each estimator whose runs a ranking had to leave out."""
    summary = summary_rows(results)
    groups = summary.groupby(["estimator", "variant_name"], sort=False)
    is_left_out = (groups["failed_runs"].sum() > 0) & (groups["tracking_rmse"].count() == 0)
    for name, count in is_left_out.groupby("estimator", sort=False).sum().items():
        if count:
            where = counted(count, "scenario")
            text = (
                f"{results.wording.name(name)} is not compared in {where}, where its runs failed."
            )
            page.paragraph(text, style="alert")
    runs = results["runs"]
    grouped = runs[runs["unknown"].str.contains("+", regex=False)]
    grouped = grouped.drop_duplicates(["variant", "estimator", "setting", "replicate"])
    for name, count in grouped["estimator"].value_counts(sort=False).items():
        page.paragraph(
            f"{results.wording.name(name)} gave some queues only as a group in "
            f"{counted(count, 'run')}. The rankings compare single loads, and leave those out.",
            style="alert",
        )


def _how_chosen(results: CampaignResults) -> str:
    campaign = results.cases.campaign
    if campaign.tuning_replicates:
        return "Each was chosen on the tuning replicates, and is scored on the others."
    if campaign.choose_best_on == "odd" and results["best"]["tracking_rmse"].notna().any():
        return "Each was chosen on the odd replicates, and is scored on the even ones."
    return "Each was chosen on the traces that score it, which flatters it."
