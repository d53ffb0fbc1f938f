"""The opening of a campaign's page: which estimator won where, and by how much."""

import math
from typing import Any

import pandas as pd

from pairtomo.campaign.expand.cases import title_of
from pairtomo.campaign.score.differences import winners
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.report.page import Page

_MOST_SENTENCES = 12
_AMONG = {"track": ", among the trackers", "estimate": ", among the single estimates"}
_METHOD = (
    "The mean error is the root-mean-square error of a run's loads, averaged over the traces. "
    "The lead is a paired difference on the same traces, with its 95% interval. An estimator with "
    "several settings is at its best one."
)
_NOT_HELD_OUT = (
    " Where a scenario has no replicate to spare, settings were chosen on the traces that score "
    "them, which flatters them."
)


def add_winners(page: Page, results: CampaignResults) -> None:
    """Without a second estimator it gives the best settings, and without a truth the estimates."""
    runs = results["runs"]
    if len(results["differences"]):
        _add_contests(page, results)
    elif len(results["best"]):
        _add_best(page, results)
    for name in results.cases.metrics:
        _add_metric(page, results, name)
    if len(untrue := runs[runs["truth"].isna() & runs["estimate"].notna() & runs["is_load"]]):
        page.heading("Estimates where no truth is given")
        columns = [*results.cases.setting_axes, "unknown", "estimate", "low", "high", "pairs"]
        table = untrue[["title", "estimator", *columns]].rename(columns={"title": "scenario"})
        page.long_table(table, "runs.csv")


def _add_contests(page: Page, results: CampaignResults) -> None:
    page.heading("Which estimator won")
    by_case = winners(results["differences"], "title")
    pooled = winners(results["pooled_differences"], "scenario")
    is_split = pooled.duplicated("scenario", keep=False)
    for row, split in list(zip(pooled.itertuples(), is_split, strict=True))[:_MOST_SENTENCES]:
        own = by_case[by_case["scenario"] == row.scenario]
        own = own[own["kind"] == row.kind] if split else own
        label = f"{row.scenario}{_AMONG[row.kind] if split else ''}:"
        page.paragraph(_sentence(row) + _tally(own), label)
    _name_those_left_out(page, results)
    page.paragraph(_METHOD + _NOT_HELD_OUT * (not by_case["held_out"].all()), style="note")
    table = {
        "scenario": by_case["title"],
        "winner": by_case["estimator"],
        "its mean error": by_case["mean_error"],
        "runner-up": by_case["versus"],
        "runner-up's": by_case["versus_mean_error"],
        "lead": -by_case["difference"],
        "95% interval": [_interval(row) for row in by_case.itertuples()],
        "clear": by_case["is_clear"].map({True: "yes", False: "no"}),
        "traces": by_case["traces"],
        "won": by_case["wins"],
        "lost": by_case["losses"],
        "runner-up's failed runs": by_case["versus_failed"].where(by_case["versus_failed"] > 0),
    }
    page.long_table(pd.DataFrame(table), "differences.csv")


def _add_metric(page: Page, results: CampaignResults, name: str) -> None:
    table = results["metric_differences"]
    if not len(table) or not len(own := table[table["metric"] == name]):
        return
    page.heading(f"Which estimator won by {name}")
    found = winners(own, "scenario")
    is_split = found.duplicated("scenario", keep=False)
    for row, split in list(zip(found.itertuples(), is_split, strict=True))[:_MOST_SENTENCES]:
        page.paragraph(_sentence(row, name), f"{row.scenario}{_AMONG[row.kind] if split else ''}:")
    page.paragraph(f"Less is better. {name} is {results.cases.metrics[name]}.", style="note")


def _name_those_left_out(page: Page, results: CampaignResults) -> None:
    failed = results["runs"].loc[results["runs"]["failure"] != "", ["title", "estimator"]]
    pairs = results["differences"]
    compared = {
        (t, name) for side in ("estimator", "versus") for t, name in pairs[["title", side]].values
    }
    left_out = failed.drop_duplicates()
    left_out = left_out.loc[[tuple(row) not in compared for row in left_out.values]]
    for name, count in left_out["estimator"].value_counts(sort=False).items():
        scenarios = f"{count:,} scenario{'s' * (count != 1)}"
        page.paragraph(
            f"{name} is not compared in {scenarios}, where its runs failed.", style="alert"
        )


