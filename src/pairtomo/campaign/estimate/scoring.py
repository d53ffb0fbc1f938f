"""Score one estimator run against the truth, with a row for each unknown."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pairtomo.campaign.config.scoring_settings import Scoring
from pairtomo.estimation.result import Estimate, Value
from pairtomo.estimation.tracks import pairs_seen
from pairtomo.measurements.observations import Observations
from pairtomo.network import Parameter
from pairtomo.network.schedule import load_at, step_times
from pairtomo.support.arrays import Floats

Row = dict[str, Any]
_EVEN_BLOCKS = 400
"""The blocks to which an uneven track is resampled. Each is then a quarter percent of the run."""


def pair_times(observations: Observations, rows: Any) -> Floats:
    """Return when these pairs were sent, as fractions of the run."""
    slots = observations.provenance.get("slots")
    if observations.slot is not None and slots:
        return observations.slot[rows] / slots
    return (np.arange(1, len(observations) + 1) / len(observations))[rows]


def block_times(observations: Observations, track: xr.Dataset) -> Floats:
    """Return when each block ended, which is the time that its estimate is scored at."""
    return pair_times(observations, pairs_seen(track) - 1)


def on_even_blocks(track: xr.Dataset, pairs: int) -> xr.Dataset:
    """Resample a track to equal blocks that cover the whole trace, as the scores need.

    A user's tracker may yield at any times. Its latest estimate then holds until the next.
    """
    seen = pairs_seen(track)
    lengths = np.diff(seen, prepend=0)
    if np.ptp(lengths) <= 1 and pairs - seen[-1] <= lengths[-1]:
        return track
    size = max(pairs // _EVEN_BLOCKS, 1)
    ends = np.arange(pairs, seen[0] - 1, -size)[::-1]
    held = track.isel(block=np.searchsorted(seen, ends, "right") - 1)
    return held.assign_coords(pairs_seen=("block", ends)).assign_attrs(block_size=size)


def truths(free: Sequence[Parameter], times: Floats) -> Floats:
    """Return the true values as an array [time, unknown], with NaN where there is none."""
    return np.column_stack([load_at(math.nan if p.truth is None else p.truth, times) for p in free])


def settling_blocks(errors: Floats, times: Floats, steps: list[float], scoring: Scoring) -> float:
    """Count the blocks from the first step in load, or the start, until the errors stay small.

    It is infinite if that does not happen before the next step or the end.
    """
    start, end, *_ = [*(steps or [0.0]), math.inf]
    close = np.abs(errors[(times > start) & (times <= end)]).max(axis=1) <= scoring.tolerance
    hold = max(1, math.ceil(scoring.hold * len(times)))
    counts = np.append(0, np.cumsum(close))
    held = np.flatnonzero(counts[hold:] - counts[:-hold] == hold)
    return float(held[0] + 1) if len(held) else math.inf


def _without_groups(track: xr.Dataset, free: Sequence[Parameter]) -> xr.Dataset:
    """Drop a track's columns for groups of queues, which come last and are not scored."""
    return track.isel(unknown=slice(len(free))) if track.sizes["unknown"] > len(free) else track


def score_track(
    free: Sequence[Parameter], observations: Observations, track: xr.Dataset, scoring: Scoring
) -> list[Row]:
    """Return a row of scores for each unknown of a track.

    `rmse` covers the blocks after the burn-in. The mean `error` and its `sd` cover the second half.
    """
    times = block_times(observations, track)
    track = _without_groups(track, free)
    estimate, truth = track.variables["estimate"].values, truths(free, times)
    errors = estimate - truth
    scored, late = slice(int(scoring.burn_in * len(times)), None), slice(len(times) // 2, None)
    loads = errors[:, [k for k, p in enumerate(free) if p.kind == "load"] or slice(None)]
    steps = sorted({time for p in free for time in step_times(p.truth or 0.0)})
    settling = math.nan if np.isnan(loads).any() else settling_blocks(loads, times, steps, scoring)
    columns: dict[str, Any] = {
        "truth": truth[-1],
        "estimate": estimate[-1],
        "error": errors[late].mean(axis=0),
        "rmse": np.sqrt((errors[scored] ** 2).mean(axis=0)),
        "sd": errors[late].std(axis=0),
    }
    if "low" in track:
        low, high = track.variables["low"].values, track.variables["high"].values
        # NaN where there is no truth, or no band.
        covered = (((low <= truth) & (truth <= high)) + 0 * (truth + low))[scored].mean(axis=0)
        columns |= {"low": low[-1], "high": high[-1], "covered": covered}
    return [
        {"unknown": p.name, "is_load": p.kind == "load", "settling_blocks": settling}
        | {"pairs_per_block": track.attrs["block_size"]}
        | {name: float(values[k]) for name, values in columns.items()}
        for k, p in enumerate(free)
    ]


def score_estimate(
    free: Sequence[Parameter], found: Estimate, true_loads: Mapping[str, float]
) -> list[Row]:
    """Return a row for each unknown, and for each group of queues that the method gave.

    `free` may hold more than the method gave, such as the through shares. A load that follows a
    schedule is scored against its mean. A group's load is the share of probes that wait in it.
    """
    rows = []
    true_value = {p.name: p.truth if isinstance(p.truth, float) else math.nan for p in free}
    true_value |= true_loads
    for parameter, value in found.values.items():
        if parameter.kind != "through" or parameter.name in true_value:
            is_load = parameter.kind == "load"
            rows.append(_row(parameter.name, is_load, true_value[parameter.name], value))
    for names, value in found.groups.items():
        truth = 1 - math.prod(1 - true_loads.get(name, math.nan) for name in names)
        rows.append(_row("+".join(names), True, truth, value))
    return rows


def _row(name: str, is_load: bool, truth: float, value: Value) -> Row:
    low, high = value.interval
    return {
        "unknown": name,
        "is_load": is_load,
        "truth": truth,
        "estimate": value.estimate,
        "stderr": value.stderr,
        "low": low,
        "high": high,
        "covered": math.nan if math.isnan(truth + low) else float(low <= truth <= high),
        "error": value.estimate - truth,
        "rmse": abs(value.estimate - truth),
    }


def track_points(
    free: Sequence[Parameter], observations: Observations, track: xr.Dataset, most: int
) -> list[Floats]:
    """Return for each unknown up to `most` rows of block, time, truth, estimate, low and high."""
    times, track = block_times(observations, track), _without_groups(track, free)
    truth, blocks = truths(free, times), np.arange(len(times))
    ends = [
        track.variables[end].values if end in track else truth * np.nan for end in ("low", "high")
    ]
    series = np.stack([truth, track.variables["estimate"].values, *ends], axis=-1)
    step = -(-len(blocks) // most)
    return [np.column_stack([blocks, times, one])[::step] for one in series.swapaxes(0, 1)]
