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
    """Estimate a network's loads and other unknowns, with standard errors and 95% intervals.

    Args:
        network: A `Network`, a mapping or a file's path. Its loads are ignored, unless `fixed`.
        data: `Observations`, or anything that `read_observations` reads.
        method: By default `auto`, which tests the model's assumptions and then uses `learned` (for
            probes of several sizes), `fit` (maximum likelihood), `through` (a fit by simulation) or
            `idle` (no model of the traffic). The paper's exhaustive search is named by its cost:
            `euclidean` (also called `grid` or `paper`), `kl`, `moments` or `scaled_moments`. Your
            own method is a function, or its name as `file.py:function`.
        options: How to read `data`.
        grid: A dataset from `precompute_grid`, for the paper's search to reuse.
        **settings: The method's settings, as the config reference lists them. `model` names a file
            from `train`, and `cost` may be your own function.

    Returns:
        An `Estimate`, which also says which method was used and why. Loads are shares of each
        link's capacity. An interval is NaN where a diagnostic withholds it.

    Raises:
        InputError: if the network, the data or a setting is invalid, or the method cannot use these
            data.

    Example:
        >>> from pairtomo import Network, simulate
        >>> network = Network.path([0.6], guard=100)
        >>> found = estimate(network, simulate(network, 400_000, seed=1), "fit")
        >>> low, high = found["q1"].interval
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
    """Track a network's changing loads and other unknowns, block of pairs by block.

    With probes of several sizes, a method for one size counts a block in the pairs of that size.

    Args:
        network: A `Network`, a mapping or a file's path. Its loads are ignored, unless `fixed`.
        data: `Observations`, or anything that `read_observations` reads.
        method: `filter` (a Bayesian filter), `idle` (no model of the traffic), `learned` (for
            probes of several sizes), or `adaptive` (the paper's estimator, also called `paper`).
            The default is `learned` if the plan has several sizes or `model` is given, and else
            `filter`. Your own tracker is a generator, or its name as `file.py:function`.
        options: How to read `data`.
        **settings: The method's settings, such as `block_size` in pairs, as the config reference
            lists them.

    Returns:
        A dataset with `estimate[block, unknown]` and, except from `adaptive`, a 95% band from `low`
        to `high`. Loads are shares of each link's capacity. The attributes `warnings`,
        `diagnostics` and `settings` hold JSON.

    Raises:
        InputError: if the network, the data or a setting is invalid, or the data hold less than one
            block.

    Example:
        >>> from pairtomo import Network, simulate
        >>> network = Network.path([0.6])
        >>> found = track(network, simulate(network, 250_000, seed=1), block_size=500)
        >>> dict(found["estimate"].sizes)
        {'block': 2, 'unknown': 1}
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
