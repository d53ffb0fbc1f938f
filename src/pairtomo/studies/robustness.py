"""The tables, heat maps and page of `robustness`."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd

from pairtomo.campaign.config.target_scores import worst_load_rmse
from pairtomo.campaign.expand.cases import CampaignCases
from pairtomo.campaign.score.targets import Row, judged, targets_headline
from pairtomo.campaign.store.job import JobRecord
from pairtomo.plots.robustness import robustness_chart
from pairtomo.report.cells import markdown
from pairtomo.report.headings import plainly
from pairtomo.report.page import Page
from pairtomo.report.phrases import listed
from pairtomo.report.texts import caption
from pairtomo.studies.campaigns import read_results
from pairtomo.studies.settings import Robustness
from pairtomo.studies.study_figures import add_chart
from pairtomo.support.atomic_files import write_text
from pairtomo.support.storage import write_csv

LEAST_COVERAGE = 0.9
"""The target for 95% intervals under traffic that the method is not told of."""
MOST_DEPARTURES = 0.05
"""The target for the share of Poisson runs in which a false alarm makes `auto` leave the fit."""
_TRAFFIC = {
    "poisson": "Poisson",
    "bursts": "on-off",
    "through": "through",
    "both": "on-off and through",
    "sized_poisson": "Poisson and through, standard plan",
    "sized_bursts": "on-off and through, standard plan",
    "sized_tcp": "TCP and through, standard plan",
}
_MOST_ERROR = {"path": 0.02, "tree": 0.02, "path3": 0.04}
"""The largest error that meets the target with the standard plan, by shape of network."""
_FAR = 0.03
"""A load is clearly wrong if it is this far outside its interval."""


def load_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each load of each run, with its `shape`, `traffic`, `load` and `level`."""
    runs = runs[runs["is_load"].astype(bool)].drop_duplicates(
        ["variant", "estimator", "replicate", "unknown"]
    )
    shape, traffic = (runs["scenario"].str.partition("-")[part] for part in (0, 2))
    bursts, through = (
        runs[key].astype(float) for key in ("queues.q1.arrivals.mean_on", "queues.q2.through")
    )
    level = bursts.where(traffic == "bursts", through).fillna(0)
    outside = np.maximum(runs["low"] - runs["truth"], runs["truth"] - runs["high"])
    silent = outside > _FAR  # no warning excuses an interval that was given
    case = {"shape": shape, "traffic": traffic, "load": runs["queues.q1.load"], "level": level}
    return runs.assign(**case, silent=silent)


