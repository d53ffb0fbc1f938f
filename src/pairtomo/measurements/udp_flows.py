"""Tell the probes from other UDP traffic: theirs is the flow whose sequence numbers increase."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from pairtomo.diagnostics import diagnose
from pairtomo.measurements import limits
from pairtomo.measurements.echoes import are_echoes
from pairtomo.measurements.flow_table import UDP_HEADER, FlowTable, UdpFlow
from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.payloads import Numbered, Numbering, Payloads
from pairtomo.measurements.read_report import ReadReport
from pairtomo.measurements.tools.table import numberings_for
from pairtomo.support.arrays import Ints
from pairtomo.support.errors import InputError

_MOST_SHOWN = 5
_FIRST_TRIED = 200
"""The number of largest flows that are tried first. The probes are nearly always among them."""
_LEAST_IN_A_SMALLER_FLOW = 20
"""Datagrams. Of thousands of flows with fewer, some would count up by chance."""
_MOST_SIZES = 1000
"""Sizes of datagram compared for offload, which makes only one for each number of joined probes."""
_ETHERNET_PAYLOAD = 1472
"""Bytes. A larger UDP payload needs jumbo frames, or was joined."""
_LEAST_STEPS_OF_ONE = 0.2
"""The share of steps in a flow's numbers that must be +1. Heavy loss and reordering leave more."""
_HARMLESS_JOINED = 0.002
"""The share of frames that offload may have joined with only a warning, as their pairs just count
as lost. More are an error."""
_OFFLOAD = (
    "receive offload (GRO) joined probes into larger frames, so their own times are lost; turn it "
    "off, as with `ethtool -K DEVICE gro off lro off`, and capture again"
)
_LEAST_NUMBERED = 10
"""Datagrams that a numbered flow needs to compete with the largest, unless it has a tenth as many.
A handful of foreign datagrams can have increasing numbers by chance."""


class Stream(NamedTuple):
    """The probes of one flow: their rows among the datagrams, and their sequence numbers."""

    rows: Ints
    numbered: Numbered
    numbering: Numbering


def probe_stream(
    flows: FlowTable,
    payloads: Payloads,
    time: Ints,
    name: str,
    options: ReadOptions,
    report: ReadReport,
) -> Stream:
    """Return the one flow whose payloads hold increasing sequence numbers, or raise an error."""
    for flow, rows in flows.largest(_MOST_SHOWN).items():
        report.note("stream", f"{flow}: {len(rows):,} datagrams")
    by_port = flows.datagrams_by_port()
    on_port = flows.largest(limits.MOST_FLOWS_TRIED, options.port)
    if not on_port:
        raise InputError(
            f"{name}: nothing was sent to UDP port {options.port}; "
            f"set --port to one of {_ports(by_port)}"
        )
    counting = _numbered_flows(on_port, payloads, time, options)
    on_port, counting = _with_sizes_merged(on_port, counting, payloads, time, options)
    likely = next(iter(counting or on_port))
    family = flows.with_any_size(int(on_port[likely][0]), _MOST_SIZES)
    _check_offload(likely, family, payloads, name, report)
    if not counting:
        ports = _ports(
            by_port if options.port is None else Counter({likely.port: by_port[likely.port]})
        )
        if len(on_port) > _FIRST_TRIED and len(on_port[likely]) == 1:
            raise InputError(
                f"{name}: holds no stream of probes, as each datagram to UDP port {ports} is a "
                "flow of its own; probes share their sender, destination and port, so check the "
                "capture and its filter"
            )
        raise InputError(
            f"{name}: no payloads count up on UDP port {ports}, read as "
            f"{options.sequence_bytes} {options.byte_order}-endian bytes at offset "
            f"{options.sequence_offset}; set --sequence-offset, --sequence-bytes and --byte-order"
        )
    least = min(max(len(one.rows) for one in counting.values()) / 10, _LEAST_NUMBERED)
    counting = {flow: one for flow, one in counting.items() if len(one.rows) >= least}
    chosen, *others = _without_echoes(counting, time, name, report)
    if len({flow.port for flow in (chosen, *others)}) > 1:
        probes_by_port = Counter[int]()
        for flow, one in counting.items():
            probes_by_port[flow.port] += len(one.rows)
        ports = _ports(probes_by_port)
        raise InputError(f"{name}: the probes could be on UDP port {ports}; choose with --port")
    if others:
        raise InputError(
            f"{name}: UDP port {chosen.port} has {len(counting)} numbered streams, which differ in "
            "sender, destination or size, as do two runs, or probes on two interfaces of a router "
            "that translates addresses; filter the capture down to one"
        )
    own = sum(len(on_port[flow]) for flow in counting if flow.port == chosen.port)
    report.count("foreign", by_port[chosen.port] - own)
    report.note("probes", f"{chosen}, numbered by {counting[chosen].numbering.name}")
    report.advice = counting[chosen].numbering.advice
    return counting[chosen]


