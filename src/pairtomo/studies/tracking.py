"""The paper's tracking runs: tuned on some seeds, then measured and shown on others."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pairtomo.campaign.config import Scoring
from pairtomo.campaign.identity import case_seed
from pairtomo.campaign.plan import TRACES_TOGETHER, adaptive_candidates
from pairtomo.campaign.running import parallel_map
from pairtomo.campaign.scoring import block_times, score_track, truths
from pairtomo.campaign.study_config import Paper
from pairtomo.estimation.adaptive import track_replicates
from pairtomo.estimation.settings import AdaptiveSettings
from pairtomo.measurements import Observations
from pairtomo.network import Network
from pairtomo.simulation import simulate
from pairtomo.storage import read_dataset, table_dataset

FACTORS: dict[str, tuple[dict[str, float], dict[str, float]]] = {
    "a larger a": ({"a": 0.02}, {"a": 0.1}),
    "a smaller block": ({"block_size": 1000}, {"block_size": 250}),
    "a larger step": ({"step_size": 0.005}, {"step_size": 0.04}),
    "more iterations": ({"iterations": 1}, {"iterations": 3}),
}
"""For each factor, the calm and the eager setting. The other keys keep their defaults."""
TUNING = "tuning"


def trace_of(
    network: Network, slots: int, seed: int, replicate: int, use: str = ""
) -> Observations:
    return simulate(network, slots, case_seed(seed, network, slots, replicate, use))


def with_truth(network: Network, pairs: Observations, track: xr.Dataset) -> xr.Dataset:
    times = block_times(pairs, track.attrs["block_size"])
    truth = (("block", "unknown"), truths(network, times))
    return track.assign(truth=truth).assign_coords(time=("block", times))


def scores_of(network: Network, pairs: Observations, tracks: Sequence[xr.Dataset]) -> pd.DataFrame:
    """A row for each unknown of each track; `setting` is the track's place."""
    rows = [
        {"setting": place, **row}
        for place, track in enumerate(tracks)
        for row in score_track(network, pairs, track, Scoring())
    ]
    return pd.DataFrame(rows)


def best_setting(scores: pd.DataFrame) -> int:
    return int((scores["rmse"] ** 2).groupby(scores["setting"]).mean().idxmin())


def _run(
    replicates: range,
    network: Network,
    settings: Sequence[AdaptiveSettings],
    slots: int,
    seed: int,
    use: str = "",
) -> tuple[pd.DataFrame, xr.Dataset]:
    traces = [trace_of(network, slots, seed, replicate, use) for replicate in replicates]
    tracks = track_replicates(network, traces, settings)
    scores = [
        scores_of(network, trace, own).assign(replicate=replicate)
        for replicate, trace, own in zip(replicates, traces, tracks, strict=True)
    ]
    return pd.concat(scores), with_truth(network, traces[0], tracks[0][0])


def _replicates(
    network: Network,
    settings: Sequence[AdaptiveSettings],
    paper: Paper,
    seed: int,
    workers: int,
    use: str = "",
) -> tuple[pd.DataFrame, xr.Dataset]:
    """All the scores, and the first setting's track on the first replicate."""
    count = paper.tuning_replicates if use == TUNING else paper.replicates
    run = partial(_run, network=network, settings=settings, slots=paper.slots, seed=seed, use=use)
    every = range(1, count + 1)
    groups = [every[start : start + TRACES_TOGETHER] for start in range(0, count, TRACES_TOGETHER)]
    done = parallel_map(run, groups, workers)
    return pd.concat([scores for scores, _ in done], ignore_index=True), done[0][1]


def paper_network(paper: Paper, name: str) -> Network:
    if name == "path3":
        return Network.path(paper.path3_loads, mean_gap=paper.mean_gap)
    return paper.tracked(name)


def tuned_tracking(paper: Paper, name: str, seed: int, workers: int = 1) -> xr.Dataset:
    """The track to show, every replicate's scores along `score`, and the `tuned` settings."""
    network, candidates = paper_network(paper, name), adaptive_candidates(paper)
    tuning, _ = _replicates(network, candidates, paper, seed, workers, TUNING)
    tuned = candidates[best_setting(tuning)]
    scores, shown = _replicates(network, [tuned], paper, seed, workers)
    return shown.merge(table_dataset(scores, "score")).assign_attrs(tuned=tuned.model_dump_json())


def read_tracking(paths: Sequence[str]) -> dict[str, xr.Dataset]:
    """By network, the files `tracking-NETWORK.nc`."""
    return {Path(path).stem.partition("-")[2]: read_dataset(path, "tracking") for path in paths}


def trade_offs(paper: Paper, seed: int, workers: int = 1) -> pd.DataFrame:
    """For each factor, level and replicate: tracking error on ramps, and stationary spread."""
    levels = [(factor, eager) for factor in FACTORS for eager in (False, True)]
    settings = [AdaptiveSettings.model_validate(FACTORS[factor][eager]) for factor, eager in levels]
    steady = Network.path(paper.stationary_loads, mean_gap=paper.mean_gap)
    columns = {}
    for network, score in ((paper.tracked("path2"), "rmse"), (steady, "sd")):
        scores, _ = _replicates(network, settings, paper, seed, workers)
        columns[score] = np.sqrt(
            (scores[score] ** 2).groupby([scores["setting"], scores["replicate"]]).mean()
        )
    table = pd.DataFrame(columns).reset_index()
    named = pd.DataFrame(levels, columns=["factor", "eager"]).astype({"eager": int})
    return table.join(named, on="setting").drop(columns="setting")
