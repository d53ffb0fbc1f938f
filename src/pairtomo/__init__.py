"""Packet-pair network tomography: link loads from the dispersion of probe pairs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names are imported when first used, because every job and command pays for its imports.
_HOMES = {
    "InputError": "errors",
    "LoadFilter": "estimation.filter",
    "Network": "network",
    "Observations": "measurements",
    "ReadOptions": "measurements",
    "cramer_rao_bound": "estimation.information",
    "design": "estimation.design",
    "distribution": "model.law",
    "estimate": "estimation.dispatch",
    "fisher_information": "estimation.information",
    "init_campaign": "campaign.launch",
    "load_network": "network",
    "precompute_grid": "model.grids",
    "read_observations": "measurements",
    "run_campaign": "campaign.launch",
    "simulate": "simulation",
    "simulate_replicates": "simulation",
    "track": "estimation.dispatch",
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
    "precompute_grid",
    "read_observations",
    "run_campaign",
    "simulate",
    "simulate_replicates",
    "track",
    "write_observations",
]

if TYPE_CHECKING:
    from pairtomo.campaign.launch import init_campaign, run_campaign
    from pairtomo.errors import InputError
    from pairtomo.estimation.design import design
    from pairtomo.estimation.dispatch import estimate, track
    from pairtomo.estimation.filter import LoadFilter
    from pairtomo.estimation.information import cramer_rao_bound, fisher_information
    from pairtomo.measurements import (
        Observations,
        ReadOptions,
        read_observations,
        write_observations,
    )
    from pairtomo.model.grids import precompute_grid
    from pairtomo.model.law import distribution
    from pairtomo.network import Network, load_network
    from pairtomo.simulation import simulate, simulate_replicates


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pairtomo' has no attribute '{name}'")
    return getattr(import_module(f"pairtomo.{_HOMES[name]}"), name)
