"""The CPU time of `pairtomo estimate`, against that of an earlier commit in the same run."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import yaml
from library import Rows

from pairtomo import simulate, write_observations

ROOT = Path(__file__).parents[1]
EARLIER = "8783f73"
"""The last commit that made the fit and every check on all data."""
LOGS = Path(os.environ.get("LOGS") or ROOT.parent / "shared" / "traffic")
"""A folder of ns-3 logs with the names of `_CASES`. A missing one is simulated."""
_LINK = {"rate": "10 Mbit/s", "probe_bytes": 1250}
_PROBES = {"separation": [0, 1, 3, 16], "mean_gap": 100, "guard": 50, "delays": True}
_BURSTS = {"law": "on_off", "mean_on": 60}
_CASES = {
    "path-poisson": ([0.7, 0.4], {"law": "poisson"}),
    "path-tcp": ([0.63, 0.3], _BURSTS),
    "tree-onoff": ([0.48, 0.28, 0.58], _BURSTS),
}
_REPEATS = 3


def _run(source: Path, network: Path, log: Path) -> tuple[float, float]:
    """Return the CPU seconds and the peak megabytes of one command in a fresh process."""
    command = [sys.executable, "-m", "pairtomo", "estimate", str(network), str(log), "--json"]
    environment = os.environ | {"PYTHONPATH": str(source)}
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return usage.ru_utime + usage.ru_stime, peak


def _inputs(name: str, folder: Path) -> tuple[Path, Path]:
    loads, arrivals = _CASES[name]
    queues = {f"q{n}": {"after": "q1"} if n > 1 else {} for n in range(1, len(loads) + 1)}
    network, log = folder / f"{name}.yaml", LOGS / f"{name}.csv.gz"
    network.write_text(yaml.safe_dump({"queues": queues, "link": _LINK}))
    if not log.exists():
        for keys, load in zip(queues.values(), loads, strict=True):
            keys |= {"load": load, "arrivals": arrivals}
        pairs = simulate({"queues": queues, "link": _LINK, "probes": _PROBES}, 2e6, seed=1)
        write_observations(pairs, log := folder / f"{name}.csv")
    return network, log


def measure() -> Rows:
    archive = subprocess.check_output(["git", "archive", EARLIER, "src"], cwd=ROOT)
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        sources = folder / "src", ROOT / "src"
        subprocess.run([sys.executable, "-m", "compileall", "-q", *sources], check=True)
        for case in _CASES:
            network, log = _inputs(case, folder)
            # The fastest run of each, which leaves out the one in which numba compiles.
            runs = [[_run(one, network, log) for one in sources] for _ in range(_REPEATS)]
            (before, _), (now, peak) = map(min, zip(*runs, strict=True))
            origin = "" if log.parent == LOGS else " (a simulated stand-in)"
            rows.append(
                (
                    f"estimate on {case}{origin}: CPU time over that of {EARLIER}",
                    f"{now / before:.2f} ({now:.1f} s, {peak:.0f} MB)",
                    "0.33 or less, under 500 MB",
                )
            )
    return rows
