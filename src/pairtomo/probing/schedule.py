"""When each pair of a run is to be sent, and whether the plan may be sent at all."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pairtomo.measurements.plausibility import duration_text
from pairtomo.network import Link, Network
from pairtomo.probing.payload import MOST_PAIRS
from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.errors import InputError
from pairtomo.support.schema import Count, Positive, checked

HIGHEST_SHARE = 0.05
"""The most of the slowest link's rate that probes may take on average, unless the user allows more.
Probes add to the load that they measure, and delay other people's traffic."""
SHORTEST_PROBE_SECONDS = 400e-6
"""The shortest transmission of a probe at which the intervals in `make validate-live` hold. It is
25 Mbit/s at 1,250 bytes; at twice that rate, they miss."""
_LONGEST_RUN_SECONDS = 30 * 86_400
"""The longest run. The time that is left must fit the payload's 32 bits of milliseconds."""


@dataclass(frozen=True)
class SendSchedule:
    """When each pair is due, with its separation and its sizes. Times are in nanoseconds."""

    starts: Ints
    """When the first probe is due, counted from the first pair."""
    separations: Ints
    sizes: NDArray[np.uint16]
    """The bytes of the first probe and the second, counted as `link.probe_bytes` is."""

    def __len__(self) -> int:
        return len(self.starts)


def link_of(network: Network) -> Link:
    if network.link is None:
        raise InputError(
            "sending needs a `link:` block in the network file, which gives a slot its length, "
            "such as `link: {rate: 10 Mbit/s, probe_bytes: 1250}`"
        )
    return network.link


def mean_pair_bytes(network: Network) -> float:
    """Return the mean size of a pair's two probes together."""
    kinds = network.probes.kinds(link_of(network).probe_bytes)
    # The shares sum to 1 only nearly, which would show in a gap that is rounded up.
    return round(sum(kind.share * sum(kind.bytes) for kind in kinds), 6)


def check_rate(network: Network) -> None:
    """Refuse a plan whose mean rate is too large a share of the slowest link."""
    slowest = max(network.queues, key=network.probe_slots)
    slots = mean_pair_bytes(network) / link_of(network).probe_bytes * network.probe_slots(slowest)
    if (share := slots / network.probes.mean_gap) > HIGHEST_SHARE * (1 + 1e-9):
        raise InputError(
            f"the probes would take {share:.1%} of {slowest}, the slowest link, and the limit is "
            f"{HIGHEST_SHARE:.0%}; raise probes.mean_gap to {np.ceil(slots / HIGHEST_SHARE):g}, "
            "or give --allow-high-rate"
        )


def speed_warnings(network: Network) -> Iterator[str]:
    """Yield a warning if a link is too fast for software timestamps."""
    link, fastest = link_of(network), min(network.queues, key=network.probe_slots)
    seconds = link.slot_seconds * network.probe_slots(fastest)
    if seconds < SHORTEST_PROBE_SECONDS * (1 - 1e-9):
        yield (
            f"{fastest} sends a probe in {duration_text(seconds)}, and software timestamps are "
            f"known to be accurate enough only down to {duration_text(SHORTEST_PROBE_SECONDS)}, "
            "which at this size is "
            f"{8e-6 * link.probe_bytes / SHORTEST_PROBE_SECONDS:.3g} Mbit/s; the loads may be "
            "wrong. Use larger probes. A link that is over ten times as fast as the rest may be "
            "left out of the network file, which costs precision if it is busy"
        )


def draw_schedule(
    network: Network, pairs: int | None, duration: float | None, seed: int | None
) -> SendSchedule:
    """Draw each pair's start, separation and sizes, for a count of pairs or for some seconds.

    Each gap is the guard time plus an exponential wait, as in the simulator.
    """
    if (pairs is None) == (duration is None):
        raise InputError("give either --pairs or --duration, so that the run has one end")
    probes, slot = network.probes, link_of(network).slot_seconds
    if duration is None:
        count = checked(pairs, Count, "--pairs")
    else:
        count = checked(duration, Positive, "--duration") / (slot * probes.mean_gap)
    if count > MOST_PAIRS or count * slot * probes.mean_gap > _LONGEST_RUN_SECONDS:
        raise InputError(
            f"a run has at most {MOST_PAIRS:,} pairs and lasts at most 30 days; make several runs"
        )
    if duration is not None:  # draw six standard deviations more than needed, and cut below
        count = min(int(count + 6 * count**0.5) + 10, MOST_PAIRS)
    rng = np.random.default_rng(seed)
    gaps = probes.guard + rng.exponential(probes.mean_gap - probes.guard, count - 1)
    starts = np.append(0, np.cumsum(gaps)) * slot
    if duration is not None:
        starts = starts[starts < duration]
    kinds = probes.kinds(link_of(network).probe_bytes)
    drawn = rng.choice(len(kinds), len(starts), p=[kind.share for kind in kinds])
    separations = slot * np.array([kind.separation for kind in kinds])[drawn]
    sizes = np.array([kind.bytes for kind in kinds], np.uint16)[drawn]
    return SendSchedule(_nanoseconds(starts), _nanoseconds(separations), sizes)


def _nanoseconds(seconds: Floats) -> Ints:
    return np.rint(1e9 * seconds).astype(np.int64)
