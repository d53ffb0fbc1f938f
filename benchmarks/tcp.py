"""Our simulator's TCP against ns-3's: the CPU time for the same network."""

import resource
import statistics
import tempfile
import time
from pathlib import Path

from pairtomo import InputError, load_network, simulate
from pairtomo.simulation import ns3

PAIRS = 20_000
WARMUP = 10_000
_TCP = {"buffer": 100, "arrivals": {"law": "tcp"}}
NETWORK = {
    "queues": {"q1": {"load": 0.45, **_TCP}, "q2": {"after": "q1", "load": 0.6, **_TCP}},
    "link": {"rate": "10 Mbit/s", "probe_bytes": 1250},
    "probes": {"pairs": "standard", "mean_gap": 100, "guard": 50, "delays": True},
}
SLOTS = PAIRS * NETWORK["probes"]["mean_gap"]


def measure() -> list[tuple[str, str, str]]:
    """Rows of (what, measured, target). Compiling is left out on both sides."""
    what, target = "20,000 pairs over two links of TCP: CPU time over ns-3's", "0.01 or less"
    try:
        ns3.build_key()
    except InputError:
        return [(what, "not measured: install g++ and libns3-dev", target)]
    simulate(NETWORK, 1000, seed=0, warmup=0)
    ours, theirs = statistics.median(map(_our_seconds, range(1, 6))), _ns3_seconds()
    return [(what, f"{ours / theirs:.4f} ({ours:.2f} s against {theirs:.0f} s)", target)]


def _our_seconds(seed: int) -> float:
    start = time.process_time()
    simulate(NETWORK, SLOTS, seed, WARMUP)
    return time.process_time() - start


def _ns3_seconds() -> float:
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "pairs")
        ns3.compile_program(program)
        start = _child_seconds()
        ns3.run(program, load_network(NETWORK), SLOTS, 1, WARMUP, Path(folder))
        return _child_seconds() - start


def _child_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
