"""Packet-pair network tomography: link loads from the dispersion of probe pairs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pairtomo import moved_modules

__version__ = "0.1.0"
moved_modules.install()

# Names are imported when first used, because every job and command pays for its imports.
_MODULE_OF = {
    "InputError": "support.errors",
    "LoadFilter": "estimation.filtering.load_filter",
    "Network": "network",
    "Observations": "measurements",
    "ReadOptions": "measurements",
    "cramer_rao_bound": "estimation.probe_design.information",
    "design": "estimation.probe_design.design",
    "distribution": "model.law",
    "estimate": "estimation.functions",
    "fisher_information": "estimation.probe_design.information",
    "init_campaign": "runner.starter",
    "load_network": "network",
    "open_campaign": "report.opening",
    "precompute_grid": "model.grids",
    "read_observations": "measurements",
    "receive": "probing.receiver",
    "run_campaign": "runner.launch",
    "send": "probing.sender",
    "simulate": "simulation",
    "simulate_replicates": "simulation",
    "track": "estimation.functions",
    "train": "estimation.learned.functions",
    "workflow_folder": "support.bundled_files",
    "write_observations": "measurements",
}
__all__ = [
    "InputError",
    "LoadFilter",
    "Network",
    "Observations",
    "ReadOptions",
    "cramer_rao_bound",
    "design",
    "distribution",
    "estimate",
    "fisher_information",
    "init_campaign",
    "load_network",
    "open_campaign",
    "precompute_grid",
    "read_observations",
    "receive",
    "run_campaign",
    "send",
    "simulate",
    "simulate_replicates",
    "track",
    "train",
    "workflow_folder",
    "write_observations",
]

if TYPE_CHECKING:
    from pairtomo.estimation.filtering.load_filter import LoadFilter
    from pairtomo.estimation.functions import estimate, track
    from pairtomo.estimation.learned.functions import train
    from pairtomo.estimation.probe_design.design import design
    from pairtomo.estimation.probe_design.information import cramer_rao_bound, fisher_information
    from pairtomo.measurements import (
        Observations,
        ReadOptions,
        read_observations,
        write_observations,
    )
    from pairtomo.model.grids import precompute_grid
    from pairtomo.model.law import distribution
    from pairtomo.network import Network, load_network
    from pairtomo.probing.receiver import receive
    from pairtomo.probing.sender import send
    from pairtomo.report.opening import open_campaign
    from pairtomo.runner.launch import run_campaign
    from pairtomo.runner.starter import init_campaign
    from pairtomo.simulation import simulate, simulate_replicates
    from pairtomo.support.bundled_files import workflow_folder
    from pairtomo.support.errors import InputError


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'pairtomo' has no attribute '{name}'")
    return getattr(import_module(f"pairtomo.{_MODULE_OF[name]}"), name)
