"""One measurement on the testbed: cross traffic, `pairtomo receive` and `pairtomo send`."""

import json
import os
import random
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from poisson_source import FRAME_BYTES
from testbed import Testbed, TestbedError

from pairtomo import load_network
from pairtomo.probing.schedule import draw_schedule

PROBE_BYTES = 1250
PROBES = {"separation": {0: 0.7, 1: 0.15, 3: 0.15}, "mean_gap": 40, "guard": 20}
STANDARD_PROBES = {"pairs": "standard", "mean_gap": 40, "guard": 20}
# Real cross traffic comes from other hosts. On the sender's core it would pause for each probe.
_CORES = sorted(os.sched_getaffinity(0))
_PAIRTOMO = ("taskset", "-c", _CORES[0], sys.executable, "-m", "pairtomo")
_TRAFFIC_CORE = ("taskset", "-c", _CORES[-1])
_TCP_FLOWS, _SEGMENT_BYTES, _TCP_FRAME_BYTES = 3, 1448, 1514


@dataclass(frozen=True)
class Measurement:
    network: Path
    logs: list[Path]
    loads: dict[str, float]
    """By the byte counters, without the probes."""
    seconds: float
    sender_said: str
    receivers_said: list[str]


def network_keys(bed: Testbed, plan: dict[str, Any] = PROBES, **changes: Any) -> dict[str, Any]:
    queues = {"q1": {}} | {leaf: {"after": "q1"} for leaf in bed.leaves}
    link = {"rate": bed.rate, "probe_bytes": PROBE_BYTES}
    return {"queues": queues, "link": link, "probes": plan | changes}


def start_traffic(
    bed: Testbed, traffic: str, loads: dict[str, float], seconds: float, seed: int
) -> None:
    """`traffic` is `poisson` or `tcp`. Each source crosses one link, and stops by itself."""
    if traffic == "tcp" and not shutil.which("iperf3"):
        raise TestbedError("TCP cross traffic needs iperf3")
    for number, (queue, load) in enumerate(loads.items()):
        near, far = bed.links[queue]
        if traffic == "tcp":
            _start_tcp(bed, near, far, load * bed.rate, seconds, random.Random(10 * seed + number))
            continue
        source, rate = Path(__file__).with_name("poisson_source.py"), bed.rate / 8 / FRAME_BYTES
        arguments = bed.address(far), load * rate, seconds, 10 * seed + number
        bed.start(near, *_TRAFFIC_CORE, sys.executable, source, *arguments)


def _start_tcp(
    bed: Testbed, near: str, far: str, rate: float, seconds: float, rng: random.Random
) -> None:
    """Start paced TCP flows, each with a rate and a timer of its own.

    Paced flows are periodic. At rates in a simple ratio, those of two links would keep in step,
    which those of independent hosts do not.
    """
    iperf, shares = (*_TRAFFIC_CORE, "iperf3"), [rng.uniform(1, 2) for _ in range(_TCP_FLOWS)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    for port, share in enumerate(shares, 5201):
        at = bed.address(far), "--port", port, "--interval", 0
        bed.start(far, *iperf, "--server", "--one-off", "--bind", *at, **quiet)
        time.sleep(0.3)
        own = round(rate * _SEGMENT_BYTES / _TCP_FRAME_BYTES * share / sum(shares))
        pace = (
            "--bitrate",
            own,
            "--length",
            _SEGMENT_BYTES,
            "--pacing-timer",
            rng.randint(800, 1200),
        )
        bed.start(near, *iperf, "--client", *at, *pace, "--time", round(seconds), **quiet)


def start_receiver(
    bed: Testbed, leaf: str, log: Path | str, seconds: float, version: int = 4, **options: Any
) -> subprocess.Popen:
    """Return once it listens."""
    words = ["--listen", bed.address(leaf, version), "--name", leaf, "--duration", seconds]
    words += ["--group", bed.target(version)] * (bed.shape == "tree")
    receiver = bed.start(
        leaf, *_PAIRTOMO, "receive", *words, "-o", log, stderr=subprocess.PIPE, **options
    )
    assert receiver.stderr is not None
    if not (line := receiver.stderr.readline()).startswith("listening"):
        raise TestbedError(f"the receiver at {leaf} did not start: {line}")
    return receiver


def start_sender(bed: Testbed, network: Path, *words: object, version: int = 4) -> subprocess.Popen:
    arguments = network, "--to", bed.target(version), *words
    return bed.start("sender", *_PAIRTOMO, "send", *arguments, stderr=subprocess.PIPE)


def measure(
    bed: Testbed, folder: Path, keys: dict[str, Any], pairs: int, seed: int, version: int = 4
) -> Measurement:
    """Probe the testbed. The network file and the logs go to `folder`, which must be new."""
    folder.mkdir(parents=True)
    network, logs = folder / "network.yaml", [folder / f"{leaf}.csv" for leaf in bed.leaves]
    network.write_text(json.dumps(keys))
    longest = 60 + 2 * seconds_for(keys, pairs)
    receivers = [start_receiver(bed, log.stem, log, longest, version) for log in logs]
    sender = start_sender(bed, network, "--pairs", pairs, "--seed", seed, version=version)
    assert sender.stderr is not None
    said = sender.stderr.readline()  # its first line comes just before its first probe
    start, before = time.monotonic(), bed.bytes_sent()
    while (line := sender.stderr.readline()) and not line.startswith("sent"):
        said += line
    seconds, after = time.monotonic() - start, bed.bytes_sent()
    said += line + _rest_said(sender)
    probes = probe_bytes_sent(keys, pairs, seed)
    loads = {
        queue: 8 * (after[queue] - before[queue] - probes) / bed.rate / seconds for queue in after
    }
    return Measurement(network, logs, loads, seconds, said, list(map(_rest_said, receivers)))


def probe_bytes_sent(keys: dict[str, Any], pairs: int, seed: int) -> int:
    return int(draw_schedule(load_network(keys), pairs, None, seed).sizes.sum())


def seconds_for(keys: dict[str, Any], pairs: int) -> float:
    return pairs * keys["probes"]["mean_gap"] * 8 * PROBE_BYTES / keys["link"]["rate"]


def _rest_said(process: subprocess.Popen) -> str:
    assert process.stderr is not None
    with process.stderr:
        said = process.stderr.read()
    if process.wait():
        raise TestbedError(f"pairtomo failed in the testbed: {said}")
    return said
