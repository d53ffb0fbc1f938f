"""`send` and `receive` on loopback. No test depends on how well the machine keeps time."""

import signal
import threading
import time

import pandas as pd
import pytest
from loopback import (
    HERE,
    NETWORK,
    PROBES,
    SIZES,
    bound,
    deliver,
    free_port,
    linux_only,
    probe,
    receiving,
    started,
)
from support import LINK, chain, run, write_yaml

from pairtomo import InputError, read_observations, receive, send
from pairtomo.probing import kernel, listening_socket
from pairtomo.probing.payload import Encoder, decode


@pytest.fixture
def network_file(tmp_path):
    keys = {"queues": {"q1": {}}, "link": LINK, "probes": PROBES | {"mean_gap": 40, "guard": 38}}
    return write_yaml(tmp_path / "net.yaml", keys)


def test_the_commands_make_a_log_that_reads(tmp_path, network_file):
    log, port = tmp_path / "a log.csv", free_port()
    with started(
        "receive", "--listen", HERE, "--port", port, "--name", "q1", "-o", log
    ) as receiver:
        said = run("pairtomo", "send", network_file, "--to", HERE, "--port", port, "--pairs", 10)
        assert receiver.wait(30) == 0
        heard = receiver.stderr.read()
    assert "sent 10 pairs" in said.stderr and "pairs were late by" in said.stderr
    assert "received 20 probes" in heard and "at the sender's last probe" in heard
    table = pd.read_csv(log)
    assert list(table.columns) == ["receiver", "pair", "packet", "time", "send_time", *SIZES]
    assert (table[SIZES] == 1250).all(axis=None)
    assert list(2 * table["pair"] + table["packet"] - 1) == list(range(20))
    assert len(read_observations(log, NETWORK)) == 10


@pytest.mark.parametrize(("host", "size"), [(HERE, 1208), ("::1", 1188)])
def test_the_frame_has_probe_bytes_and_the_payload_starts_with_the_number(host, size):
    with bound(host) as sock:
        report = send(NETWORK, host, sock.getsockname()[1], pairs=4, allow_high_rate=True)
        payloads = [sock.recv(2000) for _ in range(8)]
    assert {len(one) for one in payloads} == {size} == {report.payload_bytes}
    assert sorted(int.from_bytes(one[:4]) for one in payloads) == list(range(8))
    assert [decode(one).is_last for one in payloads] == [False] * 7 + [True]


@linux_only
@pytest.mark.parametrize("host", [HERE, "::1"])
def test_a_late_probe_is_logged_with_the_time_at_which_it_really_left(host, tmp_path, monkeypatch):
    encode = Encoder.encode

    def held_up(self, probe):
        time.sleep(0.2 * (probe.sequence == 4))  # after the sender has read its clock
        return encode(self, probe)

    monkeypatch.setattr(Encoder, "encode", held_up)
    with receiving(tmp_path / "log.csv", host) as (port, report):
        assert send(NETWORK, host, port, pairs=8, allow_high_rate=True).kernel_times
    assert report.result().kernel_times
    firsts = pd.read_csv(tmp_path / "log.csv").query("packet == 1")["send_time"].to_numpy()
    assert firsts[2] - firsts[1] > 0.2


def test_overlapping_pairs_all_arrive(tmp_path):
    network = chain({}, link=LINK, probes={"separation": [0, 20], "mean_gap": 3})
    with receiving(tmp_path / "log.csv") as (port, report):
        send(network, HERE, port, pairs=40, seed=1, allow_high_rate=True)
    assert (report.result().probes, report.result().lost) == (80, 0)
    assert not pd.read_csv(tmp_path / "log.csv")["pair"].is_monotonic_increasing


def test_a_stalled_sender_sends_no_burst_and_ends_in_time():
    with bound() as sock:
        stalls = iter([0.3])
        options = {"allow_high_rate": True, "on_pair": lambda: time.sleep(next(stalls, 0))}
        report = send(NETWORK, HERE, sock.getsockname()[1], duration=0.5, **options)
    assert report.pairs <= 2 + 0.2 / 0.004 < report.pairs_planned


def test_a_sender_that_nobody_hears_says_so():
    with bound() as sock:
        sock.connect(sock.getsockname())  # holds the port, and takes nothing from others
        report = send(NETWORK, HERE, sock.getsockname()[1], pairs=5, allow_high_rate=True)
    assert any("start `pairtomo receive` first" in one for one in report.warnings)


def test_other_datagrams_are_counted_and_ignored(tmp_path):
    noise = [b"", b"hello", bytes(300), probe(1)[:150], probe(1, run=2), probe(0)]
    rest = [probe(1), probe(4, corrections=[(1, 500)]), probe(5, is_last=True)]
    with receiving(tmp_path / "log.csv") as (port, report):
        deliver(port, bytes(60), probe(0), *noise, *rest)
    found = report.result()
    assert found.ignored == {"stray": 2, "short": 2, "malformed": 1, "other runs": 1}
    assert (found.probes, found.duplicated, found.lost) == (4, 1, 2)
    sent = pd.read_csv(tmp_path / "log.csv", dtype=str)["send_time"]
    assert list(sent) == ["1.000000000", "1.000000501", "1.000000004", "1.000000005"]


