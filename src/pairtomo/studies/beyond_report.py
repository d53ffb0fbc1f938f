"""The tables, figures and page of `beyond`."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pairtomo.campaign.expand.cases import CampaignCases
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.campaign.score.targets import targets_headline
from pairtomo.campaign.store.job import JobRecord
from pairtomo.plots.beyond import comparison_chart, fits_chart, trackers_chart
from pairtomo.report.cells import markdown
from pairtomo.report.headings import plainly
from pairtomo.report.page import Page
from pairtomo.studies.beyond_targets import (
    PAPER_GAP,
    PASSING_LOADS,
    TRACKED_WITH_DELAYS,
    label_of,
    rms_error,
    target_table,
)
from pairtomo.studies.campaigns import read_results
from pairtomo.studies.settings import Beyond
from pairtomo.studies.study_figures import add_chart
from pairtomo.studies.table1 import printed_table
from pairtomo.studies.table1_report import rmse
from pairtomo.studies.tracking import best_setting, first_track, rows_of
from pairtomo.support.atomic_files import write_text
from pairtomo.support.storage import write_csv

_NETWORKS = {
    "path2": "two-queue path, separation 1",
    "path2-mixed": "two-queue path, separations 1/3/16",
    "path2-designed": "two-queue path, designed probes",
    "tree3": "three-queue tree",
    "tree4": "four-queue tree",
}
_FILTER_ALONE = {
    "path2-delays": TRACKED_WITH_DELAYS,
    "passing": PASSING_LOADS,
}
_FIT_COLUMNS = ["unknown", "truth", "estimate", "stderr", "low", "high", "covered", "error", "rmse"]
_FIT_COLUMNS += ["replicate", "warnings", "bound", "loads", "delays"]


def case_table(fits: pd.DataFrame) -> pd.DataFrame:
    """Return the error, the bias, the bound and the coverage of each load of each path."""
    rows = [
        {
            "loads": loads,
            "queue": queue,
            "rmse": np.sqrt(np.mean(one["error"] ** 2)),
            "bias": one["error"].mean(),
            "bound": np.sqrt(np.mean(one["bound"] ** 2)),
            "coverage": one["covered"].mean(),
            "median_interval_width": (one["high"] - one["low"]).median(),
            "runs_with_warnings": int((one["warnings"] != "").sum()),
            "delays": delays,
        }
        for (delays, loads, queue), one in fits.groupby(["delays", "loads", "unknown"], sort=False)
    ]
    return pd.DataFrame(rows)


def fit_table(beyond: Beyond, results: CampaignResults) -> pd.DataFrame:
    """Return a row for each load of each replicate. Its `bound` is for the pairs that were sent."""
    keys = {
        (
            case.scenario.probes.delays,
            tuple(q.load for q in case.scenario.queues.values()),
        ): case.key
        for case in results.cases.scenarios
    }
    rows = [(keys[d, p], label_of(p), d) for d in (False, True) for p in beyond.paths]
    paths = pd.DataFrame(rows, columns=["variant", "loads", "delays"])
    return paths.merge(results["runs"])[_FIT_COLUMNS]


def tracker_table(results: CampaignResults, networks: dict[str, str]) -> pd.DataFrame:
    """Return the best setting's tracking error for each network, method and replicate."""
    rows = []
    for (name, title), method in itertools.product(
        networks.items(), results.cases.campaign.estimators
    ):
        best = best_setting(results, name, method)
        keys = "a={smoothing:g}, block_size={block_size}, step_size={step_size:g}"
        chosen = keys.format(**best.method.model_dump()) if method == "paper" else ""
        for replicate, run in rows_of(results["runs"], name, best).groupby("replicate"):
            rows.append(
                {"network": title, "method": method, "setting": chosen, "replicate": replicate}
                | {
                    "rmse": np.sqrt(np.mean(run["rmse"] ** 2)),
                    "band_coverage": run["covered"].mean(),
                }
            )
    return pd.DataFrame(rows)


