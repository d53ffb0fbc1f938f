"""The job that writes a scenario's grid at a readable path, for the user's own analysis."""

from pathlib import Path

from pairtomo.campaign.expand.cases import ScenarioCase
from pairtomo.campaign.precompute.precomputing import probed_network
from pairtomo.campaign.store.job import JobRecord
from pairtomo.model.grids import dense_entries, precompute_grid
from pairtomo.network.parameters import without_truth
from pairtomo.support.errors import errors_in
from pairtomo.support.limits import Limits
from pairtomo.support.storage import write_dataset

_MOST_ENTRIES = 20_000_000
"""The most entries of `pmf` in a grid's file. They take 160 MB, which a laptop opens at once."""
_COARSER_STEPS = (0.02, 0.05, 0.1)
"""Steps in load to fall back on. Each divides 0.1, so that round loads stay on the grid."""


def write_named_grid(
    results: Path, _: int, file: str, case: ScenarioCase, step: float, limits: Limits
) -> JobRecord:
    """Write the grid at `step`, or at the first coarser step at which the dense law fits."""
    with errors_in(file):
        network = without_truth(probed_network(results, case).with_probes(delays=False))
        steps = [step, *(one for one in _COARSER_STEPS if one > step)]
        fitting = (one for one in steps if dense_entries(network, one) <= _MOST_ENTRIES)
        chosen = next(fitting, steps[-1])
        grid = precompute_grid(network, chosen, limits, _MOST_ENTRIES)
    notes = []
    if "pmf" not in grid:
        notes.append("it holds each queue's kernel and no `pmf`, which would be too large")
    elif chosen != step:
        notes.append(f"its step is {chosen:g}, as `pmf` would be too large at {step:g}")
    if network.link:
        notes.append("it holds the law of slotted links, and this scenario's links are unslotted")
    grid.attrs["notes"] = "; ".join(notes)
    write_dataset(grid, results / file, "grid", {**network.model_dump(), "step": chosen})
    return JobRecord([], warnings=[f"{file}: {note}" for note in notes])
