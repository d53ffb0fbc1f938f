"""Send a network's probe plan."""

import errno
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pairtomo.measurements.plausibility import duration_text
from pairtomo.network import Link, NetworkLike, load_network
from pairtomo.probing import schedule as plans
from pairtomo.probing.addresses import DEFAULT_PORT, check_port, resolve
from pairtomo.probing.pacing import PacedRun
from pairtomo.probing.payload_sizes import fragmented_on_the_way, payload_sizes
from pairtomo.probing.sending_socket import cannot_send, connected

_OFF_PLAN_SLOTS = 0.25
"""Slots by which a separation may exceed the plan before it counts as off. That is well short of
the next whole separation."""
_NOTABLE_SHARE = 0.05
"""The share of separations that may be off without a warning. Any host stalls now and then."""


@dataclass(frozen=True)
class SendReport:
    """How well `send` kept to its schedule. Times are in seconds.

    Example:
        >>> median, tail = send("net.yaml", "127.0.0.1", pairs=40).lateness  # doctest: +SKIP
    """

    pairs: int
    """The pairs that were sent."""
    pairs_planned: int
    """The pairs in the schedule. Fewer are sent if the run is stopped."""
    seconds: float
    """How long the run took."""
    payload_bytes: int
    """The UDP payload of the plan's largest probe."""
    lateness: tuple[float, float]
    """How late the first probes left: the median and the 99th percentile."""
    separation_error: tuple[float, float]
    """How far the separations were from the plan: the median and the 99th percentile."""
    kernel_times: bool
    """Whether the kernel timed the probes as they left."""
    warnings: tuple[str, ...]
    """A message for each way in which the run fell short of its plan."""
    payload_sizes: tuple[int, ...] = ()
    """The bytes of each payload in the plan, from the smallest."""


def send(
    network: NetworkLike,
    to: str,
    port: int = DEFAULT_PORT,
    *,
    pairs: int | None = None,
    duration: float | None = None,
    seed: int | None = None,
    ttl: int = 64,
    interface: str | None = None,
    link_overhead: int = 14,
    allow_high_rate: bool = False,
    should_stop: Callable[[], bool] = lambda: False,
    on_start: Callable[[int, tuple[str, ...]], object] = lambda pairs, warnings: None,
    on_pair: Callable[[], object] = lambda: None,
) -> SendReport:
    """Send a network's probe plan over UDP, for `receive` to log at the other end.

    Probe only networks that you own or are allowed to probe. A run has at most 10,000,000 pairs and
    lasts at most 30 days. After a stall the schedule moves on, so there is no burst.

    **Sizes.** A size that would be fragmented is refused, also when a router reports that later. So
    is one with no room for the headers and pairtomo's own fields. The standard plan's smallest
    probe is a tenth of `probe_bytes`. With a `link_overhead` of 14, `probe_bytes` must therefore be
    at least 940 over IPv4 and 1,140 over IPv6; with 38, at least 1,180 and 1,380.

    **Send times.** The kernel reports when each probe entered the host's queue, but only
    afterwards. So a probe carries an estimate of its send time, and the next six carry the
    correction, as far as they have room. The receiver holds a row for up to half a second to apply
    it. If the sender's clock steps, the probes around the step go without a correction, and the
    report warns that the send times jump. Without kernel timestamps, the sender reads the clock
    itself, and warns.

    Args:
        network: A `Network`, a mapping or a file, with a `link:` block. Its `probes` are the plan.
        to: The receiver's address or name, or a multicast group; IPv4 or IPv6.
        port: The UDP port.
        pairs: The number of pairs to send. Give either this or `duration`.
        duration: The seconds to send for.
        seed: The same seed gives the same schedule. Default: a random one.
        ttl: The most hops that a probe may take, from 1 to 255.
        interface: The name of the interface that multicast leaves by. Default: by the routes.
        link_overhead: The bytes of `probe_bytes`, and of each size in `probes.pairs`, that lie
            outside the IP packet. Linux's shapers count 14. A physical Ethernet link spends 38,
            with its preamble, checksum and gap.
        allow_high_rate: Allow a plan whose mean rate is over 5% of the slowest link.
        should_stop: Is polled. Once it returns True, the next pair is the last, which ends the
            receivers too.
        on_start: Is called before the first probe, with the planned pairs and the plan's warnings.
        on_pair: Is called after each pair.

    Returns:
        A report with the `pairs` sent, the `seconds` taken, and `warnings`. Its `lateness` and
        `separation_error` say how well the schedule was kept, each as the median and the 99th
        percentile in seconds.

    Raises:
        InputError: if an argument is invalid, the run is too long, its rate is too high, a size
            does not fit, or this host cannot send to the address.

    Example:
        >>> send("net.yaml", "127.0.0.1", pairs=4000).pairs  # doctest: +SKIP
        4000
    """
    network = load_network(network)
    link, schedule = plans.link_of(network), plans.draw_schedule(network, pairs, duration, seed)
    if not allow_high_rate:
        plans.check_rate(network)
    check_port(port)
    address, warnings = resolve(to, "--to"), tuple(plans.speed_warnings(network))
    with connected(address, port, ttl, interface) as sock:
        payloads = payload_sizes(sock, network, link_overhead)
        on_start(len(schedule), warnings)
        run = PacedRun(sock, payloads, schedule, network.probes.mean_gap * link.slot_seconds)
        try:
            seconds = run.send_all(duration, should_stop, on_pair)
        except OSError as error:
            if error.errno != errno.EMSGSIZE:
                raise cannot_send(address, port, error) from None
            raise fragmented_on_the_way(network, max(payloads.by_probe_size), address.ip) from None
    typical, worst = np.quantile(np.abs(run.errors), [0.5, 0.99], axis=0).tolist()
    return SendReport(
        run.pairs,
        len(schedule),
        seconds,
        max(payloads.by_probe_size.values()),
        (typical[0], worst[0]),
        (typical[1], worst[1]),
        run.times.from_kernel > 0,
        (*warnings, *_warnings(run, schedule, link)),
        tuple(payloads.by_probe_size.values()),
    )


def _warnings(run: PacedRun, schedule: plans.SendSchedule, link: Link) -> Iterator[str]:
    if not run.times.from_kernel:
        yield (
            "the system gave no kernel timestamps, so each send time was read just before the "
            "probe left, and has more noise"
        )
    # A second probe that is sent during the first's transmission still queues right behind it.
    slot, sent = link.slot_seconds, slice(run.pairs)
    transmission = slot * (schedule.sizes[sent, 0] / link.probe_bytes)
    allowed = np.maximum(_OFF_PLAN_SLOTS * slot, transmission - schedule.separations[sent] / 1e9)
    if (share := np.mean(run.errors[:, 1] > allowed)) > _NOTABLE_SHARE:
        yield (
            f"{share:.0%} of the separations were over {duration_text(_OFF_PLAN_SLOTS * slot)} "
            "longer than planned. The log has the true times, but the host is busy or the link "
            "is too fast for it"
        )
    if run.times.clock_steps:
        yield (
            "this host's clock stepped during the run, so the send times jump, and the delays "
            "with them; repeat the run, or give `estimate` --no-delays"
        )
    if run.refusals:
        yield (
            f"the receiving host refused probes {run.refusals:,} times, as nothing listened on the "
            "port; start `pairtomo receive` first"
        )
    if run.failures:
        yield f"this host could not send {run.failures:,} probes, which will look lost"
