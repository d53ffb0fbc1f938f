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
"""For each change of setting in claim 8: its key, the value that tracks slowly, and the value
that tracks fast."""
_SCORES = ["unknown", "is_load", "settling_blocks", "truth", "estimate", "error", "rmse", "sd"]


def best_setting(results: CampaignResults, scenario: str, estimator: str) -> EstimatorSetting:
    best = results["best"].set_index(["scenario", "estimator"])["setting"][scenario, estimator]
    return next(setting for setting in results.cases.settings if setting.key == best)


def rows_of(table: pd.DataFrame, scenario: str, setting: EstimatorSetting) -> pd.DataFrame:
    return table[(table["scenario"] == scenario) & (table["setting"] == setting.key)]


def first_track(results: CampaignResults, scenario: str, setting: EstimatorSetting) -> xr.Dataset:
    """Return the first replicate's track as `pairtomo.track` does, with `truth` and `time`."""
    points = rows_of(results["tracks"], scenario, setting).set_index(["block", "unknown"])
    track = points[["estimate", "truth", "low", "high", "time"]].dropna(axis=1).to_xarray()
    track = track.assign_coords(time=track["time"].isel(unknown=0, drop=True)).astype(float)
    return track.assign_attrs(block_size=setting.method.least_pairs())


def tuned_track(results: CampaignResults, scenario: str) -> xr.Dataset:
    """Return the tuned tracker's first track, with the scores of every replicate.

    The scores lie along the dimension `score`, and the attribute `tuned` holds the settings.
    """
    tuned = best_setting(results, scenario, "adaptive")
    scores = rows_of(results["runs"], scenario, tuned)[[*_SCORES, "replicate"]].assign(setting=0)
    track = first_track(results, scenario, tuned).merge(table_dataset(scores, "score"))
    return track.assign_attrs(tuned=tuned.method.model_dump_json())


def tuned_tracking(paper: Paper, name: str, seed: int, workers: int = 1) -> xr.Dataset:
    """Run the paper's `tracking` campaign on one network, in this process.

    Args:
        paper: The keys of `paper:`.
        name: The network: `path2`, `tree3`, `tree4` or `path3`.
        seed: The master seed.
        workers: The processes to use.

    Returns:
        The first replicate's `estimate[block, unknown]` and `truth`, every replicate's scores along
        `score`, and the chosen settings as JSON in the attribute `tuned`.

    Raises:
        InputError: if there is no such network, the runs are shorter than a block, or a run fails.

    Example:
        >>> tuned_tracking(Paper(slots=2_000_000), "tree3", 1).sizes["unknown"]  # doctest: +SKIP
        3
    """
    return tuned_track(run_one_scenario(paper, "tracking", name, seed, workers), name)


def trade_offs(results: CampaignResults) -> pd.DataFrame:
    """Return the error on ramps and the stationary spread, by factor, level and replicate."""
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
