"""Which runs the store already holds, by the index in each estimation job's marker."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pairtomo.campaign.store.job import read_marker

RunKey = tuple[str, int, str]
"""The scenario's cache key, the replicate, and the setting's cache key."""


def index_of(runs: Iterable[RunKey]) -> list[Any]:
    """Return a compact index of runs: each set of settings, with the traces that it ran on."""
    settings_of, traces_of = defaultdict(list), defaultdict(list)
    for scenario, replicate, setting in sorted(set(runs)):
        settings_of[scenario, replicate].append(setting)
    for trace, settings in settings_of.items():
        traces_of[tuple(settings)].append(trace)
    return list(traces_of.items())


def stored_runs(
    results: Path, wanted: dict[tuple[str, int], set[str]]
) -> Iterator[tuple[Path, list[RunKey]]]:
    """Yield each stored file that holds some of the `wanted` runs, with the keys of those runs."""
    for marker in sorted(results.glob("store/done/estimate/*.json")):
        with suppress(TypeError, ValueError):  # a damaged index only costs the time to rerun
            found = [
                (scenario, replicate, setting)
                for settings, traces in read_marker(marker).get("runs", ())
                for scenario, replicate in traces
                if (scenario, replicate) in wanted
                for setting in wanted[scenario, replicate].intersection(settings)
            ]
            if found:
                yield results / "store" / "runs" / f"{marker.stem}.nc", found
