"""Receivers, senders and made-up probes on loopback, for the tests of this folder."""

import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import pandas as pd
import pytest
from support import LINK, chain, command

from pairtomo import receive
from pairtomo.probing.payload import Encoder, Probe

HERE = "127.0.0.1"
PROBES = {"separation": [1, 2], "mean_gap": 6, "guard": 4}
NETWORK = chain({}, link=LINK, probes=PROBES)
SIZES = ["bytes", "partner_bytes"]
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's socket options")


@contextmanager
def bound(host=HERE):
    with socket.socket(
        socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM
    ) as sock:
        try:
            sock.bind((host, 0))
        except OSError:
            pytest.skip(f"this machine has no {host}")
        sock.settimeout(20)
        yield sock


def free_port(host=HERE):
    with bound(host) as sock:
        return sock.getsockname()[1]


@contextmanager
def receiving(log, host=HERE, **options):
    """Yield the port, and a future of the report."""
    port, ready = free_port(host), threading.Event()
    options = {"duration": 60, "on_start": lambda _: ready.set()} | options
    with ThreadPoolExecutor(1) as pool:
        report = pool.submit(receive, host, log, port, **options)
        assert ready.wait(30), report.exception(0)
        yield port, report


def probe(sequence, pairs=3, run=1, left=0, is_last=False, corrections=(), gap=1, sent=10**9):
    fields = sequence, run, sent + sequence, pairs, left, gap, is_last, corrections
    return bytes(Encoder(200).encode(Probe(*fields)))


def whole_run(pairs, run=1):
    return [probe(n, pairs, run, 1000, is_last=n == 2 * pairs - 1) for n in range(2 * pairs)]


def deliver(port, *payloads, host=HERE, source=HERE):
    with bound(source) as sock:
        for count, payload in enumerate(payloads, 1):
            sock.sendto(payload, (host, port))
            if count % 50 == 0:  # a socket's buffer may hold little more than 100
                time.sleep(0.01)


def logged(log):
    """Return the sequence numbers in a log."""
    table = pd.read_csv(log, comment="#")
    return list(2 * table["pair"] + table["packet"] - 1)


@contextmanager
def started(*arguments, **options):
    """A command, once it has said its first line."""
    words = command("pairtomo", *arguments)
    # Tests that run in the background inherit an ignored SIGINT, which the command would respect.
    options["preexec_fn"] = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            assert process.stderr.readline().startswith(("listening", "sending"))
            yield process
        finally:
            process.kill()
