"""Compare pairtomo's estimates with the byte counters of real Linux queues.

It measures the testbed's own noise first, then the `loads`, then the `rates` up to which hosts keep
time. Name either part to run it alone. A campaign then scores the logs. Exits with 1 if a target is
missed, and with 2 if the testbed cannot be built or is too noisy to believe.
"""

import argparse
import shutil
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import yaml
from measuring import PROBE_BYTES, Measurement, measure, network_keys, seconds_for, start_traffic
from testbed import TestbedError, built

import pairtomo

PAIRS, LIMIT = 4000, 0.03
SHORT_PAIRS = 2_000_000 // (2 * PROBE_BYTES)
"""Two megabytes of probes, the budget of a quick measurement."""
_NOISE_PAIRS, _MOST_NOISE_SLOTS = 500, 0.25


class Case(NamedTuple):
    shape: str
    traffic: str
    loads: tuple[float, ...] = ()
    rate: float = 10e6

    @property
    def name(self) -> str:
        return "-".join(map(str, (self.shape, self.traffic, *self.loads, f"{self.rate / 1e6:g}M")))


LOADS = (
    Case("path", "poisson", (0.6, 0.3)),
    Case("path", "poisson", (0.3, 0.5)),
    Case("path", "tcp", (0.5, 0.3)),
    Case("path", "tcp", (0.2, 0.6)),
    Case("tree", "poisson", (0.5, 0.3, 0.6)),
    Case("tree", "tcp", (0.4, 0.6, 0.2)),
)
RATES = tuple(Case("path", "poisson", (0.6, 0.3), 1e6 * rate) for rate in (25, 50, 100))


def run(case: Case, folder: Path, pairs: int, seed: int) -> Measurement:
    print(f"measuring {case.name}", file=sys.stderr, flush=True)
    shutil.rmtree(folder / case.name, ignore_errors=True)
    with built(case.shape, case.rate) as bed:
        keys = network_keys(bed)
        if case.loads:
            loads = dict(zip(bed.links, case.loads, strict=True))
            start_traffic(bed, case.traffic, loads, 1.2 * seconds_for(keys, pairs) + 20, seed)
            time.sleep(1)
        return measure(bed, folder / case.name, keys, pairs, seed)


def check_noise(shape: str, folder: Path) -> Measurement:
    """Measure the idle testbed, in which every delay is noise, and refuse a noisy one."""
    found = run(Case(shape, "none"), folder, _NOISE_PAIRS, 0)
    pairs = pairtomo.read_observations(found.logs, found.network)
    if pairs.delay is None or np.isnan(pairs.delay).mean() > 0.1:
        raise TestbedError(f"the idle {shape} shows no floor under its delays; stop other work")
    low, high = np.nanquantile(pairs.delay, [0.025, 0.975])
    if high - low > _MOST_NOISE_SLOTS:
        raise TestbedError(f"idle delays spread over {high - low:.2f} slots; stop other work")
    print(f"95% of its delays lie within {1000 * (high - low):.0f} us", file=sys.stderr)
    return found


def scenario_of(found: Measurement) -> dict[str, Any]:
    """Return the keys of a campaign's scenario, with the byte counters as the true loads."""
    return {
        "network": str(found.network),
        "data": list(map(str, found.logs)),
        # Without cross traffic, a probe at the edge of the counted time can give a load below 0.
        "queues": {queue: {"load": max(load, 0.0)} for queue, load in found.loads.items()},
    }


def in_short_parts(found: Measurement) -> dict[str, Any]:
    """Split a path's log into parts of two megabytes, and return the scenario of those."""
    (path,) = found.logs
    log = pd.read_csv(path, dtype=str, comment="#")
    for number, part in log.groupby(log["pair"].astype(int) // SHORT_PAIRS):
        part.to_csv(path.with_name(f"part-{number + 1}.csv"), index=False)
    keys = {key: value for key, value in scenario_of(found).items() if key != "data"}
    return keys | {"each": str(path.with_name("part-*.csv"))}


def score(scenarios: dict[str, Any], judged: list[str], out: Path) -> int:
    """Run the campaign `live` into `out/results/`, and return its exit status."""
    targets = [
        {"what": "Largest error of a load", "score": "largest_error", "most": LIMIT},
        {"what": "Share of the intervals that hold the truth", "score": "coverage", "least": 1},
    ]
    campaign = {
        "scenarios": scenarios,
        "estimators": {"auto": {"method": "auto"}},
        "targets": [target | {"scenarios": judged} for target in targets] if judged else [],
    }
    config = out / "results" / "live" / "config.yaml"
    config.parent.mkdir(parents=True, exist_ok=True)
    config.write_text(yaml.safe_dump({"campaigns": {"live": campaign}}, sort_keys=False))
    return pairtomo.run_campaign(config, out)


def validate(parts: list[str], out: Path, seed: int) -> int:
    folder = out.absolute() / "results" / "live" / "logs"
    scenarios = {f"idle-{s}": scenario_of(check_noise(s, folder)) for s in ("path", "tree")}
    judged = []
    if "loads" in parts:
        runs = {case.name: run(case, folder, PAIRS, seed + n) for n, case in enumerate(LOADS)}
        scenarios |= {name: scenario_of(found) for name, found in runs.items()}
        scenarios["two-megabytes"] = in_short_parts(runs[LOADS[0].name])
        judged = list(runs)
    if "rates" in parts:
        scenarios |= {case.name: scenario_of(run(case, folder, PAIRS, seed)) for case in RATES}
    return score(scenarios, judged, out)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["loads", "rates"])
    parser.add_argument("--out", type=Path, default=Path(), help="results go to OUT/results/live/")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    parts = [given.part] if given.part else ["loads", "rates"]
    try:
        return validate(parts, given.out, given.seed)
    except TestbedError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
