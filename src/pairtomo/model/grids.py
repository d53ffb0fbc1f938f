"""The laws on a grid over the unknowns, as a dataset that every run of a topology shares."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from pairtomo.model.grid_axes import GRID_TOLERANCE, grid_axes, grid_sizes
from pairtomo.model.law import dense_law, support_size
from pairtomo.model.polynomial_tables import Table, Theta
from pairtomo.model.stages import BoundStage
from pairtomo.model.tree import Model, Tables
from pairtomo.network import Network, NetworkLike, load_network, unknowns
from pairtomo.network.parameters import MAX_LOAD
from pairtomo.network.traffic import require_exact_law
from pairtomo.support.arrays import Floats
from pairtomo.support.errors import InputError
from pairtomo.support.limits import DEFAULT_LIMITS, Limits
from pairtomo.support.schema import Positive, checked, validated

MOST_DENSE_ENTRIES = 5_000_000
"""The largest table `pmf` that a grid holds by default, which is 40 MB."""


@dataclass(frozen=True)
class GridTable(Table):
    """A stage's matrix at each grid point. It takes grid indices where a `Table` takes values."""

    def at(self, theta: Theta, slopes: bool) -> tuple[Floats, dict[int, Floats]]:
        index: Any = tuple(theta[k] for k in self.unknowns)
        return self.terms[index], {}


def grid_tables(model: Model, axes: list[Floats]) -> Tables:
    """Compute every stage's matrix at each point of the grid with these axes."""
    tables: Tables = {name: [] for name in model.stages}
    computed: dict[Any, Floats] = {}
    for name, stages in model.stages.items():
        for bound, free in stages:
            if bound not in computed:
                own = [axes[k] for k in free]
                matrices = np.array([bound.matrix(*point) for point in itertools.product(*own)])
                computed[bound] = matrices.reshape(*map(len, own), *matrices.shape[1:])
            tables[name].append(GridTable(computed[bound], free))
    return tables


def _stage_variable(name: str, place: int, count: int) -> str:
    return f"kernel_{name}" if count == 1 else f"kernel_{name}_stage{place}"


def _as_gridded(network: Network) -> Network:
    """Return the slotted network that a grid is for, which is the one that estimators model."""
    require_exact_law(modelled := network.as_modelled())
    return modelled.slotted()


def dense_entries(network: Network, step: float) -> int:
    """Return the number of entries that `pmf` would have on a grid of this step."""
    slotted = _as_gridded(network)
    model = Model(slotted, unknowns(slotted), GRID_TOLERANCE)
    return math.prod(grid_sizes(model.free, step)) * support_size(model)


def precompute_grid(
    network: NetworkLike,
    step: float = 0.01,
    limits: Limits = DEFAULT_LIMITS,
    most_entries: int = MOST_DENSE_ENTRIES,
) -> xr.Dataset:
    """Compute the laws of the dispersions on a grid over the unknowns (paper, Sec. 5).

    Args:
        network: A `Network`, a mapping or a file's path. Its links are taken as slotted.
        step: The distance between grid values of a load. A law's shape has ten times this.
        limits: Bounds the number of grid points.
        most_entries: The most entries for which the dense joint law is included.

    Returns:
        A dataset with each queue's kernel by its load, as `kernel_q1` on `lambda_q1`. The root's
        rows are the plan's separations, and a queue with a transfer delay has a
        `kernel_NAME_stageN` for each stage. If small enough, the dataset also has the joint law
        `pmf`, with a dimension in slots for each leaf, and its `tail_mass`. `estimate` takes it as
        `grid`.

    Raises:
        InputError: if an argument is invalid, the grid is too large, or the traffic has no exact
            law.

    Example:
        >>> grid = precompute_grid(Network.path([0.7, 0.4]), step=0.1)
        >>> grid["pmf"].sel(lambda_q1=0.3, lambda_q2=0.8).dims
        ('q2',)
    """
    network = _as_gridded(load_network(network))
    step = checked(step, Annotated[Positive, Field(le=MAX_LOAD)], "step")
    limits = validated(Limits, limits, "limits")
    model = Model(network, unknowns(network), GRID_TOLERANCE)
    axes = grid_axes(model.free, step, limits)
    names = [parameter.coordinate for parameter in model.free]
    tables = grid_tables(model, axes)
    grid = xr.Dataset(coords=dict(zip(names, axes, strict=True)), attrs={"step": step})
    for name, stages in tables.items():
        for place, table in enumerate(stages):
            variable = _stage_variable(name, place, len(stages))
            dims = [*(names[k] for k in table.unknowns), f"{variable}_in", f"{variable}_out"]
            grid[variable] = (dims, table.terms)
    if math.prod(map(len, axes)) * support_size(model) <= most_entries:
        for leaf in set(network.leaves) & {*grid.variables, *grid.dims, "pmf", "tail_mass"}:
            raise InputError(f"queues.{leaf}: the grid has a variable of that name; rename it")
        indices: Any = np.ix_(*(np.arange(len(axis)) for axis in axes))
        pmf, tail_mass = dense_law(model, tables, indices)
        grid["pmf"], grid["tail_mass"] = ([*names, *network.leaves], pmf), (names, tail_mass)
        grid = grid.assign_coords({leaf: np.arange(grid.sizes[leaf]) for leaf in network.leaves})
    return grid


@lru_cache(16)
def _matrix_at(stage: BoundStage, *point: float) -> Floats:
    """Return a stage's matrix, cached as a campaign checks one grid for every run."""
    return stage.matrix(*point)


def stored_tables(model: Model, grid: xr.Dataset) -> Tables:
    """Return the tables in a grid, or raise an InputError if it is for another model."""
    tables: Tables = {name: [] for name in model.stages}
    for name, stages in model.stages.items():
        for place, (bound, free) in enumerate(stages):
            try:
                stored = grid[_stage_variable(name, place, len(stages))].to_numpy()
                expected = _matrix_at(
                    bound, *(grid[model.free[k].coordinate].item(-1) for k in free)
                )
                matches = np.allclose(stored[(-1,) * len(free)], expected)
            except (KeyError, ValueError):
                matches = False
            if not matches:
                raise InputError(f"the grid is for another network (at {name}); make it again")
            tables[name].append(GridTable(stored, free))
    return tables
