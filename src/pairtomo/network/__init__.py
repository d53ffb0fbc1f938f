"""What is probed: arrival laws, queues and links, probe plans and load schedules."""

from pairtomo.network.arrivals import Arrivals
from pairtomo.network.delays import Delay, Fork
from pairtomo.network.flows import Flow
from pairtomo.network.parameters import Parameter, parameters, truth_at, unknowns
from pairtomo.network.probes import Link, Pair, Probes
from pairtomo.network.queue import Queue
from pairtomo.network.topology import Network, NetworkLike, load_network

__all__ = [
    "Arrivals",
    "Delay",
    "Flow",
    "Fork",
    "Link",
    "Network",
    "NetworkLike",
    "Pair",
    "Parameter",
    "Probes",
    "Queue",
    "load_network",
    "parameters",
    "truth_at",
    "unknowns",
]
