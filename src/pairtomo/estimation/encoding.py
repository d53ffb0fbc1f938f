"""Choose the model that suits some observations, and encode each pair as one of its outcomes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.estimation.delay_classes import delay_axis, observed_classes
from pairtomo.measurements.observations import Observations, is_whole
from pairtomo.model.law import planned_reach
from pairtomo.model.outcomes import DELAY_STRIDE, UNSEEN, Receiver
from pairtomo.model.ticks import Lattice, choose_lattice, slotted_lattice
from pairtomo.model.tree import Model
from pairtomo.network import Network, unknowns
from pairtomo.network.probes import LONGEST_SEPARATION
from pairtomo.support.arrays import Bools, Floats, Ints, distinct_rows
from pairtomo.support.errors import InputError

TRACKING_TICKS = 300
"""The most ticks in a separation, for estimators that evaluate the model thousands of times. A
table grows with its square, so this costs a fifth of the fit's 700."""
_SLOTTED_FLOOR = 1e-11
"""The probability added to every dispersion, so that an impossible one costs at most 25 in
log-likelihood. It equals the fit's truncation tolerance."""
_UNSLOTTED_FLOOR = 1e-7
"""The same on unslotted links, where it costs at most 16: measurements have outliers, and ticks
only approximate the law."""
_MEDIAN_OF_HALF_NORMAL = 0.6745
"""The median of |X| for a standard normal X."""
_ON_TIME = 1e-5
"""In slots: ten times the rounding of a simulated dispersion. A smaller shortfall is not noise."""
_NOTABLE_NOISE_TICKS = 0.3
"""In ticks: about the standard deviation of rounding to a tick, 1 / sqrt(12). Weaker noise is not
worth fitting."""
_PRIMES = [n for n in range(2, 730) if all(n % k for k in range(2, n))]
"""Their square roots give each column its own dither sequence. There are 129, enough for the most
leaves."""
_STALL_REACHES = 2
"""In the model's longest separations: a longer dispersion is a receiver's stall, and counts as
lost. The factor keeps the true tail."""
_USUAL_SEPARATIONS = 0.99
"""The quantile of the input separations that is modelled, doubled. It keeps a sender's rare stalls
from enlarging the model."""
_REACH_PAIRS = 200_000
"""The pairs from which the reach is taken. It bounds the time, and leaves 20 beyond
`_SLOTTED_QUANTILE`."""
_SLOTTED_QUANTILE = 0.9999
"""The share of dispersions that a slotted model covers before its margin. The rest are lumped into
one outcome, which loses information and adds no bias."""
_UNSLOTTED_QUANTILE = 0.9995
"""The same on unslotted links, where it is lower since a longer reach forces coarser ticks."""
_ROBUST_QUANTILE = 0.98
"""Twice this quantile also bounds the reach, so that stalls in up to 2% of the pairs cannot set
it."""
_SLOTTED_MARGIN = 1.25
"""Widens the reach, as a pair may be farther apart between two queues than at a leaf."""
_UNSLOTTED_MARGIN = 1.2
"""The same on unslotted links."""
_LEAST_EARLY_PAIRS = 20
"""With fewer early pairs their median is too rough, and the noise is taken as 0."""
_NOTABLE_SIZE_SHARE = 0.05
"""Share of the packets. A rarer size carries too little load for a warning, if it is under a
tick."""
_LEAST_PACKET_TICKS = 0.7
"""In ticks. A shorter packet is so often rounded to no work that it gets a warning."""
_REACH_STEP = 32
"""In slots. The reach is rounded up to a multiple of this, so that similar samples share their
tables."""
_SPARE_SLOTS = 16
"""Added to the reach, for short separations, where a factor leaves too little room."""


@dataclass(frozen=True)
class OutcomeCounts:
    """The distinct outcomes of a sample, and how often each occurred."""

    outcomes: Ints
    counts: Floats

    @classmethod
    def of(cls, codes: Ints) -> "OutcomeCounts":
        outcomes, index = distinct_rows(codes)
        return cls(outcomes, np.bincount(index).astype(float))


