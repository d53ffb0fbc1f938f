"""Name the likeliest cause of a poor fit, from signs in the data that need no fit."""

import numpy as np

from pairtomo.measurements.observations import Observations
from pairtomo.network import Network
from pairtomo.support.arrays import Floats

_MOST_PAIRS = 200_000
"""The pairs examined, which bounds the time. Like all the constants here, it only picks the wording
of a warning."""
_LEAST_PAIRS = 100
"""With fewer pairs no cause is named, as `_NOTABLE_SHARE` would be a single pair."""
_CLEAR = 5
"""In standard errors. It is high, since naming a wrong cause is worse than naming none."""
_BINS_A_SLOT = 50
"""The histogram's bins per transmission time, which give a packet's size to 2% of a probe's."""
_NOTABLE_SHARE = 0.02
"""The share of pairs that must show a sign; a spike that names a packet size needs half of it.
Fewer may be a host's glitches."""
_TOO_CLOSE = 0.7
"""In transmission times: well below what a shaper's credit or usual noise explains."""
_LEAST_CORRELATION = 0.03
"""The correlation of successive pairs that is allowed, as a lasting backlog causes some without
bursts."""
_SIZE_TOLERANCE = 0.035
"""In transmission times: a spike within about two bins of a stated size is explained by it."""
_PEAK_CONTRAST = 1.5
"""How many times more pairs a peak must hold than the stated separation does, so that a broad law
does not pass for one."""
_LEAST_SPIKE_PAIRS = 20
"""The fewest pairs in a spike that names a packet size."""
_SPIKE_CONTRAST = 4
"""How many times the median bin such a spike must hold, to stand out from a smooth mix of sizes."""


def misfit_cause(
    network: Network, pairs: Observations, unslotted: bool, mostly_delays: bool
) -> str:
    """Return a sentence on the likeliest cause of a poor fit. The surest signs come first."""
    leaf, step = network.leaves[0], 1 + len(pairs) // _MOST_PAIRS
    seen = pairs.dispersion[:, 0]
    seen = seen[~np.isnan(seen)]
    if len(seen) >= _LEAST_PAIRS:
        part, probe = seen[:_MOST_PAIRS], network.probe_slots(leaf)
        cause = (
            (unslotted and _too_close(part / probe))
            or (pairs.separation is None and _other_separation(part, network, probe))
            or _changing_loads(seen[::step])
            or _bursts(part)
            or (unslotted and _other_sizes(part / probe, network, pairs))
        )
        if cause:
            return cause
    if mostly_delays:
        return "The delays fit worse than the dispersions; check the clocks, or give --no-delays"
    if unslotted:
        return "The data show no one cause; check link.packet_bytes and the rates first"
    return "The data show no one cause; check the arrival laws and the topology first"


def _too_close(in_probes: Floats) -> str | None:
    """Return a message if many dispersions are shorter than the link allows."""
    if (share := np.mean(in_probes < _TOO_CLOSE)) < _NOTABLE_SHARE:
        return None
    return (
        f"{share:.0%} of the pairs arrive closer together than the link allows, as under interrupt "
        "coalescing or noisy timestamps; take kernel timestamps, and turn coalescing off"
    )


def _other_separation(seen: Floats, network: Network, probe: float) -> str | None:
    """Return a message if the most common dispersion is far above the stated separation."""
    # The cap, in transmission times, keeps an outlier from making the histogram huge.
    counts = np.bincount(np.rint(np.minimum(seen / probe, 2000)).astype(int), minlength=2)
    peak, longest = int(counts.argmax()), max(network.probes.separation) / probe
    if peak < longest + 2 or counts[peak] < _PEAK_CONTRAST * counts[max(round(longest), 1)]:
        return None
    return f"Most pairs are about {peak * probe:.3g} slots apart; check probes.separation"


def _changing_loads(seen: Floats) -> str | None:
    """Return a message if the mean dispersion differs among the quarters of the trace.

    Bursts move the means of short stretches too, so those give the standard error.
    """
    # Ten stretches in each quarter. Differences of neighbours give an error that ignores a drift.
    means = np.array([part.mean() for part in np.array_split(_capped(seen), 40)]).reshape(4, 10)
    error = np.sqrt(np.mean(np.diff(means.ravel()) ** 2) / 2 / 10)
    # The threshold is higher than `_CLEAR`, as the range of four means exceeds one mean's error.
    if np.ptp(means.mean(axis=1)) <= (_CLEAR + 3) * error:
        return None
    return "The mean dispersion drifts, so the loads changed over time; use `pairtomo track`"


def _bursts(seen: Floats) -> str | None:
    """Return a message if successive dispersions are correlated."""
    away = np.abs(_capped(seen) - np.median(seen))
    away -= away.mean()
    if away[1:] @ away[:-1] <= max(_CLEAR / np.sqrt(len(seen)), _LEAST_CORRELATION) * (away @ away):
        return None
    return (
        "Successive pairs are alike, so the traffic comes in bursts; log send times, and use the "
        "method idle"
    )


def _capped(seen: Floats) -> Floats:
    """Cap the dispersions at their 99% quantile, so that outliers decide nothing."""
    return np.minimum(seen, np.quantile(seen, 0.99))


def _other_sizes(in_probes: Floats, network: Network, pairs: Observations) -> str | None:
    """Return a message if a spike of dispersions shows a packet size that is not stated."""
    assert network.link is not None
    probe_bytes = pairs.probe_bytes or network.link.probe_bytes
    # In transmissions: extra work from 0.03, which leaves out the pairs with no packet between
    # their probes, up to 2, where the histogram ends.
    extra = np.rint((in_probes[(in_probes > 1.03) & (in_probes < 3)] - 1) * _BINS_A_SLOT)
    counts = np.bincount(extra.astype(int), minlength=2 * _BINS_A_SLOT + 1)
    known = np.array([size / probe_bytes for size in network.link.sizes])
    sent = np.array(list(network.probes.separation)) - 1
    explained = np.concatenate([known, sent, np.add.outer(known, known).ravel(), [0]])
    places = np.arange(len(counts)) / _BINS_A_SLOT
    counts[np.abs(places[:, None] - explained).min(axis=1) < _SIZE_TOLERANCE] = 0
    if counts.max() < max(
        _NOTABLE_SHARE / 2 * len(in_probes), _LEAST_SPIKE_PAIRS, _SPIKE_CONTRAST * np.median(counts)
    ):
        return None
    size = round(places[counts.argmax()] * probe_bytes, -1)
    return (
        f"Many pairs have a packet of about {size:,.0f} bytes between them; set link.packet_bytes"
    )
