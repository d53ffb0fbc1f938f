"""`pairtomo.estimate` and `pairtomo.track`: read the data, and run the chosen method on them."""

import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from pairtomo.estimation.methods import default_tracker, method_from
from pairtomo.estimation.result import Estimate
from pairtomo.estimation.running import run_method
from pairtomo.estimation.sample import Sample
from pairtomo.measurements import DataLike, ReadOptions, read_observations
from pairtomo.network import NetworkLike, load_network, unknowns
from pairtomo.support.errors import InputError
from pairtomo.support.schema import require_instance

if TYPE_CHECKING:
    import xarray as xr

MethodLike = str | Callable[..., Any]


def _sample(network: NetworkLike, data: DataLike, options: ReadOptions | None) -> Sample:
    network = load_network(network)
    unknowns(network)  # refuses a network with nothing to estimate, before the long read
    return Sample(network, read_observations(data, network, options))


def estimate(
    network: NetworkLike,
    data: DataLike,
    method: MethodLike = "auto",
    *,
    options: ReadOptions | None = None,
    grid: "xr.Dataset | None" = None,
    **settings: Any,
) -> Estimate:
    """The unknowns of `network` from `data`, with standard errors and 95% intervals.

    The default `method` tests the model's assumptions, and then uses `learned` (for probes of
    several sizes), `fit` (maximum likelihood), `through` (a fit by simulation) or `idle` (no model
    of the traffic); the result says which, and why. `model` names a file from `train`.
    The paper's exhaustive search is named by its cost: `euclidean` (also called `grid` or
    `paper`), `kl`, `moments` or `scaled_moments`. It reuses a `grid` from `precompute_grid`.
    `options` say how to read `data`. A method or a `cost` of your own is a function, or its name
    as `file.py:function`.

    >>> from pairtomo import Network, simulate
    >>> network = Network.path([0.6], guard=100)
    >>> low, high = estimate(network, simulate(network, 2_000_000, seed=1))["q1"].interval
    >>> low < 0.6 < high
    True
    """
    chosen = method_from({**settings, "method": method}, "estimate", "estimate")
    if grid is not None:
        import xarray as xr  # slow to import, and most estimates need none

        require_instance(grid, xr.Dataset, "grid", "what `precompute_grid` returns")
    sample = _sample(network, data, options)
    if grid is not None and (step := chosen.shared_grid_step()):
        if "grid_step" in settings and step != grid.attrs.get("step", step):
            raise InputError(f"grid_step is {step:g}, but the grid has another step; drop one")
        sample.grids = {step: grid}
    found = run_method(chosen, sample)
    assert isinstance(found, Estimate)
    return found


def track(
    network: NetworkLike,
    data: DataLike,
    method: MethodLike | None = None,
    *,
    options: ReadOptions | None = None,
    **settings: Any,
) -> "xr.Dataset":
    """The unknowns after each block of pairs, as `estimate[block, unknown]`.

    `method` is `filter`, which adds a 95% band from `low` to `high`; `idle`, which has a band
    too and needs no model of the traffic; or `adaptive` (also called `paper`), the paper's
    estimator, whose `settings` are those of `AdaptiveSettings`.
    `learned` needs probes of several sizes, and is the default if the network's plan has them.
    A tracker of your own is a generator, or its name as `file.py:function`.
    """
    network = load_network(network)
    method = default_tracker(network, settings) if method is None else method
    chosen = method_from({**settings, "method": method}, "track", "track")
    sample = _sample(network, data, options)
    found = run_method(chosen, sample)
    assert not isinstance(found, Estimate)
    stated = sample.as_given().network
    resolved = {"network": stated.model_dump(mode="json"), **chosen.model_dump(mode="json")}
    return found.assign_attrs(settings=json.dumps(resolved))