def _numbered_flows(
    flows: dict[UdpFlow, Ints], payloads: Payloads, time: Ints, options: ReadOptions
) -> dict[UdpFlow, Stream]:
    """Return the flows with increasing numbers. Small flows are tried only if no large one has."""
    ranked = list(flows)
    smaller = [one for one in ranked[_FIRST_TRIED:] if len(flows[one]) >= _LEAST_IN_A_SMALLER_FLOW]
    for group in (ranked[:_FIRST_TRIED], smaller):
        tried = {flow: numbered(flows[flow], payloads, time, options) for flow in group}
        if counting := {flow: stream for flow, stream in tried.items() if stream}:
            return counting
    return {}


def _with_sizes_merged(
    flows: dict[UdpFlow, Ints],
    counting: dict[UdpFlow, Stream],
    payloads: Payloads,
    time: Ints,
    options: ReadOptions,
) -> tuple[dict[UdpFlow, Ints], dict[UdpFlow, Stream]]:
    """Merge the flows that carry the different sizes of one probe stream, in both mappings.

    Flows whose numbers increase only when merged are tried last, since a voice call's do too.
    """
    families: dict[UdpFlow, list[UdpFlow]] = defaultdict(list)
    for flow in flows:
        families[flow._replace(size=0)].append(flow)
    flows, counting = dict(flows), dict(counting)
    tried = list(counting or flows)[:_FIRST_TRIED]
    for ends in dict.fromkeys(flow._replace(size=0) for flow in tried):
        family = {flow: flows[flow] for flow in families[ends]}
        members = _sizes_of_one_stream(family, payloads, time, options)
        if len(members) < 2:
            continue
        rows = np.sort(np.concatenate([flows[flow] for flow in members]))
        if stream := numbered(rows, payloads, time, options):
            for flow in members:
                del flows[flow]
                counting.pop(flow, None)
            *smaller, largest = sorted(flow.size for flow in members)
            merged = ends._replace(size=largest, smaller_sizes=tuple(smaller))
            flows[merged], counting[merged] = rows, stream
    return flows, dict(sorted(counting.items(), key=lambda item: -len(flows[item[0]])))


def _sizes_of_one_stream(
    family: dict[UdpFlow, Ints], payloads: Payloads, time: Ints, options: ReadOptions
) -> list[UdpFlow]:
    """Return those flows, of one port and addresses, that share one sequence of numbers.

    The next number never follows a stray datagram, or a frame that offload made of two probes. A
    second run of another size repeats the numbers.
    """
    if len(family) < 2:
        return []
    rows = np.concatenate(list(family.values()))
    order = np.argsort(rows, kind="stable")
    if not (stream := numbered(rows[order], payloads, time, options)):
        return []
    counts = np.array([len(own) for own in family.values()])
    flow = np.repeat(np.arange(len(family)), counts)[order]
    flow, number = flow[np.searchsorted(rows[order], stream.rows)], stream.numbered.number
    steps = np.diff(number)
    moves, ones = (
        np.bincount(flow[:-1][x], minlength=len(family)) for x in (steps != 0, steps == 1)
    )
    is_member = ones >= np.maximum(_LEAST_STEPS_OF_ONE * moves, 1)
    if np.count_nonzero(is_member) > 1:
        order = np.argsort(number, kind="stable")
        flow, number = flow[order], number[order]
        clashes = np.flatnonzero((np.diff(number) == 0) & (np.diff(flow) != 0))
        repeated = np.bincount(flow[np.append(clashes, clashes + 1)], minlength=len(family))
        is_member &= 2 * repeated < counts
    return [one for one, belongs in zip(family, is_member, strict=True) if belongs]


