"""The runs that measure the fit, the design and the filter, on the paper's probe budget."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pairtomo.campaign.identity import case_seed
from pairtomo.campaign.plan import adaptive_candidates
from pairtomo.campaign.running import parallel_map
from pairtomo.campaign.scoring import score_estimate
from pairtomo.campaign.study_config import Beyond
from pairtomo.estimation.adaptive import track_adaptive
from pairtomo.estimation.design import best_probes, design, expectations_for
from pairtomo.estimation.filter import track_filter
from pairtomo.estimation.fit import ABOUT_AS_LIKELY, Fit
from pairtomo.estimation.settings import AdaptiveSettings, FilterSettings
from pairtomo.measurements import Observations
from pairtomo.network import Network
from pairtomo.simulation import simulate
from pairtomo.storage import table_dataset
from pairtomo.studies.tracking import best_setting, scores_of, trace_of, with_truth
from pairtomo.yamlfile import read_yaml

FILTER = -1
"""The filter's place among the settings of a tracking study."""
STOCK_MIX = {"separation": [1, 3, 16], "guard": 16}
"""Probes that need no knowledge of the loads at all."""


def range_plans(beyond: Beyond) -> dict[str, dict[str, Any]]:
    """By the number of queues in series, the probes that suit every load in the range."""
    pairs = round(beyond.slots / beyond.mean_gap)
    sizes = {len(loads) for loads in (*beyond.loads, *beyond.three_loads, *beyond.hard_loads)}
    blank = {size: Network.path([None] * size, mean_gap=beyond.mean_gap) for size in sorted(sizes)}
    return {
        str(n): design(path, pairs, load_range=beyond.load_range).best.probes
        for n, path in blank.items()
    }


def read_plan(path: str, queues: int) -> dict[str, Any]:
    return read_yaml(path)[str(queues)]


def two_stage_probing(truth: Network, beyond: Beyond, seed: int) -> Observations:
    """A pilot with the range's probes, then the rest with probes designed for what it found."""
    blank = Network.path([None] * len(truth.queues), **truth.probes.model_dump())
    pilot_slots = round(beyond.pilot_share * beyond.slots)
    pilot = simulate(truth, pilot_slots, case_seed(seed, "pilot"))
    modes = [peak.mode for peak in Fit(blank, pilot).peaks]
    guesses = [mode.theta for mode in modes if mode.misfit < modes[0].misfit + ABOUT_AS_LIKELY]

    # A pilot can end on a bound, where a design would be fitted to a degenerate case.
    separations, expectations = expectations_for(blank, np.clip(guesses, 0.05, 0.95))
    best = best_probes(blank, separations, expectations, round(beyond.slots / beyond.mean_gap))
    designed = truth.with_probes(**best.model_dump())
    rest = simulate(designed, beyond.slots - pilot_slots, case_seed(seed, "rest"))
    assert rest.slot is not None
    return Observations.joined([pilot, replace(rest, slot=pilot_slots + rest.slot)])


def _one_fit(
    replicate: int, truth: Network, beyond: Beyond, seed: int
) -> tuple[list[Any], pd.Series]:
    pairs = two_stage_probing(truth, beyond, case_seed(seed, truth, beyond.slots, replicate))
    found = Fit(truth, pairs).estimate()
    extra = {"replicate": replicate, "warnings": " | ".join(found.warnings)}
    return [row | extra for row in score_estimate(found)], pd.Series(
        pairs.separation
    ).value_counts()


def designed_fits(
    beyond: Beyond, loads: tuple[float, ...], probes: dict[str, Any], seed: int, workers: int = 1
) -> pd.DataFrame:
    """A row for each load of each replicate. `bound` is for the pairs that the replicate sent."""
    truth = Network.path(loads, **probes)
    run = partial(_one_fit, truth=truth, beyond=beyond, seed=seed)
    done = parallel_map(run, range(1, beyond.replicates + 1), workers)
    separations, (expectation,) = expectations_for(truth, np.array([loads]))
    rows = []
    for scores, sent in done:
        counts = sent.reindex(separations, fill_value=0).to_numpy()
        bounds = np.sqrt(np.diag(expectation.covariance(counts / counts.sum(), counts.sum())))
        rows += [row | {"bound": bound} for row, bound in zip(scores, bounds, strict=True)]
    return pd.DataFrame(rows).assign(loads=label_of(loads))


def label_of(loads: tuple[float, ...]) -> str:
    return f"({', '.join(f'{load:g}' for load in loads)})"


def _both_trackers(
    replicate: int, network: Network, settings: list[AdaptiveSettings], slots: int, seed: int
) -> tuple[pd.DataFrame, list[xr.Dataset]]:
    pairs = trace_of(network, slots, seed, replicate)
    tracks = [
        *track_adaptive(network, pairs, settings),
        track_filter(network, pairs, FilterSettings()),
    ]
    scores = scores_of(network, pairs, tracks).assign(replicate=replicate)
    scores["setting"] = scores["setting"].replace(len(settings), FILTER)
    return scores, [with_truth(network, pairs, track) for track in tracks if replicate == 1]


def tracker_contest(
    beyond: Beyond, name: str, probes: dict[str, Any], seed: int, workers: int = 1
) -> xr.Dataset:
    """The filter against the paper's tracker, whose setting is chosen on these very traces."""
    shape, _, kind = name.partition("-")
    plan = {"": {}, "mixed": STOCK_MIX, "designed": probes}[kind]
    network, settings = beyond.tracked(shape, **plan), adaptive_candidates(beyond)
    run = partial(_both_trackers, network=network, settings=settings, slots=beyond.slots, seed=seed)
    done = parallel_map(run, range(1, beyond.tracking_replicates + 1), workers)
    scores = pd.concat([scores for scores, _ in done], ignore_index=True)
    best = best_setting(scores[scores["setting"] != FILTER])
    theirs = done[0][1][best][["estimate"]].rename(
        estimate="paper", block="paper_block", time="paper_time"
    )
    kept = table_dataset(scores[scores["setting"].isin([best, FILTER])], "score")
    return (
        done[0][1][FILTER]
        .merge(theirs)
        .merge(kept)
        .assign_attrs(best=settings[best].model_dump_json())
    )
