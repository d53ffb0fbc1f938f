"""The job that scores a campaign: it turns the runs into tables and the cube."""

from pathlib import Path

import pandas as pd
import xarray as xr

from pairtomo.campaign.estimate.metrics import with_metrics
from pairtomo.campaign.estimate.run_files import read_scores, read_tracks
from pairtomo.campaign.estimate.tuning import CASE_KEY, setting_errors
from pairtomo.campaign.expand.cases import CampaignCases
from pairtomo.campaign.score.bounds import trace_bounds
from pairtomo.campaign.score.contests import ranking_table
from pairtomo.campaign.score.cube import score_cube
from pairtomo.campaign.score.differences import (
    differences_by_case,
    metric_differences,
    paired_runs,
    pooled_differences,
)
from pairtomo.campaign.score.influence import influence_table
from pairtomo.campaign.score.on_grid import is_on_grid
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.campaign.score.summary import Summaries
from pairtomo.campaign.score.targets import campaign_targets, missed
from pairtomo.campaign.score.trends import trend_table
from pairtomo.campaign.store.job import JobRecord
from pairtomo.support.storage import table_dataset, write_csv, write_dataset


def write_tables(results: Path, workers: int, cases: CampaignCases, files: list[str]) -> JobRecord:
    """Score a campaign's runs, and write its CSV files, `cube.nc` and `scores.nc`.

    Args:
        results: The folder `results`. The files go into the campaign's folder there.
        workers: The processes that compute the Cramér-Rao bounds.
        cases: The campaign, from `expand`.
        files: The files of its runs, relative to `results`.

    Returns:
        The job's record, with any failures of the user's metrics and any missed targets.

    Raises:
        InputError: if a file of runs is missing or damaged.

    Example:
        `Pipeline.add_campaign` returns the job that calls it, and `Pipeline.run` runs that.
    """
    paths, folder = [results / file for file in files], results / cases.name
    every, counts = read_scores(paths)
    every, failures = with_metrics(every, cases.metrics)
    scores, tuning = every[every["replicate"] > 0], every[every["replicate"] < 0]
    counts = counts[counts["replicate"] > 0]
    scores = scores.merge(trace_bounds(cases, counts, results, workers), "left")
    runs, scores = scores, scores.assign(on_grid=is_on_grid(cases, scores))
    summaries = Summaries(cases, scores, tuning)
    paired = paired_runs(cases, scores, summaries.best)
    measured = scores["variant"].isin([case.key for case in cases.scenarios if case.scenario.data])
    shown = pd.concat([summaries.best[CASE_KEY], scores.loc[measured, CASE_KEY]]).drop_duplicates()
    tables = {
        "summary": summaries.by_setting,
        "best": summaries.best,
        "runs": runs,
        "tracks": read_tracks(paths, shown),
        "differences": differences_by_case(paired),
        "pooled_differences": pooled_differences(paired, cases),
        "ranking": ranking_table(cases, scores, summaries),
    }
    if len(tuning):
        each_run = tuning.drop_duplicates([*CASE_KEY, "replicate"]).groupby(CASE_KEY)
        own = each_run.agg({"failure": "max", **dict.fromkeys(cases.metrics, "mean")})
        tables["tuning"] = setting_errors(tuning).join(own, on=CASE_KEY)
    if cases.metrics:
        tables["metric_differences"] = metric_differences(cases, scores, summaries.best)
    if cases.campaign.targets:
        labelled = CampaignResults(cases, tables)
        tables["targets"] = campaign_targets(cases.campaign.targets, labelled["runs"])
    if cases.campaign.scoring.histograms:
        tables["histograms"] = counts
    if any(key.is_sampled for key in cases.swept):
        labelled = CampaignResults(cases, tables)
        tuned = labelled["tuning"] if len(tuning) else None
        tables["influence"] = influence_table(cases, labelled["summary"], tuned)

    tables["trends"] = trend_table(CampaignResults(cases, {"replicates": summaries.by_run}))

    labelled = CampaignResults(cases, {**tables, "replicates": summaries.by_run})
    for name in ("tuning", "histograms", "influence", "metric_differences", "targets"):
        (folder / f"{name}.csv").unlink(missing_ok=True)  # an earlier config's
    for name in tables:
        write_csv(labelled.for_users(name), folder / f"{name}.csv")
    resolved = {
        **cases.campaign.model_dump(mode="json", exclude={"figures"}),
        "resolved_scenarios": [case.scenario.model_dump(mode="json") for case in cases.scenarios],
        "resolved_settings": [one.resolved() for one in cases.settings],
    }
    write_dataset(score_cube(labelled), folder / "cube.nc", "cube", resolved, cases.seed)
    whole = xr.merge([table_dataset(table, name) for name, table in tables.items()])
    write_dataset(whole, folder / "scores.nc", "scores", resolved, cases.seed)
    misses = missed(tables["targets"]) if "targets" in tables else []
    return JobRecord([], failures, missed_targets=misses)
