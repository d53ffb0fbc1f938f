"""The runs behind Table 1 and the cost surface, and their exhaustive searches."""

from collections.abc import Sequence
from importlib.resources import files

import numpy as np
import pandas as pd
import xarray as xr
from joblib import Parallel, delayed

from pairtomo.arrays import Floats
from pairtomo.campaign.identity import case_seed
from pairtomo.campaign.study_config import Paper
from pairtomo.estimation.coding import Tally
from pairtomo.estimation.grid_search import search_tallies
from pairtomo.estimation.settings import Cost, CostSettings
from pairtomo.model.grids import GRID_TOLERANCE
from pairtomo.model.outcomes import UNSEEN, Receiver
from pairtomo.model.tree import Model
from pairtomo.network import Network, unknowns
from pairtomo.simulation import simulate
from pairtomo.storage import read_table

CASE = ["lambda1", "lambda2", "mean_gap", "guard"]
RUN = [*CASE, "replicate"]
COSTS: tuple[Cost, ...] = ("euclidean", "kl", "moments", "scaled_moments")


def printed_table() -> pd.DataFrame:
    """Table 1 as the paper prints it."""
    with (files("pairtomo") / "data" / "table1_published.csv").open() as file:
        return pd.read_csv(file)


def count_dispersions(
    loads: Sequence[tuple[float, float]],
    probes: tuple[float, int],
    replicates: int,
    slots: int,
    seed: int,
    workers: int = 1,
) -> pd.DataFrame:
    """How often each dispersion occurred in each run, which is all that a search needs."""
    mean_gap, guard = probes

    def one_run(pair: tuple[float, float], replicate: int) -> pd.DataFrame:
        network = Network.path(pair, mean_gap=mean_gap, guard=guard)
        pairs = simulate(network, slots, case_seed(seed, network, slots, replicate))
        counts = np.bincount(pairs.dispersion[:, 0].astype(int))
        keys = dict(zip(RUN, (*pair, mean_gap, guard, replicate), strict=True))
        return pd.DataFrame(
            {**keys, "dispersion": np.flatnonzero(counts), "count": counts[counts > 0]}
        )

    runs = [(pair, replicate) for pair in loads for replicate in range(1, replicates + 1)]
    done = Parallel(workers, prefer="threads")(delayed(one_run)(*run) for run in runs)
    return pd.concat(done, ignore_index=True)


def read_counts(paths: Sequence[str]) -> pd.DataFrame:
    return pd.concat([read_table(path, "counts") for path in paths], ignore_index=True)


def path_model(queues: int = 2) -> Model:
    network = Network.path([0.5] * queues)
    return Model(network, unknowns(network), GRID_TOLERANCE)


def tallies_of(counts: pd.DataFrame, model: Model) -> tuple[pd.DataFrame, list[Tally]]:
    """The runs, one a row, and the tally of each."""
    longest = model.sizes["q2"] - 1
    keys, tallies = [], []
    for key, run in counts.groupby(RUN, sort=False):
        codes = np.minimum(run["dispersion"].to_numpy(), longest) + 1
        keys.append(key)
        tallies.append(
            Tally(np.column_stack([codes * 0 + UNSEEN, codes]), run["count"].to_numpy(float))
        )
    return pd.DataFrame(keys, columns=RUN), tallies


def search_runs(counts: pd.DataFrame, grid: xr.Dataset) -> pd.DataFrame:
    """Each run's estimate under each cost."""
    model = path_model()
    runs, tallies = tallies_of(counts, model)
    parts = []
    for cost in COSTS:
        search, observed = search_tallies(model, Receiver(), tallies, CostSettings(cost=cost), grid)
        first, second = search.minimisers(observed).T
        pairs = [int(tally.counts.sum()) for tally in tallies]
        parts.append(runs.assign(cost=cost, estimate1=first, estimate2=second, pairs=pairs))
    return pd.concat(parts, ignore_index=True)


def cost_surfaces(paper: Paper, seed: int, grid: xr.Dataset) -> xr.Dataset:
    """The Euclidean cost over the grid, for several runs at the paper's example loads."""
    model = path_model()
    counts = count_dispersions(
        [paper.surface_loads], (paper.mean_gap, 0), paper.replicates, paper.slots, seed
    )
    runs, tallies = tallies_of(counts, model)
    search, observed = search_tallies(model, Receiver(), tallies, CostSettings(), grid)
    costs: Floats = np.array([search.surface(one) for one in observed])
    axes = {p.coordinate: axis for p, axis in zip(model.free, search.axes, strict=True)}
    coords = {"replicate": runs["replicate"].to_numpy(), **axes}
    return xr.Dataset({"cost": (list(coords), costs)}, coords)
