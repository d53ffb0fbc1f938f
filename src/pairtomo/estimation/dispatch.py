"""One entry point for the one-off estimators, and one for the trackers."""

import json
from typing import Any, get_args

import xarray as xr

from pairtomo.errors import InputError
from pairtomo.estimation.adaptive import track_adaptive
from pairtomo.estimation.filter import track_filter
from pairtomo.estimation.fit import Fit
from pairtomo.estimation.grid_search import grid_search
from pairtomo.estimation.result import Estimate
from pairtomo.estimation.settings import (
    AdaptiveSettings,
    Cost,
    FilterSettings,
    FitSettings,
    GridSettings,
)
from pairtomo.measurements import DataLike, ReadOptions, read_observations
from pairtomo.network import NetworkLike, load_network, unknowns
from pairtomo.schema import validated


def estimate_settings(method: str, **settings: Any) -> FitSettings | GridSettings:
    if method == "fit":
        return validated(FitSettings, settings, "the fit")
    if method in get_args(Cost):
        return validated(GridSettings, {**settings, "cost": method}, "the grid search")
    if method in ("grid", "paper"):
        return validated(GridSettings, settings, "the grid search")
    known = ", ".join(["fit", "grid", *get_args(Cost)])
    raise InputError(f"no method '{method}' for an estimate; use one of: {known}")


def estimate(
    network: NetworkLike,
    data: DataLike,
    method: str = "fit",
    *,
    options: ReadOptions | None = None,
    grid: xr.Dataset | None = None,
    **settings: Any,
) -> Estimate:
    """The unknowns of `network` from `data`, with standard errors and 95% intervals.

    `method` is `fit` (maximum likelihood), or the paper's exhaustive search under the cost
    `euclidean` (also called `grid` and `paper`), `kl`, `moments` or `scaled_moments`. That search
    reuses a `grid` from `precompute_grid`. `options` say how to read `data`.

    >>> from pairtomo import Network, simulate
    >>> network = Network.path([0.6], guard=100)
    >>> low, high = estimate(network, simulate(network, 2_000_000, seed=1))["q1"].interval
    >>> low < 0.6 < high
    True
    """
    network, chosen = load_network(network), estimate_settings(method, **settings)
    unknowns(network)
    observations = read_observations(data, network, options)
    if isinstance(chosen, FitSettings):
        return Fit(network, observations, chosen).estimate()
    return grid_search(network, observations, chosen, grid)


def track_settings(method: str, **settings: Any) -> FilterSettings | AdaptiveSettings:
    if method == "filter":
        return validated(FilterSettings, settings, "the filter")
    if method == "paper":
        return validated(AdaptiveSettings, settings, "the paper's tracker")
    raise InputError(f"no method '{method}' for tracking; use filter or paper")


def track(
    network: NetworkLike,
    data: DataLike,
    method: str = "filter",
    *,
    options: ReadOptions | None = None,
    **settings: Any,
) -> xr.Dataset:
    """The unknowns after each block of pairs, as `estimate[block, unknown]`.

    `method` is `filter`, which adds a 95% band from `low` to `high`, or `paper`, the paper's
    adaptive estimator, whose `settings` are those of `AdaptiveSettings`.
    """
    network, chosen = load_network(network), track_settings(method, **settings)
    unknowns(network)
    observations = read_observations(data, network, options)
    if isinstance(chosen, FilterSettings):
        found = track_filter(network, observations, chosen)
    else:
        (found,) = track_adaptive(network, observations, [chosen])
    resolved = {"network": network.model_dump(mode="json"), **chosen.model_dump(mode="json")}
    return found.assign_attrs(settings=json.dumps(resolved))
