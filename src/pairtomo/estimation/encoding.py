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
"""The tick budget of estimators that evaluate the model thousands of times."""
_SLOTTED_FLOOR, _UNSLOTTED_FLOOR = 1e-11, 1e-7
_MEDIAN_OF_HALF_NORMAL = 0.6745
_ON_TIME = 1e-5
_NOTABLE_NOISE_TICKS = 0.3
_PRIMES = [n for n in range(2, 730) if all(n % k for k in range(2, n))]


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
        """For each pair that some leaf saw, its row in `seen.outcomes`."""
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
    """Encode a whole trace. `size_to_data` covers only the dispersions that occurred, which
    leaves room for finer ticks on unslotted links. Delays are as in `model_for`."""
    network, reach, stalls = as_measured(network, observations), math.inf, 0
    if size_to_data:
        require_pairs(len(observations))
        reach = observed_reach(network, observations)
        if is_unslotted(network, observations):
            lattice = lattice or choose_lattice(network, reach)
            # The last tick stands for all longer times, which would lend a stall its weight.
            stalled = observations.dispersion > 2 * reach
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
    """The network with the size of probe that the timestamps show."""
    if network.link is None or observations.probe_bytes is None:
        return network
    link = network.link.model_copy(update={"probe_bytes": observations.probe_bytes})
    return network.model_copy(update={"link": link})


def has_delays(observations: Observations) -> bool:
    return observations.delay is not None and not np.isnan(observations.delay).all()


def is_unslotted(network: Network, observations: Observations) -> bool:
    """With a `link:` block, only a table of whole slots at one rate is taken as slotted."""
    if network.link is None:
        return False
    times = observations.dispersion, observations.separation, observations.delay
    whole = network.probes.is_whole and all(one is None or is_whole(one) for one in times)
    one_rate = all(network.probe_slots(name) == 1 for name in network.queues)
    return observations.timestamped or not (whole and one_rate)


def known_separations(observations: Observations) -> Floats:
    given = observations.separation
    if given is not None and len(given) and given.min() == given.max():  # usual, and needs no sort
        return given[:1]
    return np.empty(0) if given is None else np.unique(given[~np.isnan(given)])


def longest_separation(network: Network, observations: Observations) -> float:
    """The longest input separation to model. Beyond it lie only glitches of the sender."""
    planned, given = max(network.probes.separation), observations.separation
    if given is None or (longest := np.fmax.reduce(given, initial=-1.0)) < 0:
        return planned
    if is_unslotted(network, observations):
        longest = min(longest, 2 * np.nanquantile(given, 0.99))
    return max(planned, min(float(longest), LONGEST_SEPARATION))


def observed_reach(network: Network, observations: Observations) -> float:
    """A separation, in slots, that the pairs behind these data hardly ever exceeded anywhere."""
    speeds = np.array([network.queues[leaf].speed for leaf in network.leaves])
    seen = (observations.dispersion[:200_000] / speeds).ravel()
    seen = seen[~np.isnan(seen)]
    longest = longest_separation(network, observations)
    if not is_unslotted(network, observations):
        if any(queue.delay or queue.exit_delay or queue.fork for queue in network.queues.values()):
            return math.inf  # a delay can hide any separation from the leaves
        # Rounding up lets similar samples share their tables.
        return 32 * math.ceil((1.25 * max(longest, np.quantile(seen, 0.9999)) + 16) / 32)
    slowest = max(network.probe_slots(name) for name in network.queues)
    typical = min(np.quantile(seen, 0.9995), 2 * np.quantile(seen, 0.98) + 4 * slowest)
    return math.ceil(1.2 * max(longest, typical) + 2 * slowest)


def model_for(
    network: Network,
    observations: Observations,
    tolerance: float,
    lattice: Lattice | None = None,
    reach: float = math.inf,
    highest_delay_cap: int = 0,
    idle_spread: float = 0.0,
) -> Model:
    """The model for these data. By default its size does not depend on their dispersions.

    It has delays if given a `highest_delay_cap`. Those up to `idle_spread` slots may be no wait.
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
    """Timestamp noise as the network gives it, or else as the impossible dispersions show it."""
    network, link = model.network, model.lattice.link
    if link is None:
        return Receiver(floor=_SLOTTED_FLOOR)
    if link.timestamp_noise is not None:
        spread = math.sqrt(2) * link.timestamp_noise / link.slot_seconds
        return Receiver(dict.fromkeys(network.leaves, spread), _UNSLOTTED_FLOOR)
    return Receiver(dispersion_noise(network, observations), _UNSLOTTED_FLOOR)


def dispersion_noise(network: Network, observations: Observations) -> dict[str, float]:
    """By leaf, a first guess at the standard deviation of a dispersion's error, in slots."""
    noise = {}
    for leaf, seen in zip(network.leaves, observations.dispersion.T, strict=True):
        # Many pairs leave back to back. Noise moves half of them below one probe time.
        shortfall = network.probe_slots(leaf) - seen
        early = shortfall[shortfall > _ON_TIME]
        half = np.append(early, np.zeros(np.count_nonzero(np.abs(shortfall) <= _ON_TIME) // 2))
        noise[leaf] = float(np.median(half)) / _MEDIAN_OF_HALF_NORMAL if len(half) >= 20 else 0.0
    return noise


def noisy_leaves(model: Model, receiver: Receiver) -> list[str]:
    """The leaves whose noise is only a guess, and large enough for its error to matter."""
    link, per_slot = model.lattice.link, model.lattice.per_slot
    if link is None or link.timestamp_noise is not None:
        return []
    return [
        leaf
        for leaf, noise in receiver.noise.items()
        if noise * per_slot[leaf] > _NOTABLE_NOISE_TICKS
    ]


def noise_seconds(model: Model, receiver: Receiver, leaves: list[str]) -> dict[str, float]:
    """The standard deviation of one timestamp, as `link.timestamp_noise` takes it."""
    slot = model.lattice.link.slot_seconds if model.lattice.link else 1.0
    return {leaf: receiver.noise[leaf] * slot / math.sqrt(2) for leaf in leaves}


def encode(model: Model, observations: Observations, first: int = 0) -> Ints:
    """One outcome per pair. A pair whose separation the model lacks counts as lost everywhere.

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
    return np.arange(first + 1, first + count + 1) * math.sqrt(_PRIMES[which]) % 1


def seen_anywhere(codes: Ints) -> Bools:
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
        sizes = [size for size, share in link.sizes.items() if share >= 0.05]
        if sizes and min(sizes) * ticks < 0.7 * link.probe_bytes:
            yield diagnose("packets-under-tick", size=min(sizes), tick=link.probe_bytes / ticks)
