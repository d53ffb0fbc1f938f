"""Which run the receiver follows, among strays and other senders."""

import socket
import time
import tracemalloc

import pytest
from loopback import (
    HERE,
    NETWORK,
    bound,
    deliver,
    free_port,
    linux_only,
    logged,
    probe,
    receiving,
    started,
    whole_run,
)

from pairtomo import InputError, receive, send
from pairtomo.probing.payload import Probe

HUGE = 2**32 - 1
OLD = "precious\n" * 100
STRAYS = {
    "marked as the last": [probe(1, pairs=1, run=9, is_last=True)],
    "huge times": [probe(0, pairs=10**7, run=9, left=HUGE, gap=HUGE)],
    "copies of one": [probe(1, pairs=1, run=9, is_last=True)] * 20,
    "the tail of a run": [probe(n, pairs=50, run=9, is_last=n == 99) for n in (97, 98, 99)],
    "the start of a run": [probe(n, pairs=50, run=9) for n in range(4)],
    "many runs": [probe(1, pairs=1, run=n, is_last=True) for n in range(9, 60)],
}


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log.csv"


@pytest.mark.parametrize("strays", STRAYS.values(), ids=STRAYS)
def test_strays_cost_the_real_run_nothing_and_are_named(strays, log):
    first, *rest = whole_run(10)
    with receiving(log, duration=5) as (port, report):
        deliver(port, *strays)
        time.sleep(0.4)  # longer than the wait after a last probe
        deliver(port, first, first, *rest)
    found = report.result()
    assert logged(log) == list(range(20))
    assert (found.ignored["other runs"], found.duplicated, found.lost) == (len(strays), 1, 0)
    (warning,) = found.warnings
    assert "other runs" in warning and HERE in warning


@pytest.mark.parametrize("strays", STRAYS.values(), ids=STRAYS)
def test_strays_neither_end_the_receiver_nor_replace_a_log(strays, log):
    log.write_text(OLD)
    with receiving(log, overwrite=True, duration=0.8, silence=0.1) as (port, report):
        deliver(port, *strays)
    found = report.result()
    assert (log.read_text(), found.ending, found.probes) == (OLD, "after the given duration", 0)
    assert "no run was established" in found.warnings[0] and "old log" in found.warnings[0]


def test_a_flood_of_runs_takes_bounded_memory_and_spares_the_real_one():
    from pairtomo.probing.candidates import CandidateRuns
    from pairtomo.probing.run_progress import Arrival

    def hear(run, sequence):
        found = Probe(sequence, run, 0, 100, 0, 0, False, [(0, 0)] * 6)
        return candidates.add(Arrival(found, HERE, 0, True, 0))

    candidates, sizes = CandidateRuns(), []
    hear(0, 0), hear(0, 1)
    tracemalloc.start()
    for start in (1, 10_001):
        for run in range(start, start + 10_000):
            hear(run, 0)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] < 1.2 * sizes[0]
    *_, established = (hear(0, sequence) for sequence in range(2, 8))
    assert list(established.arrivals) == list(range(8))


@pytest.mark.parametrize("pairs", [1, 2, 3])
def test_a_tiny_run_is_logged_and_ends_the_receiver(pairs, log):
    log.write_text(OLD)
    with receiving(log, overwrite=True) as (port, report):
        send(NETWORK, HERE, port, pairs=pairs, allow_high_rate=True)
    assert sorted(logged(log)) == list(range(2 * pairs))
    assert report.result().ending == "at the sender's last probe"


def test_a_slow_run_is_established_by_its_second_pair(log):
    log.write_text(OLD)
    with receiving(log, overwrite=True, silence=0.5) as (port, _):
        for pair in (0, 1):
            time.sleep(1.2 * pair)
            keys = {"pairs": 100, "left": 10**6, "gap": 5000, "sent": time.time_ns()}
            deliver(port, probe(2 * pair, **keys), probe(2 * pair + 1, **keys))
    assert logged(log) == [0, 1, 2, 3]


def test_a_run_that_is_cut_off_early_goes_to_a_new_log(log):
    with receiving(log, duration=1) as (port, report):
        deliver(port, probe(7, 50, run=9), *whole_run(50)[:2])
    assert logged(log) == [0, 1]
    assert "no run was established" in report.result().warnings[0]


def test_a_payload_cannot_ask_for_a_long_wait():
    from pairtomo.probing.run_progress import Arrival, RunProgress

    def wait_after(spacing, gap):
        probes = [Probe(n, 1, 0, 100, HUGE, gap, False) for n in range(8)]
        run = RunProgress(probes[0], silence=None)
        for one in probes:
            run.add(Arrival(one, HERE, round(1e9 * spacing * one.sequence), True, 0))
        return run.end

    assert wait_after(0.001, gap=HUGE) == 10
    assert wait_after(3600, gap=7_200_000) == 36_000  # a run that really is slow


def test_copies_do_not_keep_the_receiver_alive(log):
    with receiving(log, silence=0.3, duration=4) as (port, report):
        deliver(port, *whole_run(50)[:10])
        while not report.done():
            deliver(port, whole_run(50)[0])
            time.sleep(0.01)
    assert report.result().ending == "after 0.3 s without a probe"


@linux_only
def test_from_ignores_a_whole_run_of_another_sender(log):
    port = free_port()
    words = "--listen", HERE, "--port", port, "--from", "127.0.0.2", "--duration", 30
    with started("receive", *words, "-o", log) as receiver:
        deliver(port, *whole_run(10, run=9))
        deliver(port, *whole_run(2), source="127.0.0.2")
        assert receiver.wait(30) == 0
        heard = receiver.stderr.read()
    assert logged(log) == list(range(4))
    assert "other senders 20" in heard and f"came from {HERE}" in heard


@pytest.mark.parametrize(
    ("host", "sender", "probes"),
    [("::1", "0:0::1", 4), ("::1", "fd00::2", 0), (HERE, "localhost", 4)],
)
def test_from_takes_ipv6_and_names(host, sender, probes, log):
    with receiving(log, host, sender=sender, duration=1) as (port, report):
        deliver(port, *whole_run(2), host=host, source=host)
    assert (report.result().probes, report.result().ignored["other senders"]) == (
        probes,
        4 - probes,
    )


@linux_only
def test_from_works_in_a_multicast_group(log):
    group = "239.1.1.1"
    with receiving(log, group=group, sender="127.0.0.2") as (port, report):
        for source, pairs in ((HERE, 10), ("127.0.0.2", 2)):
            with bound(source) as sock:
                sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(HERE))
                sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
                for payload in whole_run(pairs):
                    sock.sendto(payload, (group, port))
    assert (report.result().probes, report.result().ignored["other senders"]) == (4, 20)


@pytest.mark.parametrize(
    ("sender", "cause"),
    [
        ("::1", "must both be IPv4"),
        ("239.1.1.1", "the sender's own address"),
        ("0.0.0.0", "the sender's own address"),
        ("127.1", "all four numbers"),
        ("", "all four numbers"),
        (5, "expected an address"),
    ],
)
def test_a_bad_sender_is_refused_and_leaves_no_file(sender, cause, log):
    with pytest.raises(InputError, match=cause):
        receive(HERE, log, free_port(), sender=sender, duration=0.1)
    assert not log.exists()
