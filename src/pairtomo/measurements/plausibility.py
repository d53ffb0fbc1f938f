"""Whether times fit the link: a wrong unit or rate, and clocks that are too coarse."""

from collections.abc import Callable

import numpy as np

from pairtomo.diagnostics import diagnose
from pairtomo.measurements.read_report import NoPairsError, ReadReport
from pairtomo.network import Network
from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.errors import InputError

ENOUGH_TO_JUDGE = 20
"""The fewest probes or pairs from which a pattern is inferred. Fewer may show one by chance."""
COARSEST_STEP = 0.25
"""The coarsest step of written times, in probe transmissions. A coarser clock hides over a tenth of
the waits, which then look like no wait."""
_NOTABLE_STEP = 0.05
"""The step of a clock, in probe transmissions, above which there is a warning. Such a clock rounds
by over half a tick of the model's usual time grid."""
SLEEPING_HOST = "a receiver that wakes from power saving for each first probe looks alike"
_UNIT_OR_RATE = "check --time-unit, and `rate` and `probe_bytes` under `link:`"
_SHORTEST_USUAL = 0.9
"""Probe transmissions. If most dispersions are shorter, the unit, `rate` or `probe_bytes` is wrong.
It is under 1 because noise puts half of an idle link's dispersions just below that."""
_COMPRESSED = 0.7
"""Probe transmissions. A FIFO link gives no dispersion so short, so a tenth of them earn a
warning."""
_BUNCHED = 0.25
"""Probe transmissions. A quarter of the dispersions under this suggest that the probes came
together, and not that the rate is a little off."""
_STRETCH_IN_A_LOG = 4
"""Times the separation plus the longest transmission. Data with nine dispersions in ten over that
are refused: at any stable load, a tenth of the pairs leave not much wider than they were sent."""
_STRETCH_IN_A_TABLE = 100
"""Replaces that factor for a table, or for few pairs, where only a wrong unit should be refused."""
_LONGEST_SEPARATION = 100.0
"""Slots of measured separation that are believed. Send times in the wrong unit are as long as the
dispersions, and must not excuse them."""


def longest_transmission(network: Network) -> float:
    """Return the slots that the slowest queue takes to send the largest packet."""
    if network.link is None:
        return 1.0
    largest = max(max(network.link.sizes) / network.link.probe_bytes, 1.0)
    return largest * max(map(network.probe_slots, network.queues))


def check_dispersions(
    dispersion: Floats,
    separation: Floats | None,
    leaf: str,
    network: Network,
    report: ReadReport,
    where: Callable[[int], str],
    timestamped: bool,
    sizes: Floats | None = None,
) -> None:
    """Refuse dispersions, in slots, that are far too short or too long for the network's links.

    Only pairs of two probes of `probe_bytes` count. `where` names a row for the message.
    """
    if sizes is not None and network.link:
        dispersion = np.where((sizes == network.link.probe_bytes).all(axis=1), dispersion, np.nan)
    if not len(seen := dispersion[~np.isnan(dispersion)]):
        return
    probe = network.probe_slots(leaf)
    unit = "" if timestamped else "a table is in slots unless told otherwise; "
    remedy = f"{unit}{_UNIT_OR_RATE}" if network.link else "write the table in slots"
    if np.mean(seen < _SHORTEST_USUAL * probe) > 0.5:
        row = int((dispersion < _SHORTEST_USUAL * probe).argmax())
        if timestamped and np.mean(seen < _BUNCHED * probe) > 0.25:
            remedy += (
                ". If those are right, no probe met a queue, which is how a capture at the sender "
                "looks, or the receiver's interrupt coalescing or a Wi-Fi hop bunched the probes"
            )
        elif timestamped:
            remedy += f"; {SLEEPING_HOST}"
        raise InputError(
            f"{where(row)}: most dispersions at {leaf} are shorter than one probe's transmission "
            f"({_shown(dispersion[row], network)} here, against {_shown(probe, network)}); {remedy}"
        )
    if (share := np.mean(seen < _COMPRESSED * probe)) > 0.1:
        report.warn(diagnose("pairs-too-close", network.queues, share=share, leaf=leaf))
    if any(queue.delay or queue.exit_delay or queue.fork for queue in network.queues.values()):
        return  # a transfer delay can stretch a pair by any amount
    sent = float(max(network.probes.separation))
    if separation is not None and not np.isnan(separation).all():
        measured = float(np.nanmedian(separation))
        sent = max(sent, min(measured, _LONGEST_SEPARATION) if timestamped else measured)
    is_long_log = timestamped and len(seen) >= ENOUGH_TO_JUDGE
    margin = _STRETCH_IN_A_LOG if is_long_log else _STRETCH_IN_A_TABLE
    longest = margin * (sent + longest_transmission(network))
    if np.mean(seen > longest) > 0.9:
        row = int((dispersion > longest).argmax())
        raise NoPairsError(
            f"{where(row)}: nearly all dispersions at {leaf} are far too long for probes sent "
            f"{_shown(sent, network)} apart ({_shown(dispersion[row], network)} here); "
            f"{remedy}, or set `probes.separation`"
        )


def clock_step(times: Ints) -> int:
    """Return the largest step that divides the times' differences, or 0 if they are too few."""
    return int(np.gcd.reduce(np.diff(times[:10_000]))) if len(times) >= ENOUGH_TO_JUDGE else 0


def check_resolution(
    times: Ints, written: float, probe: float, what: str, report: ReadReport
) -> None:
    """Refuse times that cannot resolve a probe's transmission. All three are in nanoseconds."""
    # A clock may tick more coarsely than its digits show. Exact times on slotted links also step
    # by whole slots, so a tick of up to one probe is read, and gets a diagnostic.
    tick = clock_step(times)
    step = max(written, tick)
    shown = {"step": duration_text(step / 1e9), "transmission": duration_text(probe / 1e9)}
    if written > COARSEST_STEP * probe or tick > 1.001 * probe:
        raise InputError(
            f"{what} step by {shown['step']} and a probe takes {shown['transmission']}, so they "
            "are too coarse for the link; record finer times and keep all their digits (as "
            f"integers or text, not floats), or {_UNIT_OR_RATE}"
        )
    if step > _NOTABLE_STEP * probe:
        code = "clock-too-coarse" if step > COARSEST_STEP * probe else "coarse-clock"
        report.warn(diagnose(code, times=what, **shown))


def _shown(slots: float, network: Network) -> str:
    return duration_text(slots * network.link.slot_seconds) if network.link else f"{slots:g} slots"


def duration_text(seconds: float, digits: int = 3) -> str:
    """Format a time in s, ms, us or ns, to this many significant digits."""
    for unit, scale in (("s", 1.0), ("ms", 1e-3), ("us", 1e-6)):
        if seconds >= (1 - 0.5 * 10**-digits) * scale:
            if seconds >= 10**digits - 0.5:
                return f"{seconds:,.0f} s"
            return f"{seconds / scale:.{digits}g} {unit}"
    return f"{seconds / 1e-9:.{digits}g} ns"
