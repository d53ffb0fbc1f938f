"""Run a batch of estimator settings on their traces."""

import json
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pairtomo.arrays import Floats
from pairtomo.campaign.batches import Batch, Unit, grid_for
from pairtomo.campaign.cases import Setting
from pairtomo.campaign.config import Scoring
from pairtomo.campaign.running import parallel_map
from pairtomo.campaign.scoring import Row, block_times, score_estimate, score_track, truths
from pairtomo.campaign.traces import load_trace, trace_folder
from pairtomo.errors import InputError
from pairtomo.estimation.adaptive import track_adaptive
from pairtomo.estimation.filter import track_filter
from pairtomo.estimation.fit import Fit
from pairtomo.estimation.grid_search import grid_search
from pairtomo.estimation.result import Estimate
from pairtomo.estimation.settings import AdaptiveSettings, FilterSettings, FitSettings, GridSettings
from pairtomo.estimation.tracks import count_blocks
from pairtomo.limits import Limits
from pairtomo.measurements import Observations
from pairtomo.network import unknowns
from pairtomo.storage import read_dataset, table_dataset, write_dataset

RUN_COLUMNS = ["variant", "setting", "replicate", "unknown", "is_load", "truth", "estimate"]
RUN_COLUMNS += ["stderr", "low", "high", "covered", "error", "rmse", "sd", "settling_blocks"]
RUN_COLUMNS += ["warnings"]
TRACK_COLUMNS = ["block", "time", "truth", "estimate", "low", "high"]
_TOGETHER = 200
_SHOWN_BLOCKS = 400


def estimate_batch(batch: Batch, grids: Sequence[str], output: str, workers: int) -> None:
    """Write the batch's scores, and the tracks of the first replicate."""
    run = partial(
        _run_unit,
        folder=trace_folder(output),
        grids={Path(path).stem: path for path in grids},
        scoring=batch.scoring,
        limits=batch.limits,
    )
    done = parallel_map(run, batch.units, workers)
    runs = pd.DataFrame([row for rows, _ in done for row in rows]).reindex(columns=RUN_COLUMNS)
    tracks = [track for _, kept in done for track in kept]
    runs["track_points"] = [0 if track is None else len(track) for track in tracks]
    points = np.concatenate(
        [np.empty((0, len(TRACK_COLUMNS))), *(t for t in tracks if t is not None)]
    )
    dataset = table_dataset(runs)
    if len(points):
        shown = pd.DataFrame(points.astype(np.float32), columns=TRACK_COLUMNS)
        dataset = dataset.merge(table_dataset(shown, "track"))
    variants = {unit.variant.key: unit.variant.scenario for unit in batch.units}
    settings = {one.key: one.settings for unit in batch.units for one in unit.settings}
    resolved = {key: model.model_dump(mode="json") for key, model in (variants | settings).items()}
    resolved["scoring"] = batch.scoring.model_dump()
    write_dataset(dataset, output, "runs", resolved, batch.units[0].variant.master_seed)


def _run_unit(
    unit: Unit, folder: Path, grids: dict[str, str], scoring: Scoring, limits: Limits
) -> tuple[list[Row], list[Floats | None]]:
    """The scores, and beside each the track of its unknown where one is kept."""
    observations, network = load_trace(unit, folder, limits), unit.variant.scenario.network
    rows: list[Row] = []
    tracks: list[Floats | None] = []
    try:
        for setting, result in _results(unit, observations, grids, limits):
            if isinstance(result, InputError):
                free, warnings = unknowns(network), [f"not run: {result}"]
                scores = [{"unknown": p.name, "is_load": p.kind == "load"} for p in free]
            elif isinstance(result, Estimate):
                scores, warnings = score_estimate(result), list(result.warnings)
            else:
                scores = score_track(network, observations, result, scoring)
                warnings = json.loads(result.attrs["warnings"])
            if not isinstance(result, xr.Dataset) or unit.replicate > 1:
                tracks += [None] * len(scores)
            else:
                tracks += _track_points(unit, observations, result)
            keys = {
                "variant": unit.variant.key,
                "setting": setting.key,
                "replicate": unit.replicate,
            }
            rows += [keys | score | {"warnings": " | ".join(warnings)} for score in scores]
    except InputError as error:
        raise InputError(f"scenario {unit.variant.name}: {error}") from None
    return rows, tracks


def _results(
    unit: Unit, observations: Observations, grids: dict[str, str], limits: Limits
) -> Iterator[tuple[Setting, Estimate | xr.Dataset | InputError]]:
    network = unit.variant.scenario.network
    usable = []
    for setting in unit.settings:
        try:  # how many pairs a user's file holds shows only now, and must not cost the other runs
            count_blocks(len(observations), getattr(setting.settings, "block_size", 1))
            usable.append(setting)
        except InputError as error:
            yield setting, error
    adaptive = [(s, s.settings) for s in usable if isinstance(s.settings, AdaptiveSettings)]
    adaptive.sort(key=lambda pair: pair[1].block_size)
    for start in range(0, len(adaptive), _TOGETHER):
        part, chosen = zip(*adaptive[start : start + _TOGETHER], strict=True)
        yield from zip(part, track_adaptive(network, observations, chosen, limits), strict=True)
    for setting in usable:
        if isinstance(settings := setting.settings, FitSettings):
            yield setting, Fit(network, observations, settings).estimate()
        elif isinstance(settings, FilterSettings):
            yield setting, track_filter(network, observations, settings)
        elif isinstance(settings, GridSettings):
            shared = grid_for(unit.variant, settings)
            path = grids.get(shared.name) if shared else None
            grid = read_dataset(path, "grid") if path else None
            yield setting, grid_search(network, observations, settings, grid, limits)


def _track_points(unit: Unit, observations: Observations, track: xr.Dataset) -> list[Floats]:
    """For each unknown, `TRACK_COLUMNS`: of every block for measurements, else of a few hundred."""
    scenario, blocks = unit.variant.scenario, track["block"].to_numpy()
    times = block_times(observations, track.attrs["block_size"])
    truth = truths(scenario.network, times)
    ends = [track[end].to_numpy() if end in track else truth * np.nan for end in ("low", "high")]
    series = np.stack([truth, track["estimate"].to_numpy(), *ends], axis=-1)
    kept = slice(None, None, 1 if scenario.data else -(-len(blocks) // _SHOWN_BLOCKS))
    return [np.column_stack([blocks, times, one])[kept] for one in series.swapaxes(0, 1)]