def numbered(rows: Ints, payloads: Payloads, time: Ints, options: ReadOptions) -> Stream | None:
    """Return one flow's probes, under the first payload format that gives increasing numbers."""
    if len(rows) < 2:
        return None
    own, arrival = payloads[rows], time[rows]
    for numbering in numberings_for(options):
        if found := numbering.read(own, arrival):
            is_probe = found.number >= 0
            if counts_up(found.number[is_probe]):
                return Stream(rows[is_probe], found[is_probe], numbering)
    return None


def counts_up(numbers: Ints) -> bool:
    """Return whether steps of +1 are common, as they are even with much loss and reordering."""
    steps = np.diff(numbers)
    moves = steps[steps != 0]
    return len(moves) > len(steps) / 10 and bool(np.mean(moves == 1) >= _LEAST_STEPS_OF_ONE)


def _without_echoes(
    streams: dict[UdpFlow, Stream], time: Ints, name: str, report: ReadReport
) -> list[UdpFlow]:
    """Return the flows, less one that only echoes the other's numbers in the opposite direction.

    Two opposite flows that are not echoes are an error.
    """
    if len(streams) != 2:
        return list(streams)
    (one, first), (other, second) = streams.items()
    if not one.sender or (one.sender, one.destination) != (other.destination, other.sender):
        return list(streams)
    numbers = first.numbered.number, second.numbered.number
    shared, at_first, at_second = np.intersect1d(*numbers, return_indices=True)
    times = time[first.rows[at_first]], time[second.rows[at_second]]
    sent = first.numbered.send_time, second.numbered.send_time
    # An echo returns the payload, and so its send time.
    has_own_times = (
        sent[0] is not None
        and sent[1] is not None
        and 2 * np.count_nonzero(sent[0][at_first] != sent[1][at_second]) > len(shared)
    )
    may_be_echoes = len(shared) >= len(second.rows) / 2 and not has_own_times
    if may_be_echoes and are_echoes(*times):
        probes, echoes = one, other
    elif may_be_echoes and are_echoes(*times[::-1]):
        probes, echoes = other, one
    elif one.sender == one.destination:  # on loopback, the addresses show no direction
        return list(streams)
    else:
        remedy = "a filter on the capture" if one.port == other.port else "--port"
        raise InputError(
            f"{name}: holds probes in two directions ({one}; {other}); choose those that arrive "
            f"at the receiver, with {remedy}"
        )
    report.warn(diagnose("echoes", file=name, flow=echoes))
    return [probes]


def _check_offload(
    likely: UdpFlow, flows: dict[UdpFlow, Ints], payloads: Payloads, name: str, report: ReadReport
) -> None:
    """Refuse, or warn of, datagrams that receive offload (GRO) made of several probes.

    Their payloads are a multiple of a probe's size, or that and a smaller probe's. `flows` differ
    from the `likely` probes only in size.
    """
    family = {flow.size - UDP_HEADER: rows for flow, rows in flows.items()}
    largest = max(family.values(), key=len)
    own = {size - UDP_HEADER for size in (likely.size, *likely.smaller_sizes)}
    is_large = len(own) == 1 and max(own) > _ETHERNET_PAYLOAD and len(largest) > 2
    if is_large and np.mean(np.diff(payloads.stated[largest]) == 2) > 0.8:  # every pair was joined
        raise InputError(f"{name}: {_OFFLOAD}")
    # Other datagrams on the port may have a size that divides the probes' by chance.
    steps = {size: np.diff(payloads.stated[rows[:1000]]) for size, rows in family.items()}
    numbered_sizes = own | {
        size for size, one in steps.items() if len(one) and np.mean(one == 1) >= _LEAST_STEPS_OF_ONE
    }
    # Offload joins datagrams of one size, and perhaps a smaller one after them.
    probe_sizes = own if len(own) > 1 else set()
    others = {size: len(rows) for size, rows in family.items() if size not in probe_sizes}
    endings = {0, *probe_sizes}
    joined = max(
        (
            sum(count for size, count in others.items() if size > unit and size % unit in endings)
            for unit in family
            if unit > 32 and len(family[unit]) >= len(largest) / 20 and unit in numbered_sizes
        ),
        default=0,
    )
    if joined > _HARMLESS_JOINED * len(largest):
        raise InputError(f"{name}: {_OFFLOAD}")
    if joined:
        report.warn(diagnose("receive-offload", file=name, count=joined))


def _ports(datagrams: Counter[int]) -> str:
    """List the busiest ports, given the datagrams sent to each."""
    return ", ".join(f"{p} ({n:,} packets)" for p, n in datagrams.most_common(_MOST_SHOWN))
