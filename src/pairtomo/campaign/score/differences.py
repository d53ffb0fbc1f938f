"""Paired differences between estimators, which share their traces.

A run's error is the root-mean-square error of the loads that all the estimators look for. An
estimator with several settings runs at its best one. All are then compared on the replicates that
did not choose it, where there are any.
"""

from itertools import combinations

import pandas as pd

from pairtomo.campaign.estimate.tuning import load_rows
from pairtomo.campaign.expand.cases import CampaignCases, ScenarioCase, Trace
from pairtomo.campaign.expand.drawn_loads import given_loads
from pairtomo.campaign.score.statistics import means

_TRACE = ["variant", "replicate"]
_VERSUS_TRACE = ["versus_variant", "versus_replicate"]
_PAIR = ["estimator", "versus"]
_COLUMNS = [*_PAIR, "kind", "traces", "mean_error", "versus_mean_error", "difference"]
_COLUMNS += ["difference_low", "difference_high", "wins", "losses", "failed", "versus_failed"]
_COLUMNS += ["held_out"]


def paired_runs(
    cases: CampaignCases, scores: pd.DataFrame, best: pd.DataFrame, metric: str | None = None
) -> pd.DataFrame:
    """Return both errors, or both values of `metric`, for each two estimators and each trace."""
    stationary = [case.key for case in cases.scenarios if case.is_stationary]
    errors = run_errors(cases, scores, best, metric)
    each = [errors[errors["estimator"] == name] for name in cases.campaign.estimators]
    parts = []
    for first, second in combinations(each, 2):
        both = first.merge(second.add_prefix("versus_"), left_on=_TRACE, right_on=_VERSUS_TRACE)
        alike = both["kind"] == both["versus_kind"]
        # Under a schedule a single estimate is scored against the mean load, and a tracker is not.
        both = both.assign(kind=both["kind"].where(alike, "mixed"))
        parts.append(both[alike | both["variant"].isin(stationary)])
    if not parts:
        return pd.DataFrame(columns=[*_TRACE, *_PAIR])
    return pd.concat(parts, ignore_index=True).rename(columns={"versus_estimator": "versus"})


def run_errors(
    cases: CampaignCases, scores: pd.DataFrame, best: pd.DataFrame, metric: str | None
) -> pd.DataFrame:
    """Return each estimator's `error` on each trace that scores it, at its best setting."""
    settings = pd.DataFrame(
        [(one.name, one.key, one.method.kind) for one in cases.settings],
        columns=["estimator", "setting", "kind"],
    ).drop_duplicates()
    has_choice = settings.duplicated("estimator", keep=False)
    chosen = settings[has_choice].merge(best[["variant", "estimator", "setting"]])
    loads = load_rows(scores)
    own = [*_TRACE, "setting", "unknown", "failure", "rmse", "on_grid", *filter(None, [metric])]
    loads = loads[own].assign(is_grouped=loads["estimate"].isna())
    loads = loads[~loads["unknown"].str.contains("+", regex=False)]
    loads = pd.concat([loads.merge(settings[~has_choice]), loads.merge(chosen)], ignore_index=True)
    # With `assume`, one estimator may be told a load that another has to find.
    seekers = loads.groupby(["variant", "unknown"])["estimator"].transform("nunique")
    loads = loads[seekers == seekers.groupby(loads["variant"]).transform("max")]
    runs = pd.DataFrame({"error": loads[metric] if metric else loads["rmse"] ** 2})
    # A run that gave some queues only as a group cannot be compared load by load.
    flags = {"failed": loads["failure"] != "", "is_partial": loads["is_grouped"]}
    flags["on_grid"] = loads["on_grid"]
    by = [loads[key] for key in (*_TRACE, "estimator", "setting", "kind")]
    runs = runs.assign(**flags).groupby(by).agg({"error": "mean", **dict.fromkeys(flags, "any")})
    errors = runs["error"].mask(runs.pop("is_partial"))
    runs = runs.assign(error=errors if metric else errors**0.5, held_out=True).reset_index()
    if not has_choice.any() or cases.campaign.tuning_replicates:
        return runs
    is_spare = (runs["replicate"] % 2 == 0) & (cases.campaign.choose_best_on == "odd")
    has_spare = is_spare.groupby(runs["variant"]).transform("any")
    return runs.assign(held_out=has_spare)[is_spare | ~has_spare]


def differences_by_case(paired: pd.DataFrame) -> pd.DataFrame:
    """Return the mean difference of each two estimators, in each variant of each scenario."""
    return _differences(paired, "variant", "replicate")


def pooled_differences(paired: pd.DataFrame, cases: CampaignCases) -> pd.DataFrame:
    """Return the mean difference of each two estimators, over all of a scenario's swept values."""
    names = pd.DataFrame({(c.key, c.name): None for c in cases.scenarios}.keys())
    paired = names.set_axis(["variant", "scenario"], axis=1).merge(paired, on="variant")
    sources = random_sources(cases)
    by_source = paired.groupby([paired["variant"].map(sources), paired["replicate"]])
    return _differences(paired.assign(trace=by_source.ngroup()), "scenario", "trace")


def random_sources(cases: CampaignCases) -> dict[str, str]:
    """Return a name for each variant's random numbers, by its key.

    Traces that agree in it and in their replicate are not independent, so they count as one.
    """
    if "network" not in cases.campaign.seed_from or "slots" not in cases.campaign.seed_from:
        return {case.key: "" for case in cases.scenarios}
    return {case.key: _random_source(case) for case in cases.scenarios}


def _random_source(case: ScenarioCase) -> str:
    """Return a name that is equal for variants with the same seeds or the same drawn loads.

    Variants share their seeds if they differ only in their simulator, or in recording delays.
    """
    if case.scenario.redraw_loads:
        return repr(given_loads(case.scenario))
    if case.scenario.data or case.scenario.design:
        return case.key
    return str(Trace(case, 1).seed(case.scenario.network))


def metric_differences(
    cases: CampaignCases, scores: pd.DataFrame, best: pd.DataFrame
) -> pd.DataFrame:
    """Return the pooled differences under each of the user's metrics."""
    parts = {
        name: pooled_differences(paired_runs(cases, scores, best, name), cases)
        for name in cases.metrics
    }
    return pd.concat(parts, names=["metric"]).reset_index("metric").reset_index(drop=True)


def _differences(paired: pd.DataFrame, case: str, independent: str) -> pd.DataFrame:
    """Return each mean difference with Student's interval.

    Rows that agree in the column `independent` share their random numbers, and count as one.
    """
    keys = [case, *_PAIR]
    if paired.empty:
        return pd.DataFrame(columns=[case, *_COLUMNS])
    failed = paired.groupby(keys, sort=False)[["failed", "versus_failed"]].sum()
    both = paired.dropna(subset=["error", "versus_error"])
    gap = both["error"] - both["versus_error"]
    both = both.assign(gap=gap, win=gap < 0, loss=gap > 0)
    both = both.assign(held_out=both["held_out"] & both["versus_held_out"])
    table = both.groupby(keys, sort=False).agg(
        kind=("kind", "min"),
        traces=("gap", "size"),
        mean_error=("error", "mean"),
        versus_mean_error=("versus_error", "mean"),
        wins=("win", "sum"),
        losses=("loss", "sum"),
        held_out=("held_out", "all"),
    )
    gaps = both.groupby([*keys, independent], sort=False)["gap"].mean().reset_index()
    intervals = means(gaps["gap"], [gaps[key] for key in keys], "difference")
    return table.join([intervals, failed]).reset_index()[[case, *_COLUMNS]]
