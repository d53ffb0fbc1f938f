"""The JSON of `irtt client -o`, as of irtt 0.9.0. The way from client to server is used."""

import re
from collections.abc import Iterator
from typing import Any

from pairtomo.measurements import limits
from pairtomo.measurements.read_report import Origin
from pairtomo.measurements.tools.json_stream import JsonStream, TooMuchJsonError
from pairtomo.measurements.tools.log_format import Lines, LogFormat, Record
from pairtomo.support.errors import InputError

_MOST_USELESS_TRIPS = 100_000
"""Round trips without any receive time, or with repeated numbers, after which a file is refused.
They take about a second to read."""


def _seconds(stamp: dict[str, Any]) -> str:
    """Format a timestamp in seconds, from the monotonic clock if possible, as that never steps."""
    nanoseconds = stamp.get("monotonic") or stamp.get("wall")
    return "{}.{:09d}".format(*divmod(nanoseconds, 10**9))[:40] if nanoseconds else ""


def _records(lines: Lines, origin: Origin) -> Iterator[Record]:
    stream = JsonStream((text for _, text in lines), limits.IRTT_SPARE_CHARACTERS)
    try:
        yield from _checked(_round_trips(stream), origin)
        if stream.peek():
            raise InputError(
                f"{origin.name}: more follows the end of irtt's JSON, as when two runs or two "
                "directions are in one file; give one run"
            )
    except InputError:  # which is a ValueError
        raise
    except TooMuchJsonError:
        raise InputError(
            f"{origin.name}: starts as irtt's JSON, but holds far more besides its round trips "
            "than irtt writes; give the file of `irtt client -o` unchanged"
        ) from None
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise InputError(
            f"{origin.name}: is irtt's JSON, cut short or damaged; copy it again"
        ) from None


def _round_trips(stream: JsonStream) -> Iterator[Any]:
    for _ in stream.members("{", "}"):
        key = stream.value()
        stream.expect(":")
        if key != "round_trips":
            stream.value()
            continue
        for _ in stream.members("[", "]"):
            yield stream.value()
            stream.allow(limits.IRTT_CHARACTERS_PER_TRIP)


def _checked(trips: Iterator[Any], origin: Origin) -> Iterator[Record]:
    """Turn round trips into records, and stop early where they cannot be a measurement."""
    highest, repeats, has_arrivals = -1, 0, False
    for number, trip in enumerate(trips, 1):
        if not isinstance(trip, dict) or not trip.keys() >= {"seqno", "timestamps"}:
            raise origin.error(
                number,
                "irtt's round trip lacks seqno or timestamps; copy the file again",
            )
        sequence, stamps = int(trip["seqno"]), trip["timestamps"]
        time = _seconds(stamps["server"]["receive"])
        repeats += sequence <= highest
        highest, has_arrivals = max(highest, sequence), has_arrivals or bool(time)
        if not has_arrivals and number > _MOST_USELESS_TRIPS:
            break
        if repeats > _MOST_USELESS_TRIPS:
            raise origin.error(
                number, "irtt's numbers keep repeating, so runs are mixed; give one run"
            )
        yield Record(number, str(sequence)[:40], time, _seconds(stamps["client"]["send"]))
    if not has_arrivals:
        raise InputError(
            f"{origin.name}: irtt recorded no receive times at the server; give it --tstamp=both"
        )


LOG = LogFormat(
    "irtt's JSON",
    re.compile(r'\A\s*\{\s*"version"\s*:\s*\{\s*"irtt"'),
    _records,
    "irtt sends at even intervals, so send pairs with `pairtomo send`",
    may_be_one_line=True,
)