@pytest.mark.parametrize(
    ("left", "ending", "lost"), [(0, "at the planned end", 4), (10**9, "after 2.5 s without", 0)]
)
def test_the_receiver_ends_without_the_last_probe(left, ending, lost, tmp_path):
    with receiving(tmp_path / "log.csv", silence=2.5) as (port, report):
        deliver(port, probe(0, left=left), probe(1, left=left))
    found = report.result()
    assert (found.ending.startswith(ending), found.lost) == (True, lost)
    assert "last probe never came" in found.warnings[-1]


@linux_only
def test_drops_in_the_socket_are_not_the_networks_and_reach_the_reader(tmp_path, monkeypatch):
    monkeypatch.setattr(listening_socket, "_BUFFER_BYTES", 4096)
    busy, network = threading.Event(), chain({}, link=LINK, probes=PROBES)
    with receiving(tmp_path / "log.csv", on_probe=lambda: busy.wait(30)) as (port, report):
        send(network, HERE, port, pairs=30, allow_high_rate=True)
        busy.set()
    found = report.result()
    assert (found.probes + found.socket_drops, found.lost) == (60, 0)
    assert found.socket_drops > 40
    assert "own socket dropped" in read_observations(tmp_path / "log.csv", network).warnings[0]


def test_without_kernel_timestamps_it_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel, "ask_for_arrival_times", lambda sock: None)
    with receiving(tmp_path / "log.csv") as (port, report):
        send(NETWORK, HERE, port, pairs=3, allow_high_rate=True)
    assert "no kernel timestamps" in report.result().warnings[0]
    assert "no kernel timestamps" in read_observations(tmp_path / "log.csv", NETWORK).warnings[0]


@linux_only
def test_it_listens_on_its_address_alone_and_never_answers(tmp_path):
    with receiving(tmp_path / "log.csv", "127.0.0.2") as (port, report), bound() as sock:
        sock.sendto(probe(0, run=9), ("127.0.0.3", port))
        for payload in (probe(0, pairs=1), probe(1, pairs=1, is_last=True)):
            sock.sendto(payload, ("127.0.0.2", port))
        assert (report.result().probes, sum(report.result().ignored.values())) == (2, 0)
        sock.setblocking(False)
        with pytest.raises(BlockingIOError):
            sock.recv(1)


def test_a_killed_receiver_leaves_whole_rows(tmp_path):
    log, port = tmp_path / "log.csv", free_port()
    with started("receive", "--listen", HERE, "--port", port, "-o", log) as receiver:
        deliver(port, *(probe(n, left=10**6) for n in range(4)))
        while log.read_text().count("\n") < 5:
            assert receiver.poll() is None  # the rows come while it runs
            time.sleep(0.05)
    assert pd.read_csv(log).shape == (4, 6)


def test_an_interrupted_sender_ends_its_receiver(tmp_path, network_file):
    with receiving(tmp_path / "log.csv") as (port, report):
        words = "--to", HERE, "--port", port, "--duration", 50
        with started("send", network_file, *words) as sender:
            sender.send_signal(signal.SIGTERM)
            assert sender.wait(30) == 128 + signal.SIGTERM
            assert "pairs were late by" in sender.stderr.read()
    assert (report.result().ending, report.result().lost) == ("at the sender's last probe", 0)


def test_an_old_log_is_replaced_only_on_request_and_by_probes(tmp_path):
    (log := tmp_path / "log.csv").write_text("precious\n" * 100)
    with pytest.raises(InputError, match="exists; name another file, or give --overwrite"):
        receive(HERE, log, free_port(), duration=0.1)
    assert "no probe" in receive(HERE, log, free_port(), duration=0.1, overwrite=True).warnings[0]
    assert log.read_text() == "precious\n" * 100
    with receiving(log, overwrite=True, name='a "b", c') as (port, _):
        deliver(port, probe(0, pairs=1), probe(1, pairs=1, is_last=True))
    assert list(pd.read_csv(log)["receiver"]) == ['a "b", c'] * 2


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"name": "=1+1"}, "must start with a letter"),
        ({"output": "log.csv.gz"}, "plain text"),
        ({"output": "."}, "cannot be written"),
        ({"group": "127.0.0.2"}, "not a multicast address"),
        ({"duration": -1}, "--duration"),
    ],
)
def test_a_bad_reception_is_refused_and_leaves_no_file(changes, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arguments = {"listen": HERE, "output": "log.csv", "port": free_port(), "duration": 0.1}
    with pytest.raises(InputError, match=cause):
        receive(**arguments | changes)
    assert not list(tmp_path.iterdir())


def test_a_port_in_use_is_named(tmp_path):
    with bound() as sock, pytest.raises(InputError, match="another program has that port"):
        receive(HERE, tmp_path / "log.csv", sock.getsockname()[1], duration=0.1)
