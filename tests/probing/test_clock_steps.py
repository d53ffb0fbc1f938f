"""The sender under steps of the wall clock, which the kernel's timestamps follow."""

import itertools
import time

import pytest
from loopback import HERE, NETWORK, bound, linux_only

from pairtomo import send
from pairtomo.probing import kernel
from pairtomo.probing.payload import Encoder, decode
from pairtomo.probing.send_times import SendTimes

pytestmark = linux_only


@pytest.mark.parametrize("seconds", [-(10**8), -3, -0.5, 0.5, 3, 10**8])
@pytest.mark.parametrize("moment", ["while a probe is made", "as it is sent", "between pairs"])
def test_a_step_spoils_no_correction_and_is_reported(seconds, moment, monkeypatch):
    true_time, encode, stamps = time.time_ns, Encoder.encode, kernel.waiting_send_times
    stepped_at, pairs_sent = [], itertools.count(1)

    def shown(true):
        return true + int(1e9 * seconds) if stepped_at and true >= stepped_at[0] else true

    def encode_and_step(self, probe):
        if probe.sequence == 4 and moment == "while a probe is made":
            stepped_at.append(true_time())
        return encode(self, probe)

    def stamps_and_step(sock):
        for true in stamps(sock):
            if moment == "as it is sent":
                stepped_at.append(true)
            yield shown(true)

    def on_pair():
        if next(pairs_sent) == 2 and moment == "between pairs":
            stepped_at.append(true_time())

    monkeypatch.setattr(time, "time_ns", lambda: shown(true_time()))
    monkeypatch.setattr(Encoder, "encode", encode_and_step)
    monkeypatch.setattr(kernel, "waiting_send_times", stamps_and_step)
    with bound() as sock:
        port = sock.getsockname()[1]
        report = send(NETWORK, HERE, port, pairs=10, seed=1, allow_high_rate=True, on_pair=on_pair)
        probes = [decode(sock.recv(2000)) for _ in range(20)]
    corrections = dict(one for probe in probes for one in probe.corrections)
    assert set(range(8, 18)) <= corrections.keys()
    assert max(map(abs, corrections.values())) < 0.4e9  # less than the smallest step
    assert any("clock stepped" in one for one in report.warnings)


def test_a_steady_clock_is_never_taken_for_a_step():
    with bound() as sock:
        sock.settimeout(None)
        times = SendTimes(sock)
        for _ in range(20_000):
            times.collect()
    assert times.clock_steps == 0
