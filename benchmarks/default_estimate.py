"""The CPU time of `pairtomo estimate`, against that of an earlier commit in the same run."""

import os
import tempfile
from pathlib import Path

import yaml
from commits import ROOT, beside_this_commit, command_usage
from library import Rows

from pairtomo import simulate, write_observations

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
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        roots = beside_this_commit(EARLIER, folder)
        for case in _CASES:
            network, log = _inputs(case, folder)
            arguments = "estimate", network, log, "--json"
            # The fastest run of each, which leaves out the one in which numba compiles.
            runs = [[command_usage(root, *arguments) for root in roots] for _ in range(_REPEATS)]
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
