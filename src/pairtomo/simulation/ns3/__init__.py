"""The simulator `ns3`. It shares no simulation code with our own, as it is the check on that."""

from pairtomo.simulation.ns3.building import build_key, compile_program
from pairtomo.simulation.ns3.cost import cpu_seconds
from pairtomo.simulation.ns3.refusals import check_network
from pairtomo.simulation.ns3.running import run

__all__ = [
    "build_key",
    "check_network",
    "compile_program",
    "cpu_seconds",
    "run",
]
