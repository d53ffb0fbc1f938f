"""The speed and memory of the simulator and the estimators."""

import contextlib
import io
import itertools
import multiprocessing
import resource
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from baseline import LOADS, SLOTS, baseline_seconds

from pairtomo import Network, estimate, simulate
from pairtomo.cli import app
from pairtomo.estimation.encoding import OutcomeCounts, encode, model_for, receiver_for
from pairtomo.estimation.fitting.likelihood import Likelihood
from pairtomo.estimation.paper.adaptive_method import AdaptiveSettings
from pairtomo.estimation.paper.tracker import track_adaptive
from pairtomo.model.outcomes import OutcomeLaw
from pairtomo.studies.settings import FULL_SWEEP, SCHEDULES

Rows = list[tuple[str, str, str]]
_LINK = {"rate": "10 Mbit/s", "probe_bytes": 1250}


def median_seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    return float(np.median(timeit.repeat(work, number=1, repeat=repeats)))


def _with_peak(work: Callable[[], Any]) -> tuple[Any, float]:
    found, peak = work(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return found, peak / (2**20 if sys.platform == "darwin" else 2**10)


def isolated(work: Callable[[], Any]) -> tuple[Any, float]:
    """Return the result and the peak megabytes of work in a fresh process with empty caches."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_with_peak, work).result()


def _simulation_seconds() -> float:
    network, seeds = Network.path(LOADS), itertools.count()
    simulate(network, 1000, seed=0)  # loads the compiled loops
    return median_seconds(lambda: simulate(network, SLOTS, next(seeds)), repeats=5)


def simulator() -> Rows:
    baseline = baseline_seconds()
    seconds, megabytes = isolated(_simulation_seconds)
    return [
        ("baseline: 2e8 slots, two queues", f"{baseline:.1f} s", ""),
        (
            "simulator: speed over the baseline",
            f"{baseline / seconds:.0f}x ({seconds:.2f} s)",
            "50x or more",
        ),
        ("simulator: peak memory", f"{megabytes:.0f} MB", "under 500 MB"),
    ]


def _traffic_seconds(kind: str, link: dict[str, Any] | None) -> float:
    law = {"arrivals": {"law": "on_off"}} if kind == "on-off" else {}
    second = {"after": "q1", "load": LOADS[1], "through": 0.33 * (kind == "through")}
    network = {"queues": {"q1": {"load": LOADS[0]} | law, "q2": second | law}, "link": link}
    simulate(network, 1000, seed=0)
    seeds = itertools.count()
    return median_seconds(lambda: simulate(network, SLOTS, next(seeds)))


def traffic() -> Rows:
    """Time on-off and through traffic. Only slotted links, like the baseline, have a target."""
    rows = []
    for link, kind in itertools.product((None, _LINK), ("on-off", "through")):
        seconds, megabytes = isolated(partial(_traffic_seconds, kind, link))
        what = f"{kind} traffic, {'unslotted' if link else 'slotted'}: speed over the baseline"
        speed = f"{baseline_seconds() / seconds:.1f}x ({seconds:.2f} s, {megabytes:.0f} MB)"
        rows.append((what, speed, "" if link else "10x or more"))
    return rows


def _stored_seconds() -> float:
    """Time what `pairtomo simulate -o FILE.nc` does, for ten times the baseline's slots."""
    with tempfile.TemporaryDirectory() as folder:
        network, path = Path(folder, "net.yaml"), Path(folder, "pairs.nc")
        network.write_text(Network.path(LOADS).model_dump_json())

        def command(slots: int) -> None:
            with contextlib.redirect_stderr(io.StringIO()):
                app(
                    ["simulate", str(network), f"--slots={slots}", f"-o{path}"],
                    standalone_mode=False,
                )

        command(1000)  # start-up: the imports, and the compiled loops
        return median_seconds(lambda: command(10 * SLOTS))


def stored() -> Rows:
    seconds, _ = isolated(_stored_seconds)
    speed = f"{10 * baseline_seconds() / seconds:.0f}x ({seconds:.2f} s)"
    return [("simulate and store 2e9 slots: speed over the baseline", speed, "45x or more")]


def tracker() -> Rows:
    keys = itertools.product(*FULL_SWEEP.values())
    every = [AdaptiveSettings(**dict(zip(FULL_SWEEP, row, strict=True))) for row in keys]
    rows = []
    networks = {"path2": Network.path(SCHEDULES[:2]), "tree3": Network.tree(SCHEDULES[:3], [1, 1])}
    for name, network in networks.items():
        pairs = simulate(network, SLOTS, seed=1)
        one, hundred = (
            median_seconds(lambda s=chosen, n=network, p=pairs: track_adaptive(n, p, s))
            for chosen in ([AdaptiveSettings()], every)
        )
        rows.append(
            (
                f"the paper's tracker on {name}: one setting, and 100",
                f"{one:.2f} s, {hundred:.2f} s",
                "",
            )
        )
    return rows


def _fit_seconds(network: Network) -> float:
    pairs = simulate(network, SLOTS, seed=1)
    start = time.perf_counter()
    estimate(network, pairs, "fit")
    return time.perf_counter() - start


def _first_path_fit() -> float:
    return _fit_seconds(Network.path(LOADS))


def _first_designed_fit() -> float:
    return _fit_seconds(Network.path(LOADS, separation={0: 0.77, 64: 0.23}, guard=64))


def _first_fit_with_delays() -> float:
    mix = {0: 0.5, 1: 0.4, 8: 0.1}
    return _fit_seconds(Network.path(LOADS, separation=mix, guard=150, delays=True))


def fit() -> Rows:
    rows = []
    for what, work, most in (
        ("separation 1", _first_path_fit, 0.1),
        ("designed probes", _first_designed_fit, 0.1),
        ("delays", _first_fit_with_delays, 0.25),
    ):
        seconds, _ = isolated(work)
        share = f"{seconds / baseline_seconds():.3f} ({seconds:.2f} s)"
        rows.append((f"fit with intervals over the baseline, {what}", share, f"under {most}"))
    return rows


def _tree(after: list[int], heaviest: float) -> Network:
    loads = 0.2 + (heaviest - 0.2) * (np.arange(len(after) + 1) * 0.618 % 1)
    return Network.tree(loads.tolist(), after, guard=100)


def binary_tree(queues: int) -> Network:
    return _tree([number // 2 for number in range(2, queues + 1)], 0.7)


def comb(queues: int) -> Network:
    """Return a tree with a leaf at every hop, in which outcomes share little work."""
    return _tree([number - 1 - number % 2 for number in range(2, queues + 1)], 0.4)


def _large_tree_fit() -> float:
    return _fit_seconds(binary_tree(15))


def _large_tree_fit_with_delays() -> float:
    return _fit_seconds(binary_tree(15).with_probes(delays=True))


def _evaluation(network: Network, outcomes: int) -> float:
    """Seconds for the likelihood and its gradient, on this many distinct outcomes."""
    pairs = simulate(network, 8 * 200 * outcomes, seed=1)
    model = model_for(network, pairs, 1e-11, reach=32)
    seen = OutcomeCounts.of(encode(model, pairs)).outcomes
    chosen = seen[np.linspace(0, len(seen) - 1, outcomes).astype(int)]
    assert len(seen) >= outcomes
    likelihood = Likelihood(
        OutcomeLaw(model, chosen, receiver_for(model, pairs)), np.ones(outcomes)
    )
    return median_seconds(lambda: likelihood(np.full(len(network.queues), 0.4)), repeats=5)


def tree() -> Rows:
    seconds, megabytes = isolated(_large_tree_fit)
    longer, more = isolated(_large_tree_fit_with_delays)
    few, many = (_evaluation(binary_tree(15), count) for count in (40_000, 400_000))
    small, large = (_evaluation(comb(queues), 20_000) for queues in (63, 127))
    return [
        ("fit of 15 queues to 1e6 pairs", f"{megabytes:.0f} MB, {seconds:.0f} s", "under 2,000 MB"),
        ("the same with delays", f"{more:.0f} MB, {longer:.0f} s", "under 2,000 MB"),
        (
            "likelihood: 400,000 over 40,000 outcomes, 15 queues",
            f"{many / few:.1f}x ({many:.2f} s)",
            "about 10x",
        ),
        (
            "likelihood: 127 over 63 queues, 20,000 outcomes",
            f"{large / small:.1f}x ({large:.2f} s)",
            "about 2x",
        ),
    ]
