"""The two ends of a simulated TCP connection, for compiled loops. Sizes are bytes on the wire.

Queues keep the order of a connection's segments, so two running totals replace sequence numbers.
Each segment carries its `mark`, the bytes sent up to its end, and an acknowledgement returns that
with the bytes `received`. Their difference is all that was lost, as selective acknowledgements
would tell.
"""

from typing import Any

import numpy as np

from pairtomo.support.compiling import inlined

DECREASE = 0.7
"""What a loss leaves of the window, as in CUBIC (RFC 9438)."""
TIMEOUT_SECONDS = 1.0
"""The first retransmission timeout (RFC 6298). It doubles with each one in a row."""
MOST_TIMEOUTS = 6
"""In a row, before a connection gives up. That bounds their number on an overloaded link."""
ACK_DELAY_SECONDS = 0.2
"""How long a receiver holds the acknowledgement of a lone segment, as ns-3's does."""
RISE_SECONDS = 0.004
"""The least rise of the round-trip time that ends slow start, as in HyStart."""
RISE_SEGMENTS = 16
"""The least window at which it does, likewise."""

CONNECTION = np.dtype(
    [
        ("first", "i8"),  # the queues at which its segments enter and leave
        ("last", "i8"),
        ("pending", "i8"),  # its events in the heap
        ("size", "f8"),
        ("segment", "f8"),
        ("round_trip", "f8"),  # without queueing and transmission
        ("least_round_trip", "f8"),  # as the sender has measured it
        ("window", "f8"),
        ("threshold", "f8"),  # the window at which slow start ends
        ("sent", "f8"),
        ("settled", "f8"),  # the mark up to which the sender knows each segment's fate
        ("lost", "f8"),
        ("recovery", "f8"),  # the mark at the last decrease; earlier segments cause no other
        ("access_free_at", "f8"),
        ("is_sending", "i8"),  # whether an event for its next segment is pending
        ("timeouts", "i8"),
        ("received", "f8"),
        ("received_mark", "f8"),  # of the latest segment, with when it came and was sent
        ("received_at", "f8"),
        ("received_sent_at", "f8"),
        ("is_holding", "i8"),  # whether the receiver owes an acknowledgement
    ],
    align=True,
)


@inlined
def connect(one: Any, size: float, segment: float, window: float, round_trip: float) -> None:
    """Start a connection in this record. `window` is in segments."""
    one.size, one.segment, one.window, one.round_trip = size, segment, window * segment, round_trip
    one.threshold = one.least_round_trip = np.inf
    one.access_free_at = -np.inf
    one.sent = one.settled = one.lost = one.recovery = one.received = one.received_mark = 0.0
    one.pending = one.is_sending = one.timeouts = one.is_holding = 0


@inlined
def next_segment(one: Any) -> float:
    """Return the size of the segment that the window lets go now, or 0."""
    size = min(one.segment, one.size + one.lost - one.sent)
    return size if one.sent - one.settled + size <= one.window else 0.0


@inlined
def receive(one: Any, size: float, mark: float, time: float, sent_at: float) -> bool:
    """Receive a segment, and return whether an ACK is due: for every other one, or after a gap."""
    is_due = one.is_holding != 0 or mark - size != one.received_mark
    one.received += size
    one.received_mark, one.is_holding = mark, not is_due
    one.received_at, one.received_sent_at = time, sent_at
    return is_due


@inlined
def acknowledge(
    one: Any, size: float, mark: float, received: float, round_trip: float, rise: float
) -> None:
    """Move the window for a segment's acknowledgement. `rise` is RISE_SECONDS in slots."""
    newly_lost = mark - received - one.lost
    acknowledged = mark - one.settled - newly_lost
    if newly_lost > 0 and mark - size > one.recovery:  # the gap ends where this segment starts
        one.window = one.threshold = max(DECREASE * one.window, 2 * one.segment)
        one.recovery = one.sent
    elif one.window < one.threshold:
        one.window += acknowledged
        least = one.least_round_trip = min(one.least_round_trip, round_trip)
        if one.window >= RISE_SEGMENTS * one.segment and round_trip > least + max(least, rise):
            one.threshold = one.window
    elif mark > one.recovery:
        one.window += one.segment * acknowledged / one.window
    one.settled, one.lost, one.timeouts = mark, one.lost + newly_lost, 0


@inlined
def time_out(one: Any) -> None:
    """Take all that is outstanding for lost, and start again from one segment."""
    if one.timeouts == 0:
        one.threshold = max(DECREASE * one.window, 2 * one.segment)
    one.window, one.timeouts = one.segment, one.timeouts + 1
    one.settled = one.recovery = one.sent
    one.lost = one.sent - one.received
