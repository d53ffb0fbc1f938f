"""The method `filter`."""

from collections.abc import Iterable, Iterator
from importlib import import_module
from typing import TYPE_CHECKING

from pairtomo.estimation.effort import Effort, model_size, sample_megabytes
from pairtomo.estimation.method import Method, Result
from pairtomo.network import Network
from pairtomo.support.schema import Count

if TYPE_CHECKING:
    import xarray as xr

    from pairtomo.estimation.sample import Sample, SampleBlock


class FilterSettings(Method):
    """A Bayesian filter that follows several hypotheses at once. It needs no tuning."""

    kind = "track"
    gives_band = True
    can_follow = True
    needs_exact_law = True

    method: str = "filter"
    """The name by which it was chosen."""
    block_size: Count = 500
    """Pairs in a block."""
    delays: bool = True
    """Use the first probes' delays, where the data have them."""

    @property
    def drops_delays(self) -> bool:
        return not self.delays

    def run(self, sample: "Sample") -> Result:
        from pairtomo.estimation.filtering.tracking import track_filter

        return track_filter(sample if self.delays else sample.without_delays(), self.block_size)

    def follow(self, network: Network, blocks: Iterable["SampleBlock"]) -> Iterator["xr.Dataset"]:
        from pairtomo.estimation.filtering.tracking import follow_filter

        return follow_filter(network, blocks)

    @classmethod
    def warm_up(cls) -> None:
        import_module("pairtomo.estimation.filtering.tracking")

    def effort(self, network: Network, pairs: float) -> Effort:
        per_block = len(network.queues) * (1e-3 + 3e-9 * model_size(network)[0])
        per_block *= 1 + 2 * self.delays * network.probes.delays
        return Effort(0.1 + per_block * pairs / self.block_size, sample_megabytes(network, pairs))
