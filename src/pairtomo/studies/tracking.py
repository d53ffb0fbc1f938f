"""The paper's tracking figures and trade-offs, from the results of their campaigns."""

import numpy as np
import pandas as pd
import xarray as xr

from pairtomo.campaign.expand.cases import EstimatorSetting
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.studies.campaigns import run_one_scenario
from pairtomo.studies.settings import Paper
from pairtomo.support.storage import table_dataset

FACTORS: dict[str, tuple[str, float, float]] = {
    "a larger a": ("a", 0.02, 0.1),
    "a smaller block": ("block_size", 1000, 250),
    "a larger step": ("step_size", 0.005, 0.04),
    "more iterations": ("iterations", 1, 3),
}
"""For each estimator of the trade-offs: its key, and the slow and the fast value of that."""
_SCORES = ["unknown", "is_load", "settling_blocks", "truth", "estimate", "error", "rmse", "sd"]


def best_setting(results: CampaignResults, scenario: str, estimator: str) -> EstimatorSetting:
    best = results["best"].set_index(["scenario", "estimator"])["setting"][scenario, estimator]
    return next(setting for setting in results.cases.settings if setting.key == best)


def rows_of(table: pd.DataFrame, scenario: str, setting: EstimatorSetting) -> pd.DataFrame:
    return table[(table["scenario"] == scenario) & (table["setting"] == setting.key)]


def first_track(results: CampaignResults, scenario: str, setting: EstimatorSetting) -> xr.Dataset:
    """The first replicate's track, as `pairtomo.track` gives it, with `truth` and `time`."""
    points = rows_of(results["tracks"], scenario, setting).set_index(["block", "unknown"])
    track = points[["estimate", "truth", "low", "high", "time"]].dropna(axis=1).to_xarray()
    track = track.assign_coords(time=track["time"].isel(unknown=0, drop=True)).astype(float)
    return track.assign_attrs(block_size=setting.method.least_pairs())


def tuned_track(results: CampaignResults, scenario: str) -> xr.Dataset:
    """The track to show, every replicate's scores along `score`, and the `tuned` settings."""
    tuned = best_setting(results, scenario, "adaptive")
    scores = rows_of(results["runs"], scenario, tuned)[[*_SCORES, "replicate"]].assign(setting=0)
    track = first_track(results, scenario, tuned).merge(table_dataset(scores, "score"))
    return track.assign_attrs(tuned=tuned.method.model_dump_json())


def tuned_tracking(paper: Paper, name: str, seed: int, workers: int = 1) -> xr.Dataset:
    """Run the paper's `tracking` campaign on one network in this process: see `tuned_track`."""
    return tuned_track(run_one_scenario(paper, "tracking", name, seed, workers), name)


def trade_offs(results: CampaignResults) -> pd.DataFrame:
    """For each factor, level and replicate: tracking error on ramps, and stationary spread."""
    runs = results["runs"]
    is_fast = [runs[key] == fast for key, _, fast in FACTORS.values()]
    eager = np.select(
        [runs["estimator"] == name for name in FACTORS],
        [f.fillna(False).astype(int) for f in is_fast],
    )
    runs = runs.assign(factor=runs["estimator"], eager=eager).set_index(
        ["factor", "eager", "replicate"]
    )
    squares = {
        score: (runs.loc[runs["scenario"] == scenario, score] ** 2).groupby(runs.index.names).mean()
        for scenario, score in (("ramps", "rmse"), ("stationary", "sd"))
    }
    return (pd.DataFrame(squares) ** 0.5).reset_index()
