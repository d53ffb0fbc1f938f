"""The method `grid`."""

from importlib import import_module
from typing import TYPE_CHECKING

from pairtomo.estimation.effort import Effort
from pairtomo.estimation.method import Method
from pairtomo.estimation.paper.settings import SearchSettings
from pairtomo.estimation.paper.sizes import check_joint_law, search_effort
from pairtomo.estimation.result import Estimate
from pairtomo.model.grid_axes import GRID_TOLERANCE, grid_axes
from pairtomo.network import Network, unknowns
from pairtomo.support.limits import Limits

if TYPE_CHECKING:
    from pairtomo.estimation.sample import Sample


class GridSettings(SearchSettings, Method):
    """The paper's exhaustive search over a grid of loads."""

    needs_exact_law = True

    method: str = "grid"
    """The name by which it was chosen."""

    def run(self, sample: "Sample") -> Estimate:
        from pairtomo.estimation.paper.grid_search import search_sample

        return search_sample(sample, self)

    @classmethod
    def warm_up(cls) -> None:
        import_module("pairtomo.estimation.paper.grid_search")

    def effort(self, network: Network, pairs: float) -> Effort:
        # Our own costs are matrix products, which a user's function cannot match.
        searches = (1 + self.resamples) * (100 if self.user_function else 1)
        seconds = search_effort(network, pairs, self.grid_step, searches).seconds
        megabytes = search_effort(network, pairs, self.grid_step, 1 + self.resamples).megabytes
        return Effort(seconds, megabytes + (300 if self.user_function else 0))

    def check(self, network: Network, limits: Limits) -> None:
        grid_axes(unknowns(network), self.grid_step, limits)
        if self.distance.needs_joint_law:
            check_joint_law(network, GRID_TOLERANCE, limits)

    def shared_grid_step(self) -> float:
        return self.grid_step
