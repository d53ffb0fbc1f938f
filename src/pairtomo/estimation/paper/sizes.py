"""What the paper's methods cost on a network, and whether that is within the limits."""

import math
from functools import lru_cache

from pairtomo.estimation.effort import Effort, model_size, sample_megabytes
from pairtomo.model.grid_axes import topology_of
from pairtomo.network import Network, unknowns
from pairtomo.support.limits import Limits


def search_effort(network: Network, pairs: float, step: float, searches: float) -> Effort:
    """Return the rough cost of searching the grid for `searches` observed laws of a trace."""
    cells, outcomes = step ** -len(unknowns(network)), model_size(network)[1]
    seconds = 0.01 + 2e-8 * pairs + cells * outcomes * (1e-8 + 1e-10 * searches)
    return Effort(seconds, sample_megabytes(network, pairs) + 100 + outcomes * searches * 4e-5)


def check_joint_law(network: Network, truncation: float, limits: Limits) -> None:
    """Refuse a network whose whole joint law, which the Euclidean cost needs, is too large."""
    # Two leaves stay far below any sensible limit, and sizing a model takes time.
    if len(network.leaves) > 2 or limits.joint_support < 1e6:
        remedy = "use the `kl` cost, or the method `fit` or `filter`"
        support = _support(topology_of(network), truncation)
        limits.check("joint_support", support, "the Euclidean cost's joint law", remedy)


@lru_cache
def _support(network: Network, truncation: float) -> int:
    """Return the number of outcomes in the joint law at this truncation."""
    from pairtomo.model.tree import Model

    sizes = Model(network, unknowns(network), truncation).sizes
    return len(network.probes.separation) * math.prod(sizes[leaf] for leaf in network.leaves)