@dataclass(frozen=True)
class EncodedPairs:
    """Observations as outcomes of the model that suits them."""

    model: Model
    receiver: Receiver
    outcomes: Ints
    """The distinct outcomes. One of them may be that of a pair lost at every leaf."""
    index: Ints
    """Each pair's row in `outcomes`."""
    seen: OutcomeCounts
    """The outcomes that some leaf saw."""
    warnings: list[Diagnostic]
    reach: float = math.inf
    """The longest separation that the model covers, in slots, where the data set it."""
    stalls: int = 0
    """Dispersions so far beyond that reach that they count as lost."""

    @property
    def pairs_seen(self) -> int:
        return int(self.seen.counts.sum())

    @property
    def seen_index(self) -> Ints:
        """Return the row in `seen.outcomes` of each pair that some leaf saw."""
        is_seen = seen_anywhere(self.outcomes)
        return (np.cumsum(is_seen) - 1)[self.index[is_seen[self.index]]]


def encode_pairs(
    network: Network,
    observations: Observations,
    tolerance: float,
    size_to_data: bool = False,
    lattice: Lattice | None = None,
    highest_delay_cap: int = 0,
    idle_spread: float = 0.0,
) -> EncodedPairs:
    """Choose a model for a whole trace, and encode each pair as one of its outcomes.

    With `size_to_data` the model covers only the dispersions that occurred, which leaves room for
    finer ticks on unslotted links. The arguments on delays are those of `model_for`.
    """
    network, reach, stalls = as_measured(network, observations), math.inf, 0
    if size_to_data:
        require_pairs(len(observations))
        reach = observed_reach(network, observations)
        if is_unslotted(network, observations):
            lattice = lattice or choose_lattice(network, reach)
            # The last tick stands for all longer times, which would lend a stall its weight.
            stalled = observations.dispersion > _STALL_REACHES * reach
            dispersion = np.where(stalled, np.nan, observations.dispersion)
            observations, stalls = replace(observations, dispersion=dispersion), int(stalled.sum())
    model = model_for(
        network, observations, tolerance, lattice, reach, highest_delay_cap, idle_spread
    )
    outcomes, index = distinct_rows(encode(model, observations))
    is_seen = seen_anywhere(outcomes)
    require_pairs(int(is_seen.sum()))
    seen = OutcomeCounts(outcomes[is_seen], np.bincount(index).astype(float)[is_seen])
    receiver, warnings = receiver_for(model, observations), model_warnings(model, observations)
    return EncodedPairs(model, receiver, outcomes, index, seen, list(warnings), reach, stalls)


def as_measured(network: Network, observations: Observations) -> Network:
    """Return the network with the probe size that the timestamps show."""
    if network.link is None or observations.probe_bytes is None:
        return network
    link = network.link.model_copy(update={"probe_bytes": observations.probe_bytes})
    return network.model_copy(update={"link": link})


def has_delays(observations: Observations) -> bool:
    return observations.delay is not None and not np.isnan(observations.delay).all()


def is_unslotted(network: Network, observations: Observations) -> bool:
    """Return whether the data need the model of unslotted links.

    With a `link:` block they do, unless they are a table of whole slots at one rate.
    """
    if network.link is None:
        return False
    times = observations.dispersion, observations.separation, observations.delay
    whole = network.probes.is_whole and all(one is None or is_whole(one) for one in times)
    one_rate = all(network.probe_slots(name) == 1 for name in network.queues)
    return observations.timestamped or not (whole and one_rate)


def known_separations(observations: Observations) -> Floats:
    """Return the distinct input separations that the data give, in slots."""
    given = observations.separation
    if given is not None and len(given) and given.min() == given.max():  # usual, and needs no sort
        return given[:1]
    return np.empty(0) if given is None else np.unique(given[~np.isnan(given)])


def longest_separation(network: Network, observations: Observations) -> float:
    """Return the longest input separation to model, in slots, ignoring a sender's stalls."""
    planned, given = max(network.probes.separation), observations.separation
    if given is None or (longest := np.fmax.reduce(given, initial=-1.0)) < 0:
        return planned
    if is_unslotted(network, observations):
        longest = min(longest, 2 * np.nanquantile(given, _USUAL_SEPARATIONS))
    return max(planned, min(float(longest), LONGEST_SEPARATION))


