"""The methods `idle` and `idle_track`."""

from collections.abc import Iterable, Iterator
from importlib import import_module
from typing import TYPE_CHECKING

from pairtomo.estimation.effort import Effort
from pairtomo.estimation.method import Method, Result
from pairtomo.estimation.result import Estimate
from pairtomo.estimation.window_method import WindowMethod
from pairtomo.network import Network

if TYPE_CHECKING:
    import xarray as xr

    from pairtomo.estimation.sample import Sample, SampleBlock


class IdleSettings(Method):
    """Loads from how often first probes meet no queue. It needs delays, and no traffic model."""

    method: str = "idle"
    """The name by which it was chosen."""

    def run(self, sample: "Sample") -> Estimate:
        from pairtomo.estimation.idle.estimating import estimate_idle

        return estimate_idle(sample)

    @classmethod
    def warm_up(cls) -> None:
        import_module("pairtomo.estimation.idle.estimating")

    def effort(self, network: Network, pairs: float) -> Effort:
        queues = len(network.queues)
        return Effort(0.01 * queues + 1e-7 * pairs * queues, 100 + pairs * 80 * queues / 1e6)


class IdleTrackSettings(WindowMethod):
    """The method `idle` on a sliding window. `pairtomo track` also takes it as `idle`."""

    method: str = "idle_track"
    """The name by which it was chosen."""

    def run(self, sample: "Sample") -> Result:
        from pairtomo.estimation.idle.tracking import track_idle

        return track_idle(sample, self.block_size, self.window_pairs)

    def follow(self, network: Network, blocks: Iterable["SampleBlock"]) -> Iterator["xr.Dataset"]:
        from pairtomo.estimation.idle.tracking import follow_idle

        return follow_idle(network, blocks, self.window_pairs)

    @classmethod
    def warm_up(cls) -> None:
        import_module("pairtomo.estimation.idle.tracking")

    def effort(self, network: Network, pairs: float) -> Effort:
        one = IdleSettings().effort(network, self.window)
        return Effort(0.3 * one.seconds * pairs / self.block_size, one.megabytes + pairs * 1e-4)