def _both_tracks(results: CampaignResults) -> xr.Dataset:
    """Return the filter's track and the paper's tracker's, on one trace of the two-queue path."""
    ours, theirs = (
        first_track(results, "path2", best_setting(results, "path2", method))
        for method in ("filter", "paper")
    )
    renamed = theirs[["estimate"]].rename(estimate="paper", block="paper_block", time="paper_time")
    return ours.merge(renamed)


def _errors_beside_printed(beyond: Beyond, fits: pd.DataFrame) -> pd.DataFrame:
    """Return the errors of the printed Table 1 and of the fit, at each pair of loads."""
    names = {"euclidean": "printed, Euclidean", "kl": "printed, KL"}
    printed = printed_table().query(f"mean_gap == {PAPER_GAP}")
    rows = [
        {"loads": label_of(tuple(loads)), "method": names[cost], "rmse": rmse(runs)}
        for (*loads, cost), runs in printed.groupby(["lambda1", "lambda2", "cost"], sort=False)
    ]
    for delays, method in ((False, "fit, designed probes"), (True, "fit, with delays too")):
        for label in map(label_of, beyond.loads):
            own = fits[(fits["loads"] == label) & (fits["delays"] == delays)]
            rows.append({"loads": label, "method": method, "rmse": rms_error(own)[0]})
    return pd.DataFrame(rows)


def write_beyond(
    root: Path, _: int, beyond: Beyond, campaigns: dict[str, CampaignCases]
) -> JobRecord:
    """Write the study's tables, figures and page into `beyond/`."""
    results, folder = read_results(root, campaigns), root / "beyond"
    fits = fit_table(beyond, results["fits"])
    both = tracker_table(results["tracking"], _NETWORKS)
    trackers = pd.concat([both, tracker_table(results["filter"], _FILTER_ALONE)], ignore_index=True)
    cases = case_table(fits)
    targets = target_table(beyond, fits, trackers)
    for name, table in {
        "targets": targets,
        "cases": cases,
        "fits": fits,
        "tracking": trackers,
    }.items():
        write_csv(table, folder / f"{name}.csv")
    write_text(markdown(targets), folder / "targets.md")

    page = Page("Beyond the paper")
    page.open_with(
        "Our fit with designed probes, and our filter, against the paper's methods on the paper's "
        f"probe budget. {targets_headline(targets)}"
    )
    pilot = f" A pilot of {beyond.pilot_share:.0%} of the slots then designs those of the rest."
    page.paragraph(
        f"Every run has {beyond.slots:,} slots at a mean gap of {beyond.mean_gap:g}, with probes "
        f"that stay in the queues. They are designed for loads from {beyond.load_range[0]:g} to "
        f"{beyond.load_range[1]:g}.{pilot if beyond.pilot_share else ''} Intervals are over "
        "replicates."
    )
    page.table(plainly(targets.rename(columns={"paper": "in the paper"})))
    errors = _errors_beside_printed(beyond, fits)
    add_chart(
        page, folder, "comparison", comparison_chart(errors, _both_tracks(results["tracking"]))
    )
    page.heading("Every case, the hard ones included")
    page.table(plainly(cases), "Every load of every case")
    named = fits["loads"] + fits["delays"].map({False: "", True: ", delays"})
    add_chart(page, folder, "fits", fits_chart(fits.assign(loads=named)))
    page.heading("Tracking")
    page.paragraph(
        "The paper's tracker has the best setting of the sweep, chosen on these same traces."
    )
    means = trackers.groupby(["network", "method", "setting"], sort=False)[
        ["rmse", "band_coverage"]
    ].mean()
    page.table(plainly(means.reset_index().rename(columns={"rmse": "mean_error"})))
    add_chart(page, folder, "trackers", trackers_chart(trackers))
    return JobRecord([page.write(folder / "beyond.html")], headline=targets_headline(targets))
