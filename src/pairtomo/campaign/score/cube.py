"""A campaign's scores as an array with an axis for each swept key."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pairtomo.campaign.expand.columns import METRICS
from pairtomo.campaign.score.results import CampaignResults

MOST_CELLS = 20_000_000
"""A larger array would take over 160 MB for each score."""
_MOST_AXES = 30
"""NumPy 1 allows 32 dimensions, and the scores take one more while the array is filled."""


def score_cube(results: CampaignResults) -> xr.Dataset:
    """Return the scores by scenario, estimator (if there are several), swept keys and replicate.

    A score that does not depend on an axis is repeated along it, and a case that was not run is
    NaN. If the array would be too large, the runs are laid out along one dimension, `run`.
    """
    cases, table = results.cases, results["replicates"]
    metrics = [*METRICS, *cases.metrics]
    several = ["estimator"] if len(cases.campaign.estimators) > 1 else []
    axes = ["scenario", *cases.scenario_axes, *several, *cases.setting_axes, "replicate"]
    coords = {axis: _values(table[axis], axis in ("scenario", "estimator")) for axis in axes}
    shape = tuple(map(len, coords.values()))
    if math.prod(shape) > MOST_CELLS or len(axes) > _MOST_AXES:
        along = {axis: ("run", _plain(table[axis])) for axis in axes}
        return xr.Dataset({name: ("run", table[name].to_numpy()) for name in metrics}, along)

    places = np.column_stack([pd.Index(coords[axis]).get_indexer(table[axis]) for axis in axes])
    cube = np.full((*shape, len(metrics)), np.nan)
    for place, scores in zip(places, table[metrics].to_numpy(), strict=True):
        cube[tuple(slice(None) if index < 0 else index for index in place)] = scores
    return xr.Dataset({name: (axes, cube[..., k]) for k, name in enumerate(metrics)}, coords)


def _values(column: pd.Series, in_order: bool) -> Any:
    values = np.array(column.dropna().unique().tolist())
    return values if in_order or values.dtype.kind == "U" else np.sort(values)


def _plain(column: pd.Series) -> Any:
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan)
    return column.fillna("").to_numpy(str)
