"""Jobs whose result many runs share: grids of the laws, and designed probes."""

import json
from contextlib import suppress
from pathlib import Path

import xarray as xr

from pairtomo.campaign.expand.cases import ScenarioCase
from pairtomo.campaign.store.job import JobRecord
from pairtomo.model.grids import precompute_grid
from pairtomo.network import Network
from pairtomo.support.atomic_files import write_text
from pairtomo.support.errors import InputError, cause_of
from pairtomo.support.limits import Limits
from pairtomo.support.storage import write_dataset


def make_grid(
    results: Path, _: int, file: str, topology: Network, step: float, limits: Limits
) -> JobRecord:
    """Store the laws on a grid of loads, or the reason why they cannot be computed."""
    settings = {**topology.model_dump(), "step": step}
    try:
        grid, kind = precompute_grid(topology, step, limits), "grid"
    except InputError as error:  # each run that needs the grid then meets the cause, and records it
        grid, kind = xr.Dataset(attrs={"failure": cause_of(error)}), "a failure"
    write_dataset(grid, results / file, kind, settings)
    return JobRecord([results / file])


def make_design(results: Path, _: int, case: ScenarioCase) -> JobRecord:
    """Store a scenario's designed probes, or the reason why there are none."""
    from pairtomo.estimation.probe_design.design import design

    assert case.design_inputs is not None
    network, pairs, load_range = case.design_inputs
    try:
        found = {"probes": design(network, pairs, load_range=load_range).best.probes}
    except InputError as error:
        found = {"failure": cause_of(error)}  # type: ignore[dict-item]
    write_text(json.dumps(found, indent=1), results / case.design_file)
    return JobRecord([results / case.design_file])


def probed_network(results: Path, case: ScenarioCase) -> Network:
    """Return the scenario's network, with its designed probes if it asks for them."""
    if case.scenario.design is None:
        return case.scenario.network
    found = {"failure": "its file is missing or damaged"}
    with suppress(OSError, ValueError):
        found = json.loads((results / case.design_file).read_bytes())
    if "failure" in found:
        raise InputError(f"design: {found['failure']}")
    return case.scenario.network.with_probes(**found["probes"])  # type: ignore[arg-type]