def observed_reach(network: Network, observations: Observations) -> float:
    """Return a separation, in slots, that these pairs hardly ever exceeded at any queue."""
    speeds = np.array([network.queues[leaf].speed for leaf in network.leaves])
    seen = (observations.dispersion[:_REACH_PAIRS] / speeds).ravel()
    seen = seen[~np.isnan(seen)]
    longest = longest_separation(network, observations)
    if not is_unslotted(network, observations):
        if any(queue.delay or queue.exit_delay or queue.fork for queue in network.queues.values()):
            return math.inf  # a delay can hide any separation from the leaves
        usual = max(longest, np.quantile(seen, _SLOTTED_QUANTILE))
        return _REACH_STEP * math.ceil((_SLOTTED_MARGIN * usual + _SPARE_SLOTS) / _REACH_STEP)
    slowest = max(network.probe_slots(name) for name in network.queues)
    # Outliers can stretch the high quantile, so twice the robust one caps it. The spare
    # transmission times leave room for cross packets where nearly all pairs met none.
    typical = min(
        np.quantile(seen, _UNSLOTTED_QUANTILE),
        2 * np.quantile(seen, _ROBUST_QUANTILE) + 4 * slowest,
    )
    return math.ceil(_UNSLOTTED_MARGIN * max(longest, typical) + 2 * slowest)


def model_for(
    network: Network,
    observations: Observations,
    tolerance: float,
    lattice: Lattice | None = None,
    reach: float = math.inf,
    highest_delay_cap: int = 0,
    idle_spread: float = 0.0,
) -> Model:
    """Build the model for these data. By default its size is independent of the dispersions.

    It models delays if `highest_delay_cap` is above 0. Those up to `idle_spread` slots may be
    timestamp noise.
    """
    network = as_measured(network, observations)
    longest = longest_separation(network, observations)
    separations = known_separations(observations)
    separations = separations[separations <= longest]
    if not is_unslotted(network, observations):
        network = network.slotted()
        lattice = slotted_lattice(network)
    elif lattice is None:
        reach = planned_reach(network, longest)
        lattice = choose_lattice(network, reach, TRACKING_TICKS)
    ticks = np.round(separations * lattice.per_slot[network.root], 9)
    covered = np.union1d(np.floor(ticks), np.ceil(ticks))
    free, delays = unknowns(network), None
    if highest_delay_cap and has_delays(observations):
        delays = delay_axis(network, lattice, longest, idle_spread, highest_delay_cap)
    return Model(
        network, free, tolerance, lattice=lattice, separations=covered, reach=reach, delays=delays
    )


def receiver_for(model: Model, observations: Observations) -> Receiver:
    """Return the receivers' timestamp noise: as stated, or else guessed from the data."""
    network, link = model.network, model.lattice.link
    if link is None:
        return Receiver(floor=_SLOTTED_FLOOR)
    if link.timestamp_noise is not None:
        spread = math.sqrt(2) * link.timestamp_noise / link.slot_seconds
        return Receiver(dict.fromkeys(network.leaves, spread), _UNSLOTTED_FLOOR)
    return Receiver(dispersion_noise(network, observations), _UNSLOTTED_FLOOR)


