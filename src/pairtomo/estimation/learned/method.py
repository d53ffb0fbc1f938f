"""The methods `learned` and `learned_track`."""

from collections.abc import Iterable, Iterator
from importlib import import_module
from typing import TYPE_CHECKING

from pairtomo.estimation.effort import Effort
from pairtomo.estimation.learned.settings import ModelFiles
from pairtomo.estimation.method import Method, Result
from pairtomo.estimation.result import Estimate
from pairtomo.estimation.window_method import WindowMethod
from pairtomo.network import Network

if TYPE_CHECKING:
    import xarray as xr

    from pairtomo.estimation.sample import Sample, SampleBlock


class UsesModels(Method):
    """A method that reads the models of `learned`."""

    model: ModelFiles = ()
    """A file from `pairtomo train`, or a list of them. Default: the shipped models."""


class LearnedSettings(UsesModels):
    """Loads under any traffic, from probes of several sizes, by a regression on simulated runs."""

    takes_all_sizes = True

    method: str = "learned"
    """The name by which it was chosen."""

    def run(self, sample: "Sample") -> Estimate:
        from pairtomo.estimation.learned.estimating import estimate_learned

        return estimate_learned(sample, self.model).estimate

    @classmethod
    def warm_up(cls) -> None:
        import_module("pairtomo.estimation.learned.estimating")
        import_module("pairtomo.estimation.learned.model_files")

    def effort(self, network: Network, pairs: float) -> Effort:
        leaves = len(network.leaves)
        return Effort(leaves * (0.05 + 1e-6 * pairs), 150 + pairs * 200 * leaves / 1e6)


class LearnedTrackSettings(WindowMethod, UsesModels):
    """The method `learned` on a sliding window. `pairtomo track` also takes it as `learned`."""

    takes_all_sizes = True

    method: str = "learned_track"
    """The name by which it was chosen."""

    def run(self, sample: "Sample") -> Result:
        from pairtomo.estimation.learned.tracking import track_learned

        return track_learned(sample, self.model, self.block_size, self.window_pairs)

    def follow(self, network: Network, blocks: Iterable["SampleBlock"]) -> Iterator["xr.Dataset"]:
        from pairtomo.estimation.learned.tracking import follow_learned

        return follow_learned(network, blocks, self.model, self.window_pairs)

    @classmethod
    def warm_up(cls) -> None:
        import_module("pairtomo.estimation.learned.tracking")
        LearnedSettings.warm_up()

    def effort(self, network: Network, pairs: float) -> Effort:
        whole = LearnedSettings().effort(network, pairs)
        return whole + Effort(4e-3 * len(network.leaves) * pairs / self.block_size)