def scores(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Return the worst load's `error`, the `coverage` and counts of runs, by groups of `keys`.

    The coverage is among the intervals that were given, so a withheld one does not count.
    """
    by_load = (runs["rmse"] ** 2).groupby([runs[key] for key in (*keys, "unknown")], sort=False)
    each_run = runs.groupby([*keys, "variant", "replicate"], sort=False)
    flags = pd.DataFrame(
        {
            "without_intervals": each_run["covered"].count() == 0,
            "with_warnings": each_run["warnings"].first() != "",
            "wrong_in_silence": each_run["silent"].any(),
        }
    ).groupby(keys, sort=False)
    columns = {
        "runs": flags.size(),
        "error": np.sqrt(by_load.mean()).groupby(keys, sort=False).max(),
        "coverage": runs.groupby(keys, sort=False)["covered"].mean(),
    }
    return pd.DataFrame(columns, index=flags.size().index).join(flags.sum()).reset_index()


def length_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the error of a run's worst load and the coverage, by shape and length of trace."""
    rows = [
        {"shape": shape, "pairs": int(slots) // 100, "error": worst_load_rmse(own)}
        | {"coverage": own["covered"].fillna(0).mean(), "runs": own["unknown"].eq("q1").sum()}
        for (shape, slots), own in runs.groupby(["scenario", "slots"])
    ]
    return pd.DataFrame(rows)


def target_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each target of the default method, and whether it is met."""
    default = runs[runs["estimator"] == "auto"]
    rows = []
    for traffic, own in default.groupby("traffic", sort=False):
        what = f"Coverage of the default choice, {_TRAFFIC[str(traffic)]} traffic"
        if str(traffic).startswith("sized"):  # there a withheld interval counts as a miss
            what = what.removesuffix(" traffic")
            rows.append(_share_target(what, own["covered"].fillna(0), least=LEAST_COVERAGE))
        else:
            what += ", with one size" if traffic == "both" else ""
            rows.append(_share_target(what, own["covered"].dropna(), least=LEAST_COVERAGE))
    for shape, own in default[default["traffic"].str.startswith("sized")].groupby("shape"):
        if most := _MOST_ERROR.get(str(shape)):
            what, error = (
                f"Error of a run's worst load, {shape}, standard plan",
                worst_load_rmse(own),
            )
            rows.append(judged(what, error, most=most) | {"measured": f"{error:.3f}"})
    chosen = default[default["traffic"] == "poisson"].groupby(["variant", "replicate"])
    left = chosen["chosen_method"].first() != "fit"
    rows.append(
        _share_target("Poisson runs in which it leaves the fit", left, most=MOST_DEPARTURES)
    )
    return pd.DataFrame(rows)


def _share_target(
    what: str, outcomes: pd.Series, least: float | None = None, most: float | None = None
) -> Row:
    row = judged(what, outcomes.mean(), least, most, form=".0%")
    return row | {"measured": f"{outcomes.mean():.1%} of {len(outcomes):,}"}


def write_robustness(
    results: Path, _: int, study: Robustness, cases: dict[str, CampaignCases]
) -> JobRecord:
    """Write the study's tables, figures and page into `robustness/`."""
    folder = results / "robustness"
    campaigns = read_results(results, cases)
    tables = {name: one["runs"] for name, one in campaigns.items()}
    lengths = length_table(tables.pop("lengths"))
    runs = load_runs(pd.concat(tables.values()).reset_index())
    by_case = scores(runs, ["estimator", "shape", "traffic", "load", "level"])
    families = scores(runs, ["traffic", "shape", "estimator"])
    families = families.sort_values(
        "traffic", key=lambda one: one.map(list(_TRAFFIC).index), kind="stable"
    )
    families["traffic"] = families["traffic"].map(_TRAFFIC)
    targets = target_table(runs)
    write_csv(by_case, folder / "cases.csv")
    write_csv(families, folder / "families.csv")
    write_csv(lengths, folder / "lengths.csv")
    write_csv(targets, folder / "targets.csv")
    write_text(markdown(targets), folder / "targets.md")

    page = Page("Robustness")
    page.open_with(f"Every method under bursts and through traffic. {targets_headline(targets)}")
    page.paragraph(
        f"Each trace has about {study.slots // 100:,} pairs with delays, at separations 0, 1, 3 "
        "and 16, on slotted links. No method is told of the traffic. The method auto is the "
        "default choice. The paper's grid search (paper) and tracker (adaptive) get the paper's "
        "probes, all one slot apart. The trackers (adaptive, filter and idle_track) are scored "
        "block by block, so their errors are larger. The standard plan has probes of three sizes, "
        "on unslotted links with buffers of 100 packets and through shares of 0 to 0.8. Probes of "
        "one size cannot show bursts that cross links, so that target is missed with them."
    )
    page.heading("Targets")
    page.table(targets)
    page.heading("Heat maps")
    summary = pd.concat(one["summary"][["estimator", "on_grid"]] for one in campaigns.values())
    if len(favoured := summary.loc[summary["on_grid"], "estimator"].unique()):
        text = f"Some true loads lie on the grid of {listed(favoured)}, which flatters its errors."
        page.paragraph(text, style="note")
    for score, family in itertools.product(("error", "coverage"), ("bursts", "through")):
        add_chart(page, folder, f"{score}_{family}", robustness_chart(by_case, score, family))
    page.heading("By family of traffic")
    page.paragraph(caption("families.csv"))
    page.table(plainly(families), "Every method in every family")
    page.heading("By length of trace")
    page.paragraph(caption("lengths.csv"))
    page.table(plainly(lengths), "The standard plan, by count of pairs")
    return JobRecord([page.write(folder / "robustness.html")], headline=targets_headline(targets))
