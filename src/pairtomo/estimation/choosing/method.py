"""The method `auto`."""

from importlib import import_module
from typing import TYPE_CHECKING

from pairtomo.estimation.effort import Effort
from pairtomo.estimation.fitting.method import FitSettings
from pairtomo.estimation.learned.method import LearnedSettings, UsesModels
from pairtomo.estimation.learned.models import has_shipped_models
from pairtomo.estimation.result import Estimate
from pairtomo.estimation.thresholds import Thresholds
from pairtomo.estimation.through.method import ThroughSettings
from pairtomo.network import Network
from pairtomo.support.schema import Natural

if TYPE_CHECKING:
    from pairtomo.estimation.sample import Sample

_MOST_PAIRS_WITHOUT_FIT = 50_000
"""From this many pairs of the standard plan on, the default method may also try the fit."""


class AutoSettings(UsesModels, Thresholds, FitSettings):
    """Test the assumptions, and use `learned`, `fit`, `through` or `idle`, as the data support."""

    needs_exact_law = False

    method: str = "auto"
    """The name by which it was chosen."""
    seed: Natural = 0
    """The seed of the simulations that the tests compare the data with."""

    def run(self, sample: "Sample") -> Estimate:
        from pairtomo.estimation.choosing.candidates import Candidates
        from pairtomo.estimation.choosing.choice import choose_and_estimate

        sample = sample if self.delays else sample.without_delays()
        return choose_and_estimate(Candidates(sample, self, self, self.seed, self.model))

    @classmethod
    def warm_up(cls) -> None:
        import_module("pairtomo.estimation.choosing.choice")
        ThroughSettings.warm_up()

    def effort(self, network: Network, pairs: float) -> Effort:
        every = super().effort(network, pairs) + ThroughSettings().effort(network, pairs)
        if pairs < _MOST_PAIRS_WITHOUT_FIT and has_shipped_models(network):
            # A shipped model is the likely choice. The memory must do for any other.
            return Effort(3 * LearnedSettings().effort(network, pairs).seconds, every.megabytes)
        return every
