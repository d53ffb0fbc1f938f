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

_OFF_PLAN_SLOTS, _NOTABLE_SHARE = 0.25, 0.05


@dataclass(frozen=True)
class SendReport:
    """How a run went. Times are in seconds."""

    pairs: int
    pairs_planned: int
    seconds: float
    payload_bytes: int
    """Of the plan's largest probe."""
    lateness: tuple[float, float]
    """Of the first probes against the plan: the median and the 99th percentile."""
    separation_error: tuple[float, float]
    """How far the separations were from the plan, likewise."""
    kernel_times: bool
    """Whether the kernel timed the probes as they left."""
    warnings: tuple[str, ...]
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
    """Send the network's probe plan to a unicast or multicast address, for `pairs` or `duration`.

    `link_overhead` is the bytes of `probe_bytes` outside the IP packet. Once `should_stop` returns
    True, the next pair is the last. `on_start` gets the planned pairs and the plan's warnings.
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
