"""The commands `send` and `receive`."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

import pairtomo
from pairtomo.cli import arguments as given
from pairtomo.probing.addresses import DEFAULT_PORT
from pairtomo.probing.background_stderr import background_stderr
from pairtomo.support.errors import InputError

if TYPE_CHECKING:
    from pairtomo.probing.receiver import ReceiveReport
    from pairtomo.probing.sender import SendReport

Port = Annotated[int, typer.Option(metavar="N", help="The UDP port, the same at both ends.")]


def send(
    network: given.Network,
    to: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS", help="The receiver's address or name, or a multicast group."
        ),
    ],
    port: Port = DEFAULT_PORT,
    pairs: Annotated[
        str | None,
        typer.Option(metavar="N", help="The pairs to send, up to 1e7. Give this or --duration."),
    ] = None,
    duration: Annotated[
        float | None,
        typer.Option(
            metavar="S", help="The seconds to send for, up to 30 days. Give this or --pairs."
        ),
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(min=0, help="The same seed gives the same schedule. Default: random."),
    ] = None,
    ttl: Annotated[
        int, typer.Option(metavar="N", help="The most hops that a probe may take.")
    ] = 64,
    interface: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The interface that multicast leaves by. Default: by the routes."
        ),
    ] = None,
    link_overhead: Annotated[
        int,
        typer.Option(
            metavar="BYTES",
            help="The bytes of each probe's size that lie outside the IP packet: 14 for Linux's "
            "shapers, and 38 for a physical Ethernet link.",
        ),
    ] = 14,
    allow_high_rate: Annotated[
        bool,
        typer.Option("--allow-high-rate", help="Allow a mean rate of over 5% of the slowest link."),
    ] = False,
) -> None:
    """Send probe pairs through a network that you are allowed to probe.

    Ctrl-C or SIGTERM makes the next pair the last, which ends the receivers too.
    """
    from tqdm import tqdm

    from pairtomo.probing.schedule import mean_pair_bytes

    loaded, said = pairtomo.load_network(network), list[str]()
    count = None if pairs is None else given.whole(pairs, "--pairs", 1)

    def start(planned: int, warnings: tuple[str, ...]) -> None:
        assert loaded.link is not None
        gap = loaded.probes.mean_gap * loaded.link.slot_seconds
        rate = 8 * mean_pair_bytes(loaded) / gap / 1e3
        _say(f"sending {planned:,} pairs at {rate:,.0f} kbit/s, for about {planned * gap:,.0f} s")
        given.warn(warnings)
        said.extend(warnings)
        bar.total = planned

    with _command() as caught:
        with tqdm(unit=" pairs", leave=False, delay=1, disable=None) as bar:
            report = pairtomo.send(
                loaded,
                to,
                port,
                pairs=count,
                duration=duration,
                seed=seed,
                ttl=ttl,
                interface=interface,
                link_overhead=link_overhead,
                allow_high_rate=allow_high_rate,
                should_stop=lambda: bool(caught),
                on_start=start,
                on_pair=bar.update,
            )
        _say(_sent_text(report))
        given.warn(one for one in report.warnings if one not in said)
    raise typer.Exit(128 + caught[0] if caught else 0)


def receive(
    listen: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address of this host to listen on.")
    ],
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="LOG", help="The CSV log to write, or - for standard output."
        ),
    ],
    port: Port = DEFAULT_PORT,
    group: Annotated[
        str | None,
        typer.Option(metavar="MULTICAST", help="A multicast group to join. Default: unicast."),
    ] = None,
    name: Annotated[
        str | None,
        typer.Option(
            metavar="LEAF",
            help="This receiver's leaf, for the log's column receiver. Default: no such column.",
        ),
    ] = None,
    duration: Annotated[
        float | None,
        typer.Option(metavar="S", help="The most seconds to listen. Default: no limit."),
    ] = None,
    silence: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            help="The seconds without a probe that end a run. Default: five of the run's longest "
            "gaps, and at least 10.",
        ),
    ] = None,
    overwrite: Annotated[
        bool,
        typer.Option("--overwrite", help="Replace an existing log, once a run is established."),
    ] = False,
    sender: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="ADDRESS",
            help="Take only the probes from this address or host. Default: from any.",
        ),
    ] = None,
) -> None:
    """Log one run of probes, for `estimate` or `track`.

    It ends with the run, or on Ctrl-C, SIGTERM or SIGHUP. The exit status is 0 if every row was
    written or the reader closed the pipe during the run, 1 if the output did not take every row,
    and 2 for bad input or a failed write.
    """
    from tqdm import tqdm

    from pairtomo.probing.receiver import OUTPUT_CLOSED

    quiet = True if output == "-" else None  # a bar would break into the rows that `track` prints
    with _command() as caught:
        with tqdm(unit=" probes", leave=False, delay=1, disable=quiet) as bar:
            report = pairtomo.receive(
                listen,
                output,
                port,
                group=group,
                name=name,
                duration=duration,
                silence=silence,
                overwrite=overwrite,
                should_stop=lambda: bool(caught),
                on_start=lambda where: _say(f"listening on {where}"),
                on_probe=bar.update,
                sender=sender,
            )
        _say(_received_text(report))
        given.warn(report.warnings)
    # A reader that closes the pipe, as `head` does, has had all that it wants.
    if report.unwritten and report.ending != OUTPUT_CLOSED:
        raise typer.Exit(1)


@contextmanager
def _command() -> Iterator[list[int]]:
    """Catch the stop signals and yield their list, with all messages written in the background."""
    with _signals() as caught, background_stderr():
        try:
            yield caught
        except InputError as error:
            _say(f"error: {error}")
            raise typer.Exit(2) from None


@contextmanager
def _signals() -> Iterator[list[int]]:
    """Yield a list that collects the stop signals, so that the command can end cleanly."""
    caught: list[int] = []
    numbers = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]
    before = {n: old for n in numbers if (old := signal.getsignal(n)) != signal.SIG_IGN}  # nohup
    for number in before:
        signal.signal(number, lambda number, _: caught.append(number))
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _sent_text(report: "SendReport") -> str:
    late, off = (
        f"{1e6 * median:,.0f} us (median) and {1e6 * worst:,.0f} us (99th percentile)"
        for median, worst in (report.lateness, report.separation_error)
    )
    planned = f" of {report.pairs_planned:,}" if report.pairs < report.pairs_planned else ""
    *smaller, largest = (f"{size:,}" for size in report.payload_sizes)
    sizes = f"{', '.join(smaller)} and {largest}" if smaller else largest
    text = (
        f"sent {report.pairs:,}{planned} pairs in {report.seconds:,.1f} s, with payloads of "
        f"{sizes} bytes\n"
        f"pairs were late by {late}\n"
        f"separations were off by {off}"
    )
    if report.kernel_times:
        text += "\nthe probes carried their true send times, from the kernel"
    return text


def _received_text(report: "ReceiveReport") -> str:
    drops = "not known" if report.socket_drops is None else f"{report.socket_drops:,}"
    ignored = ", ".join(f"{kind} {count:,}" for kind, count in report.ignored.items())
    timed = ", with kernel timestamps" if report.kernel_times else ""
    return (
        f"received {report.probes:,} probes{timed}; "
        f"ended {report.ending}\n"
        f"lost in the network: {report.lost:,}; dropped in this host's socket: {drops}; "
        f"duplicated: {report.duplicated:,}\n"
        f"ignored datagrams: {ignored}"
    )
