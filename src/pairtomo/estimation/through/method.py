"""The method `through`."""

from importlib import import_module
from typing import TYPE_CHECKING

from pairtomo.estimation.effort import Effort, sample_megabytes
from pairtomo.estimation.method import Method
from pairtomo.estimation.result import Estimate
from pairtomo.network import Network
from pairtomo.support.schema import Natural

if TYPE_CHECKING:
    from pairtomo.estimation.sample import Sample


class ThroughSettings(Method):
    """Fit the loads and the through shares by simulating the network's own traffic laws.

    The file's `through` values are ignored. For bursts that cross links, state the law `on_off`.
    """

    method: str = "through"
    """The name by which it was chosen."""
    seed: Natural = 0
    """The seed of the simulations. The same seed and data give the same estimate."""

    def run(self, sample: "Sample") -> Estimate:
        from pairtomo.estimation.through.estimating import estimate_through

        return estimate_through(sample, self.seed)

    @classmethod
    def warm_up(cls) -> None:
        import_module("pairtomo.estimation.through.estimating")
        import_module("pairtomo.estimation.through.replicas").warm_up()

    def effort(self, network: Network, pairs: float) -> Effort:
        slots = min(pairs, 1e5) * min(network.probes.mean_gap, 500) * len(network.queues)
        seconds = 0.5 + slots * (6e-7 if network.link else 2e-7)
        return Effort(seconds, 200 + sample_megabytes(network, pairs))
