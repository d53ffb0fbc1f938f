"""The store of simulated traces, which every estimator setting of every campaign shares."""

from functools import partial
from pathlib import Path

from pairtomo.campaign.batches import Batch, Unit
from pairtomo.campaign.running import parallel_map
from pairtomo.limits import Limits
from pairtomo.measurements import Observations, read_observations, write_observations
from pairtomo.simulation import simulate
from pairtomo.writing import write_text


def ensure_trace(unit: Unit, folder: Path, limits: Limits) -> Path:
    """Simulate the trace unless it is there. A file that is there is whole."""
    path, scenario = folder / unit.trace, unit.variant.scenario
    if not path.exists():
        seed = unit.variant.seed(unit.replicate)
        pairs = simulate(scenario.network, scenario.slots, seed, scenario.warmup, limits)
        write_observations(pairs, path)
    return path


def load_trace(unit: Unit, folder: Path, limits: Limits) -> Observations:
    scenario = unit.variant.scenario
    if scenario.data:
        return read_observations(scenario.data, scenario.network, scenario.read)
    return read_observations(ensure_trace(unit, folder, limits), scenario.network)


def trace_folder(job_output: str) -> Path:
    """It lies beside the folders of the jobs' own files."""
    return Path(job_output).parents[1] / "traces"


def simulate_batch(batch: Batch, manifest: str, workers: int) -> None:
    """Make the batch's traces, and list them. They outlive the list, so none is made twice."""
    make = partial(ensure_trace, folder=trace_folder(manifest), limits=batch.limits)
    parallel_map(make, batch.units, workers)
    write_text("".join(f"{unit.trace}\n" for unit in batch.units), manifest)
