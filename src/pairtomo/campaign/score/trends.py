"""What raising a swept key does to each score, on average over the other swept keys."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pairtomo.campaign.expand.cases import SweptKey
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.campaign.score.statistics import LEAST_TRACES, ROUNDING, mean_interval
from pairtomo.support.arrays import Floats

RISES = "rises"
FALLS = "falls"
VALLEY = "falls, then rises"
PEAK = "rises, then falls"
FLAT = "no clear change"
_SCORES = ("error", "spread", "settling_slots")
_COLUMNS = ["key", "scenario", "estimator", "score", "trend", "replicates", "start", "turn", "end"]
_COLUMNS += ["at_start", "at_turn", "at_end"]


def trend_table(results: CampaignResults) -> pd.DataFrame:
    """Return a row for each swept quantity, scenario, estimator and score with enough replicates.

    `start`, `turn` and `end` are values of the key, in the unit that the figures give it.
    """
    curves = list(_curves(results)) if results.cases.campaign.replicates >= LEAST_TRACES else []
    comparisons = sum(math.comb(means.shape[1], 2) for _, means in curves)
    rows = []
    for names, means in curves:
        trend, places = trend_of(means.to_numpy(), comparisons)
        row: dict[str, Any] = {**names, "trend": trend, "replicates": len(means)}
        for name, place in places.items():
            row |= {name: means.columns[place], f"at_{name}": means.iloc[:, place].mean()}
        rows.append(row)
    return pd.DataFrame(rows, columns=_COLUMNS)


def trend_of(scores: Floats, comparisons: int) -> tuple[str, dict[str, int]]:
    """Return the shape of scores [replicate, value], and the values at which it starts and ends.

    A valley or a peak also has a `turn`. A change counts if its paired interval, which allows for
    `comparisons` of them, leaves out 0.

    >>> trend_of(np.array([[3.0, 1.0, 2.0]] * 6), comparisons=3)
    ('falls, then rises', {'start': 0, 'turn': 1, 'end': 2})
    """

    def is_above(high: int, low: int) -> bool:
        gaps = scores[:, high] - scores[:, low]
        return mean_interval(gaps.mean(), gaps.std(ddof=1), len(gaps), comparisons)[0] > ROUNDING

    means, last = scores.mean(axis=0), scores.shape[1] - 1
    least, most = int(means.argmin()), int(means.argmax())
    if is_above(0, least) and is_above(last, least):
        return VALLEY, {"start": 0, "turn": least, "end": last}
    if is_above(most, 0) and is_above(most, last):
        return PEAK, {"start": 0, "turn": most, "end": last}
    for high, low in ((last, 0), (0, last), (most, least)):
        if is_above(high, low):
            return RISES if high > low else FALLS, {"start": min(high, low), "end": max(high, low)}
    return FLAT, {"start": 0, "end": last}


def _quantities(results: CampaignResults) -> Iterator[SweptKey]:
    """Yield the numeric keys that are swept without any other key varying along with them."""
    cases = results.cases
    tied = Counter(key.tie for key in cases.swept)
    for key in cases.swept:
        is_alone = tied[key.tie] == 1
        has_run = key.of_scenario or not cases.campaign.tuning_replicates
        levels = results.wording.levels.get(key.label)
        if is_alone and has_run and not key.is_sampled and levels and levels.numbers:
            yield key


def _curves(results: CampaignResults) -> Iterator[tuple[dict[str, str], pd.DataFrame]]:
    """Yield the names of each curve, and its mean scores by replicate and value."""
    cases, runs = results.cases, _scored_runs(results)
    for key in _quantities(results):
        levels = results.wording.levels[key.label]
        own = runs[runs["scenario" if key.of_scenario else "estimator"] == key.owner]
        own = own.dropna(subset=key.label)
        numbers = own[key.label].map(levels.place).map(dict(enumerate(levels.numbers or ())))
        for (scenario, estimator), rows in own.groupby(["scenario", "estimator"], sort=False):
            # After tuning, each variant has one setting, which need not be that of the others.
            owners = [
                (True, scenario),
                (False, None if cases.campaign.tuning_replicates else estimator),
            ]
            swept = {one.label for one in cases.swept if one.entry in owners}
            others = [
                rows[name] for name in (*sorted(swept - {key.label}), "replicate") if name in rows
            ]
            cells = rows.groupby([*others, numbers[rows.index]], dropna=False)[list(_SCORES)].mean()
            for score in _SCORES:
                # Only combinations that have a result at every value, so that all are alike.
                complete = cells[score].unstack().dropna()
                means = complete.groupby("replicate").mean()
                if len(means) >= LEAST_TRACES and means.shape[1] > 1:
                    names = {"key": key.label, "scenario": scenario, "estimator": estimator}
                    yield names | {"score": score}, means


def _scored_runs(results: CampaignResults) -> pd.DataFrame:
    """Return the runs with the three scores that trends are found for.

    Settling is timed in slots, since the length of a block depends on the keys that are swept.
    """
    runs = results["replicates"]
    gaps = {case.key: case.scenario.probes.mean_gap for case in results.cases.scenarios}
    stationary = [case.key for case in results.cases.scenarios if case.is_stationary]
    # A run that never settles counts with its whole length.
    pairs = np.minimum(runs["settling_blocks"] * runs["pairs_per_block"], runs["pairs"])
    return runs.assign(
        error=runs["tracking_rmse"],
        # A scenario whose loads change only borrows its spread from another.
        spread=runs["stationary_sd"].where(runs["variant"].isin(stationary)),
        settling_slots=pairs * runs["variant"].map(gaps),
    )
