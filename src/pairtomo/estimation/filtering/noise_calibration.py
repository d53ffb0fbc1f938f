"""The timestamp noise of a stream, learnt from its first pairs."""

from pairtomo.estimation import encoding
from pairtomo.estimation.fitting.fit import TOLERANCE, Fit
from pairtomo.measurements.observations import Observations
from pairtomo.model.outcomes import Receiver
from pairtomo.network import Network

ENOUGH_PAIRS = 32_000
"""The most pairs that the noise is fitted to. More would span changes of the loads, which a fit
would mistake for noise."""
_GROWTH = 4
"""The noise is fitted again when the pairs have grown by this factor, which halves its standard
error."""


class NoiseCalibration:
    """Keeps the first blocks, and estimates the noise anew whenever they have grown fourfold."""

    def __init__(self, network: Network) -> None:
        self._network, self._due = network, 0
        self._learning = network.link is not None and network.link.timestamp_noise is None
        self.blocks: list[Observations] = []
        self.receiver: Receiver | None = None

    def revised_by(self, block: Observations) -> bool:
        """Add a block, and return whether the noise changed, so that `blocks` need refiltering."""
        if not self._learning or not encoding.is_unslotted(self._network, block):
            self._learning, self.blocks = False, []
            return False
        self.blocks.append(block)
        if (count := sum(map(len, self.blocks))) < self._due:
            return False
        self._due, self._learning = min(_GROWTH * count, ENOUGH_PAIRS), count < ENOUGH_PAIRS
        before, self.receiver = (
            self.receiver,
            self._estimate(Observations.joined(self.blocks).without_delays()),
        )
        return self.receiver != before

    def _estimate(self, pairs: Observations) -> Receiver:
        model = encoding.model_for(self._network, pairs, TOLERANCE)
        guess = encoding.receiver_for(model, pairs)
        if not encoding.noisy_leaves(model, guess):
            return guess
        return Fit(self._network, pairs, lattice=model.lattice).peaks[0].likelihood.law.receiver
