"""When each pair of a run is to be sent, and whether the plan may be sent at all."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pairtomo.measurements.plausibility import duration_text
from pairtomo.network import Link, Network
from pairtomo.probing.payload import MOST_PAIRS
from pairtomo.support.arrays import Ints
from pairtomo.support.errors import InputError
from pairtomo.support.schema import Count, Positive, checked

HIGHEST_SHARE = 0.05
"""Of the slowest link, for the probes' mean rate."""
SHORTEST_PROBE_SECONDS = 200e-6
"""A probe that takes less to send is not timed well enough; docs/live.md has the measurement."""
_LONGEST_RUN_SECONDS = 30 * 86_400


@dataclass(frozen=True)
class SendSchedule:
    """In nanoseconds, with an entry for each pair."""

    starts: Ints
    """From that of the first pair."""
    separations: Ints

    def __len__(self) -> int:
        return len(self.starts)


def link_of(network: Network) -> Link:
    if network.link is None:
        raise InputError(
            "sending needs a `link:` block in the network file, which gives a slot its length, "
            "such as `link: {rate: 10 Mbit/s, probe_bytes: 1250}`"
        )
    return network.link


def check_rate(network: Network) -> None:
    slowest = max(network.queues, key=network.probe_slots)
    slots = 2 * network.probe_slots(slowest)
    if (share := slots / network.probes.mean_gap) > HIGHEST_SHARE * (1 + 1e-9):
        raise InputError(
            f"the probes would take {share:.1%} of {slowest}, the slowest link, and the limit is "
            f"{HIGHEST_SHARE:.0%}; raise probes.mean_gap to {np.ceil(slots / HIGHEST_SHARE):g}, "
            "or give --allow-high-rate"
        )


def speed_warnings(network: Network) -> Iterator[str]:
    link, fastest = link_of(network), min(network.queues, key=network.probe_slots)
    seconds = link.slot_seconds * network.probe_slots(fastest)
    if seconds < SHORTEST_PROBE_SECONDS * (1 - 1e-9):
        yield (
            f"{fastest} sends a probe in {duration_text(seconds)}, and hosts keep time well enough "
            f"only down to {duration_text(SHORTEST_PROBE_SECONDS)}, which at this size is "
            f"{8e-6 * link.probe_bytes / SHORTEST_PROBE_SECONDS:.3g} Mbit/s; the loads may be "
            "wrong. Use larger probes. A link that is over ten times as fast as the rest may be "
            "left out of the network file, which costs precision if it is busy"
        )


def draw_schedule(
    network: Network, pairs: int | None, duration: float | None, seed: int | None
) -> SendSchedule:
    """Gaps are the guard time plus an exponential wait, as in the simulator."""
    if (pairs is None) == (duration is None):
        raise InputError("give either --pairs or --duration, so that the run has one end")
    if network.has_probe_sizes:
        raise InputError(
            "probes.pairs: `send` sends only probes of link.probe_bytes; use `separation`, or "
            "pairs without `bytes`"
        )
    probes, slot = network.probes, link_of(network).slot_seconds
    if duration is None:
        count = checked(pairs, Count, "--pairs")
    else:
        count = checked(duration, Positive, "--duration") / (slot * probes.mean_gap)
    if count > MOST_PAIRS or count * slot * probes.mean_gap > _LONGEST_RUN_SECONDS:
        raise InputError(
            f"a run has at most {MOST_PAIRS:,} pairs and lasts at most 30 days; make several runs"
        )
    if duration is not None:
        count = min(int(count + 6 * count**0.5) + 10, MOST_PAIRS)
    rng = np.random.default_rng(seed)
    gaps = probes.guard + rng.exponential(probes.mean_gap - probes.guard, count - 1)
    starts = np.append(0, np.cumsum(gaps)) * slot
    if duration is not None:
        starts = starts[starts < duration]
    separations = slot * rng.choice(list(probes.mix), len(starts), p=list(probes.mix.values()))
    return SendSchedule(*(np.rint(1e9 * one).astype(np.int64) for one in (starts, separations)))
