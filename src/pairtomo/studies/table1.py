"""Table 1 and the cost surface, from the results of their campaigns."""

from importlib.resources import files

import numpy as np
import pandas as pd
import xarray as xr

from pairtomo.campaign.score.results import CampaignResults
from pairtomo.estimation.paper.distances import COSTS
from pairtomo.estimation.paper.grid_search import GridSearch
from pairtomo.estimation.paper.settings import CostSettings
from pairtomo.model.grid_axes import GRID_TOLERANCE
from pairtomo.model.outcomes import UNSEEN, Receiver, every_outcome
from pairtomo.model.tree import Model
from pairtomo.network import Network, unknowns
from pairtomo.studies.campaigns import run_one_scenario
from pairtomo.studies.settings import Paper
from pairtomo.support.arrays import Floats, totals

CASE = ["lambda1", "lambda2", "mean_gap", "guard"]
RUN = [*CASE, "replicate"]


def printed_table() -> pd.DataFrame:
    """Return Table 1 as the paper prints it."""
    with (files("pairtomo") / "data" / "table1_published.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)


def _with_cases(results: CampaignResults, name: str) -> pd.DataFrame:
    """Return one of the campaign's tables, with the columns `CASE` added."""
    rows = [
        (case.key, *(queue.load for queue in s.queues.values()), s.probes.mean_gap, s.probes.guard)
        for case in results.cases.scenarios
        for s in [case.scenario]
    ]
    return results[name].merge(pd.DataFrame(rows, columns=["variant", *CASE]), "left")


def dispersion_counts(results: CampaignResults) -> pd.DataFrame:
    """Return how often each `dispersion` occurred in each run."""
    table = _with_cases(results, "histograms").query("column == 'q2'")
    return table.assign(dispersion=table["value"].astype(int))[[*RUN, "dispersion", "count"]]


def estimates_by_cost(results: CampaignResults) -> pd.DataFrame:
    """Return each run's estimate under each cost."""
    runs = _with_cases(results, "runs").sort_values(
        "cost", key=lambda c: c.map([*COSTS].index), kind="stable"
    )
    first, second = (runs[runs["unknown"] == name].reset_index() for name in ("q1", "q2"))
    both = first.assign(estimate1=first["estimate"], estimate2=second["estimate"])
    return both[[*RUN, "cost", "estimate1", "estimate2", "pairs"]]


def path_model(queues: int = 2) -> Model:
    network = Network.path([0.5] * queues)
    return Model(network, unknowns(network), GRID_TOLERANCE)


def observed_laws(counts: pd.DataFrame, model: Model) -> tuple[pd.DataFrame, Floats]:
    """Return the runs with their counts of `pairs`, and each run's share of every dispersion."""
    size, runs = model.sizes["q2"], counts.groupby(RUN, sort=False)
    table = np.array(
        [totals(np.minimum(r["dispersion"], size - 1), r["count"], size) for _, r in runs]
    )
    return runs["count"].sum().reset_index(name="pairs"), table / table.sum(axis=1, keepdims=True)


def _search(model: Model, settings: CostSettings, grid: xr.Dataset | None) -> GridSearch:
    outcomes = every_outcome(model, np.array([UNSEEN, 1]))
    return GridSearch(model, Receiver(), outcomes, settings, grid)


def search_runs(counts: pd.DataFrame, grid: xr.Dataset) -> pd.DataFrame:
    """Run the exhaustive search of a two-queue path on counts of dispersions, under each cost.

    Args:
        counts: A row for each run and dispersion: the columns `RUN`, which name the run, the
            `dispersion` in slots, and its `count`.
        grid: The path's laws, from `precompute_grid` with a step of 0.01.

    Returns:
        A row for each run and cost: the columns `RUN`, `cost`, the loads `estimate1` and
        `estimate2`, and the count of `pairs`.

    Raises:
        InputError: if the grid was made for another network.

    Example:
        >>> from pairtomo import distribution, precompute_grid
        >>> law = distribution(Network.path([0.7, 0.4])).to_numpy()
        >>> counts = pd.DataFrame({"dispersion": range(len(law)), "count": 1e9 * law})
        >>> counts = counts.assign(lambda1=0.7, lambda2=0.4, mean_gap=200, guard=0, replicate=1)
        >>> found = search_runs(counts, precompute_grid(Network.path([None, None])))
        >>> found[["estimate1", "estimate2"]].iloc[0].tolist()
        [0.7, 0.4]
    """
    model, parts = path_model(), []
    runs, observed = observed_laws(counts, model)
    for cost in COSTS:
        first, second = _search(model, CostSettings(cost=cost), grid).minimisers(observed).T
        found = {"cost": cost, "estimate1": first, "estimate2": second, "pairs": runs["pairs"]}
        parts.append(runs[RUN].assign(**found))
    return pd.concat(parts, ignore_index=True)


def surfaces_of(
    results: CampaignResults, step: float, grid: xr.Dataset | None = None
) -> xr.Dataset:
    """Return the Euclidean cost over the grid, for each run."""
    model = path_model()
    runs, observed = observed_laws(dispersion_counts(results), model)
    search = _search(model, CostSettings(grid_step=step), grid)
    axes = {p.coordinate: axis for p, axis in zip(model.free, search.axes, strict=True)}
    coords = {"replicate": runs["replicate"].to_numpy(), **axes}
    return xr.Dataset({"cost": ([*coords], [search.surface(one) for one in observed])}, coords)


def cost_surfaces(paper: Paper, seed: int, grid: xr.Dataset) -> xr.Dataset:
    """Run the paper's `surface` campaign in this process, and return its cost surfaces.

    Args:
        paper: The keys of `paper:`, of which `surface_loads` are the true loads.
        seed: The master seed.
        grid: The laws of a two-queue path, from `precompute_grid` with `paper.grid_step`.

    Returns:
        A dataset with the squared Euclidean `cost[replicate, lambda_q1, lambda_q2]`.

    Raises:
        InputError: if the seed is invalid, the grid is another network's, or a run fails.

    Example:
        >>> grid = precompute_grid(Network.path([None, None]))  # doctest: +SKIP
        >>> cost_surfaces(Paper(slots=1_000_000), 1, grid)["cost"].dims  # doctest: +SKIP
        ('replicate', 'lambda_q1', 'lambda_q2')
    """
    return surfaces_of(run_one_scenario(paper, "surface", "path2", seed, 1), paper.grid_step, grid)
