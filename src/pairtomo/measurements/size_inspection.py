"""What `inspect` shows of probes of several sizes: minimum delays, and the links' rates."""

from functools import partial

import numpy as np

from pairtomo.measurements.missing_times import NO_TIME
from pairtomo.measurements.observations import Observations
from pairtomo.measurements.pairing.matching import UNSEEN, MatchedProbes
from pairtomo.measurements.plausibility import duration_text
from pairtomo.measurements.read_report import ReadReport
from pairtomo.measurements.timing.delays import delays_from_clocks
from pairtomo.measurements.timing.size_floors import by_size, measured_transmissions
from pairtomo.network import Network, load_network
from pairtomo.support.arrays import Floats

_SHORT_DISPERSION = 0.1
"""This quantile of the full pairs' dispersions is about a transmission on the slowest link."""


def size_facts(matched: MatchedProbes, network: Network | None) -> dict[str, str]:
    """Return labels and texts for one leaf's probes. There are none if they have one size."""
    probes = matched.probes
    if probes.bytes is None:
        return {}
    sizes = np.where(matched.rows == UNSEEN, np.nan, probes.bytes[matched.rows])
    values, counts = np.unique(sizes[~np.isnan(sizes)], return_counts=True)
    if len(values) < 2:
        return {}
    common = np.sort(np.argsort(-counts, kind="stable")[:6])
    shown = [f"{values[one]:g} bytes ({counts[one] / counts.sum():.0%})" for one in common]
    facts = {"sizes": ", ".join(shown) + (", and others" if len(values) > len(shown) else "")}
    stated = network if network and network.link else None
    links = stated or _one_link(matched, sizes)
    if probes.send_time is None or links is None:
        return facts | {"least delays": "they need send times, and pairs of two full probes"}
    return facts | _floor_facts(_with_delays(matched, sizes, links), links, stated is not None)


def _one_link(matched: MatchedProbes, sizes: Floats) -> Network | None:
    """Return a stand-in for the network file, which only sets the scale of times."""
    largest = np.nanmax(sizes)
    seen = matched.dispersion[(sizes == largest).all(axis=1) & (matched.dispersion > 0)]
    if not len(seen):
        return None
    link = {"rate": 8e9 * largest / np.quantile(seen, _SHORT_DISPERSION), "probe_bytes": largest}
    return load_network({"queues": {matched.probes.leaf: {}}, "link": link})


def _with_delays(matched: MatchedProbes, sizes: Floats, network: Network) -> Observations:
    """Return one leaf's pairs in slots, with the first probes' queueing delays."""
    probes, leaf = matched.probes, matched.probes.leaf
    assert network.link is not None and probes.send_time is not None
    slot, times = 1e9 * network.link.slot_seconds, probes.send_time[matched.rows]
    is_known = (matched.rows != UNSEEN) & (times != NO_TIME)
    sent = np.where(is_known, times - times.max(), np.nan) / slot
    find = partial(delays_from_clocks, sent[:, 0], probes.resolution / slot, leaf, network)
    arrived = matched.arrival(0) / slot
    delay, clock = by_size(find, arrived, sent[:, 0], sizes, leaf, network, ReadReport())
    return Observations(
        (leaf,),
        matched.dispersion[:, None] / slot,
        separation=sent[:, 1] - sent[:, 0],
        delay=delay[:, None],
        clocks={leaf: clock} if clock else {},
        sizes=sizes,
    )


def _floor_facts(pairs: Observations, network: Network, is_stated: bool) -> dict[str, str]:
    """Describe each size's minimum delay, and the transmission times that those imply."""
    (leaf,), link = pairs.leaves, network.link
    assert link is not None
    floors = pairs.clocks.get(leaf, {}).get("size_floors")
    if not floors:
        return {"least delays": "too few probes met no queue, or their times are too noisy"}

    def time(slots: float) -> str:
        return duration_text(max(slots, 0) * link.slot_seconds, 4)

    lowest, stated = min(floors.values()), list(map(network.probe_slots, network.route(leaf)))
    each = (f"{size} bytes +{time(floors[size] - lowest)}" for size in sorted(floors, key=float))
    facts = {"least delays": ", ".join(each)}
    total, slowest = measured_transmissions(pairs, leaf, network)
    if total is not None:
        text = f"{time(total)} for {link.probe_bytes} bytes, from those delays"
        text += f"; the network file gives {time(sum(stated))}" if is_stated else ""
        facts["sum of the links' transmission times"] = text
    if slowest:
        text = f"{link.rate / slowest / 1e6:.4g} Mbit/s, from back-to-back pairs"
        text += f"; the network file gives {link.rate / max(stated) / 1e6:.4g}" if is_stated else ""
        facts["slowest rate"] = text
    return facts
