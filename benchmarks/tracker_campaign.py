"""The CPU time of a campaign of 100 tracker settings, against an earlier commit in the same run."""

import json
import tempfile
from pathlib import Path
from typing import Any

from baseline import SLOTS
from commits import beside_this_commit, command_usage
from library import Rows

from pairtomo.studies.settings import FULL_SWEEP, SCHEDULES

EARLIER = "57a0458"
"""A commit whose tracker runs in NumPy."""
_REPLICATES = 5
_TINY_SLOTS = 1_000_000
_REPEATS = 3


def _campaign(slots: int, replicates: int, sweep: dict[str, Any]) -> dict[str, Any]:
    """Return a config of the paper's path and tree, in keys that both commits know."""
    path = {"q1": {"load": SCHEDULES[0]}, "q2": {"after": "q1", "load": SCHEDULES[1]}}
    tree = path | {"q3": {"after": "q1", "load": SCHEDULES[2]}}
    campaign = {
        "replicates": replicates,
        "scenarios": {
            "path2": {"slots": slots, "queues": path},
            "tree3": {"slots": slots, "queues": tree},
        },
        "estimators": {"adaptive": {"method": "paper", "sweep": sweep}},
    }
    return {"campaigns": {"bench": campaign}}


def _seconds(root: Path, config: dict[str, Any]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "config.yaml")
        path.write_text(json.dumps(config))
        return command_usage(root, "run", path, "--out", folder, "--cores", "1")[0]


def measure() -> Rows:
    """Time a campaign of 100 settings. The start-up is the time of a tiny one with one setting."""
    configs = _campaign(_TINY_SLOTS, 1, {}), _campaign(SLOTS, _REPLICATES, FULL_SWEEP)
    with tempfile.TemporaryDirectory() as folder:
        roots = beside_this_commit(EARLIER, Path(folder))
        runs = [[_seconds(root, one) for root in roots for one in configs] for _ in range(_REPEATS)]
    # The fastest run of each, which leaves out the one in which numba compiles.
    start_before, whole_before, start, whole = map(min, zip(*runs, strict=True))
    before, now = whole_before - start_before, whole - start
    what = "a campaign of 100 tracker settings"
    return [
        (
            f"{what}, start-up aside: CPU time over that of {EARLIER}",
            f"{now / before:.2f} ({now:.1f} s against {before:.1f} s)",
            "0.33 or less",
        ),
        (f"{what}: the start-up", f"{start:.1f} s against {start_before:.1f} s", ""),
    ]
