"""The method `fit`."""

from importlib import import_module
from typing import TYPE_CHECKING

from pairtomo.estimation.effort import Effort, model_size, sample_megabytes
from pairtomo.estimation.method import Method
from pairtomo.estimation.result import Estimate
from pairtomo.network import Network

if TYPE_CHECKING:
    from pairtomo.estimation.sample import Sample


class FitSettings(Method):
    """Maximum likelihood over continuous loads, with intervals."""

    needs_exact_law = True

    method: str = "fit"
    """The name by which it was chosen."""
    correct_probe_load: bool = True
    """Leave out overlapping pairs, and allow for the backlog that earlier pairs leave."""
    delays: bool = True
    """Use the first probes' delays, where the data have them."""

    @property
    def drops_delays(self) -> bool:
        return not self.delays

    def run(self, sample: "Sample") -> Estimate:
        from pairtomo.estimation.fitting.fit import Fit
        from pairtomo.support.progress import step

        with step("fitting"):
            return Fit(sample.network, sample.observations, self, sample=sample).estimate()

    @classmethod
    def warm_up(cls) -> None:
        import_module("pairtomo.estimation.fitting.fit")

    def effort(self, network: Network, pairs: float) -> Effort:
        (entries, outcomes), queues = model_size(network), len(network.queues)
        seconds = 0.1 * queues + entries * 2e-6 + min(outcomes, pairs) * queues**2 * 3e-7
        factor = 1 + self.delays * network.probes.delays * min(len(network.leaves), 3)
        megabytes = sample_megabytes(network, pairs) * (3 if network.link else 1)
        return Effort(seconds * factor, megabytes * min(factor, 2))