def headline(results: CampaignResults) -> str:
    """Return the campaign's main result in a line, for the terminal and the top of the report."""
    if len(pooled := results["pooled_differences"]):
        table, leads = winners(pooled, "scenario"), []
        is_split = table.duplicated("scenario", keep=False)
        for row, split in zip(table.itertuples(), is_split, strict=True):
            among = _AMONG[row.kind] if split else ""
            doubt = "" if row.is_clear else ", no clear lead"
            leads.append(f"{row.estimator} in {row.scenario}{among} ({row.mean_error:.2g}{doubt})")
        return f"Lowest mean error: {_first_few(leads)}."
    if len(best := results["best"].dropna(subset="tracking_rmse")):
        errors = best.groupby(["estimator", "scenario"], sort=False)["tracking_rmse"].mean()
        each = [
            f"{error:.2g} for {name} in {scenario}" for (name, scenario), error in errors.items()
        ]
        return f"Mean error: {_first_few(each)}."
    runs = results["runs"]
    loads = runs[runs["estimate"].notna() & runs["is_load"]].itertuples()
    each = [f"{row.unknown} {row.estimate:.2f} in {row.title} ({row.estimator})" for row in loads]
    return f"Estimates: {_first_few(each)}." if each else "No run gave an estimate."


def _first_few(parts: list[str], most: int = 4) -> str:
    more = [f"and {len(parts) - most:,} more"] if len(parts) > most else []
    return ", ".join([*parts[:most], *more])


def _number(value: float) -> str:
    return f"{value + 0.0:.2g}"


def _interval(row: Any) -> str:
    if math.isnan(row.difference_low):
        return ""
    return f"{_number(-row.difference_high)} to {_number(-row.difference_low)}"


def _sentence(row: Any, score: str = "error") -> str:
    errors = f"{row.mean_error:.3g} against {row.versus_mean_error:.3g}"
    lead = f"{_number(-row.difference)}" + f" ({_interval(row)})" * bool(_interval(row))
    if row.is_clear:
        won = f"{row.estimator} won, with a mean {score} of {errors} for {row.versus}"
        return f"{won}: a lead of {lead}."
    if row.difference > 0 and row.versus_failed:
        return (
            f"{row.estimator} is first only because {row.versus} failed on some traces. "
            f"On the others their means are {errors}."
        )
    why = "within the noise" if _interval(row) else "from one trace, so it has no interval"
    return (
        f"no clear winner. {row.estimator} has a mean {score} of {errors} for {row.versus}; "
        f"its lead of {lead} is {why}."
    )


def _tally(cases: pd.DataFrame) -> str:
    if len(cases) < 2:
        return ""
    counts = cases.groupby("estimator", sort=False)["is_clear"].agg(["size", "sum"])
    each = (
        f"{name} in {size:,}" + f" ({clear:,} clearly)" * bool(clear)
        for name, size, clear in counts.sort_values("size", ascending=False).itertuples()
    )
    return f" Of its {len(cases):,} swept cases, first came {', '.join(each)}."


def _add_best(page: Page, results: CampaignResults) -> None:
    cases, best = results.cases, results["best"]
    has_choice = len(cases.settings) > len(cases.campaign.estimators)
    page.heading("Which setting won" if has_choice else "The error in each scenario")
    titles = {(one.name, one.key): title_of(one) for one in cases.settings}
    every = best[["variant", "setting", "estimator"]].merge(results["summary"], "left")
    # Without a choice, no replicate needs to be held back from the score.
    scored = best if has_choice and best["tracking_rmse"].notna().any() else every
    errors = results["summary"].groupby(["variant", "estimator"])["tracking_rmse"]
    ends = zip(scored["tracking_rmse_low"], scored["tracking_rmse_high"], strict=True)
    table = {
        "scenario": best["title"],
        "estimator": [titles[key] for key in zip(best["estimator"], best["setting"], strict=True)],
        "error": scored["tracking_rmse"],
        "95% interval": [
            "" if math.isnan(low) else f"{low:.2g} to {high:.2g}" for low, high in ends
        ],
        "Cramér-Rao bound": every["bound"],
    }
    if has_choice and not cases.campaign.tuning_replicates:
        typical = best.join(errors.median().rename("median"), on=["variant", "estimator"])
        table["error of the median setting"] = typical["median"]
    page.long_table(pd.DataFrame(table), "best.csv")
