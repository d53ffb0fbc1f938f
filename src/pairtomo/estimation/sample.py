"""What a method gets to work on. Whatever several methods need of it is computed once."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.diagnostics.diagnostic import unreliable
from pairtomo.estimation.crowding import crowding_warnings, mean_gap_of, timing_of
from pairtomo.estimation.encoding import (
    EncodedPairs,
    as_measured,
    encode_pairs,
    noise_seconds,
    noisy_leaves,
)
from pairtomo.estimation.one_size import pairs_of_one_size
from pairtomo.estimation.screening.screen import Screening, screen
from pairtomo.measurements.observations import Observations
from pairtomo.model.outcomes import Receiver
from pairtomo.model.pair_timing import PairTiming
from pairtomo.model.tree import Model
from pairtomo.network import Network
from pairtomo.support.arrays import Bools, Ints
from pairtomo.support.limits import DEFAULT_LIMITS, Limits

if TYPE_CHECKING:
    import xarray as xr


class Given(NamedTuple):
    """A sample's network and pairs, with their buffers and with probes of every size."""

    network: Network
    observations: Observations
    rows: Ints | None
    """The rows of the pairs of one size, or None if the data give no sizes."""


@dataclass
class Sample:
    """The observed pairs, and the network that the estimator is told of.

    The built-in methods model probes of one size and no buffers, so a new sample keeps just that.
    `as_given` has the rest.
    """

    network: Network
    observations: Observations
    limits: Limits = DEFAULT_LIMITS
    grids: "Mapping[float, xr.Dataset]" = field(default_factory=dict)
    """Precomputed grids for this network, by their step."""
    given: Given | None = field(default=None, repr=False)
    """Set as the sample is made, and passed on to those that are derived from it."""
    seconds_reused: float = field(default=0.0, init=False)
    """The CPU time that reusing an encoding has saved, which a fair timing of a method adds."""
    _encodings: dict[float, tuple[EncodedPairs, float]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if self.given is None:
            pairs, rows = pairs_of_one_size(self.network, self.observations)
            self.given = Given(self.network, self.observations, rows)
            self.network, self.observations = self.network.as_modelled(), pairs

    def as_given(self) -> Self:
        """Return the sample with its buffers and all of its pairs, and with the same screening."""
        assert self.given is not None
        whole = replace(self, network=self.given.network, observations=self.given.observations)
        whole.screening = self.screening
        return whole

    @property
    def rows(self) -> Ints | None:
        """Return the rows of the pairs of one size among all given; None if no sizes were given."""
        return self.given.rows if self.given else None

    @property
    def _sent(self) -> Observations:
        """Return the pairs of every size, since all of them load the queues."""
        return (
            self.given.observations if self.given and self.rows is not None else self.observations
        )

    @cached_property
    def measured_network(self) -> Network:
        """Return the network with the size of probe that the timestamps show."""
        return as_measured(self.network, self.observations)

    @cached_property
    def screening(self) -> Screening:
        """Return what the tests of the measurement found, which holds for every method."""
        return screen(self.measured_network, self.observations, self._sent)

    @cached_property
    def faults(self) -> list[Diagnostic]:
        """Return the findings of the screening and the reader that make any method unreliable."""
        return unreliable((*self.screening.diagnostics, *self.observations.warnings))

    @cached_property
    def timing(self) -> PairTiming | None:
        """Return the law of the gaps between pairs; None if neither data nor plan give it."""
        return timing_of(self._sent, self.network.probes)

    @cached_property
    def overlaps(self) -> Bools | None:
        """Return which pairs overlap another; None where the data cannot tell."""
        return self.observations.overlaps()

    @cached_property
    def overlapping_share(self) -> float | None:
        return None if self.overlaps is None else float(self.overlaps.mean())

    def without_delays(self) -> Self:
        if self.observations.delay is None:
            return self
        assert self.given is not None
        given = self.given._replace(observations=self.given.observations.without_delays())
        return replace(self, observations=self.observations.without_delays(), given=given)

    def part(self, rows: slice) -> Self:
        """Return a slice of the sample, with the screening of the whole, which had more data."""
        part = replace(self, observations=self.observations[rows])
        part.screening = self.screening
        return part

    def encoded(self, tolerance: float) -> EncodedPairs:
        """Return the pairs as outcomes of a model that cuts off at most `tolerance` of any law."""
        if tolerance in self._encodings:
            self.seconds_reused += self._encodings[tolerance][1]
        else:
            start = time.process_time()
            encoded = encode_pairs(self.network, self.observations, tolerance)
            self._encodings[tolerance] = encoded, time.process_time() - start
        return self._encodings[tolerance][0]

    @cached_property
    def _crowding(self) -> list[Diagnostic]:
        mean_gap = mean_gap_of(self._sent, self.network.probes)
        return list(crowding_warnings(self.overlapping_share, mean_gap))

    def warnings(
        self, model: Model, receiver: Receiver, of_encoding: list[Diagnostic]
    ) -> list[str]:
        """Return the warnings of the reader and the encoding, and on dense probing and noise.

        They suit every method but the fit, whose intervals allow for an error in the noise.
        """
        warnings = [*self.observations.warnings, *of_encoding, *self._crowding]
        root = model.network.root
        if model.separations == (0,) and not model.delays and not self.network.queues[root].fixed:
            warnings.append(diagnose("only-back-to-back", [root], root=root))
        if noise := noise_seconds(model, receiver, noisy_leaves(model, receiver)):
            warnings.append(diagnose("noisy-timestamps", size=1e6 * max(noise.values())))
        return warnings


class SampleBlock(NamedTuple):
    """One block of a live log."""

    pairs: Observations
    recent: Sample
    """The same pairs, after some of those before them."""