def dispersion_noise(network: Network, observations: Observations) -> dict[str, float]:
    """Guess each leaf's standard deviation of a dispersion's error, in slots."""
    noise = {}
    for leaf, seen in zip(network.leaves, observations.dispersion.T, strict=True):
        # Many pairs leave back to back. Noise moves half of them below one probe time.
        shortfall = network.probe_slots(leaf) - seen
        early = shortfall[shortfall > _ON_TIME]
        half = np.append(early, np.zeros(np.count_nonzero(np.abs(shortfall) <= _ON_TIME) // 2))
        noise[leaf] = (
            float(np.median(half)) / _MEDIAN_OF_HALF_NORMAL
            if len(half) >= _LEAST_EARLY_PAIRS
            else 0.0
        )
    return noise


def noisy_leaves(model: Model, receiver: Receiver) -> list[str]:
    """Return the leaves whose noise is only guessed, and large enough to be worth fitting."""
    link, per_slot = model.lattice.link, model.lattice.per_slot
    if link is None or link.timestamp_noise is not None:
        return []
    return [
        leaf
        for leaf, noise in receiver.noise.items()
        if noise * per_slot[leaf] > _NOTABLE_NOISE_TICKS
    ]


def noise_seconds(model: Model, receiver: Receiver, leaves: list[str]) -> dict[str, float]:
    """Return each leaf's standard deviation of one timestamp, in seconds."""
    slot = model.lattice.link.slot_seconds if model.lattice.link else 1.0
    return {leaf: receiver.noise[leaf] * slot / math.sqrt(2) for leaf in leaves}


def encode(model: Model, observations: Observations, first: int = 0) -> Ints:
    """Return each pair's outcome. A pair whose separation the model lacks counts as lost.

    Times between ticks are rounded up or down in proportion, by a fixed low-discrepancy sequence
    in which `first` is the first pair's place, so rounding moves no mean and needs no seed.
    """
    network, count = model.network, len(observations)
    codes = np.full((count, 1 + len(network.leaves)), UNSEEN, dtype=np.int32, order="F")
    scales = [model.lattice.per_slot[network.root], *map(model.lattice.per_unit, network.leaves)]
    tops = [model.separations[-1] + 1, *(model.sizes[leaf] - 1 for leaf in network.leaves)]
    for place, column in enumerate([observations.separation, *observations.dispersion.T]):
        if column is None:
            continue
        ticks = column * float(scales[place])
        if model.lattice.link:
            if place and model.lattice.blur:
                even = _dither(first, count, place)
                # Cut at 3.5 standard deviations, so that no dither gives an infinite time.
                ticks = ticks + model.lattice.blur * ndtri(2e-4 + (1 - 4e-4) * even)
            # One dither for all columns, so that equal times stay equal.
            ticks = np.floor(np.round(ticks, 9) + _dither(first, count, 0))
        np.clip(ticks, 0, tops[place], out=ticks)
        ticks += 1
        codes[:, place] = np.fmax(ticks, UNSEEN, out=ticks)  # NaN becomes UNSEEN
    if model.delays and observations.delay is not None:
        dither = _dither(first, count, 0) if model.lattice.link else np.empty(0)
        for place, column in enumerate(observations.delay.T, start=1):
            classes = observed_classes(model.delays, model.lattice, column, dither)
            known = (codes[:, place] != UNSEEN) * np.fmax(classes + 1, UNSEEN).astype(np.int32)
            codes[:, place] += DELAY_STRIDE * known
    covered = np.zeros(tops[0] + 2, dtype=bool)
    covered[[UNSEEN, *(ticks + 1 for ticks in model.separations)]] = True
    codes[np.flatnonzero(~covered.take(codes[:, 0]))] = UNSEEN
    return codes


def _dither(first: int, count: int, which: int) -> Floats:
    """Return `count` terms of a Weyl sequence in [0, 1). `which` selects the sequence."""
    return np.arange(first + 1, first + count + 1) * math.sqrt(_PRIMES[which]) % 1


def seen_anywhere(codes: Ints) -> Bools:
    """Return which outcomes have a dispersion at one leaf or more."""
    return (codes[:, 1:] != UNSEEN).any(axis=1)


def require_pairs(count: int) -> None:
    if count == 0:
        raise InputError(
            "no usable pair: each was lost at every leaf or overlapped another; check the data"
        )


def model_warnings(model: Model, observations: Observations) -> Iterator[Diagnostic]:
    """Warn of pairs and of packet sizes that the model cannot represent."""
    longest = longest_separation(model.network, observations)
    if observations.separation is not None and (
        n := int((observations.separation > longest).sum())
    ):
        yield diagnose("long-separations", count=n, longest=longest)
    if link := model.lattice.link:
        ticks = min(model.lattice.probe.values())
        sizes = [size for size, share in link.sizes.items() if share >= _NOTABLE_SIZE_SHARE]
        if sizes and min(sizes) * ticks < _LEAST_PACKET_TICKS * link.probe_bytes:
            yield diagnose("packets-under-tick", size=min(sizes), tick=link.probe_bytes / ticks)
