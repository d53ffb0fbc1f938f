"""One run of the compiled program."""

from pathlib import Path

from pairtomo.network import Network
from pairtomo.simulation.ns3.processes import output_of
from pairtomo.simulation.ns3.refusals import check_network
from pairtomo.simulation.ns3.scenario import SECOND_NS, link_order, scenario_text
from pairtomo.support.atomic_files import write_text
from pairtomo.support.errors import InputError
from pairtomo.support.schema import Count, Natural, checked

_LONGEST_NS = 2**53
"""The sources keep time in doubles, which resolve a nanosecond up to here: 104 days."""


def run(
    program: Path, network: Network, slots: int, seed: int, warmup: int, folder: Path
) -> tuple[Path, dict[str, float]]:
    """Simulate the pairs that start in `slots` slots, after `warmup` slots that are not logged.

    Returns the arrival log, which is written into `folder`, and by queue the cross traffic that
    it carried in those slots, over its capacity.
    """
    check_network(network)
    assert network.link is not None
    slots = checked(slots, Count, "slots")
    seed, warmup = checked(seed, Natural, "seed"), checked(warmup, Natural, "warmup")
    if (slots + warmup) * network.link.slot_seconds * SECOND_NS > _LONGEST_NS:
        raise InputError("slots: an ns-3 run spans 104 days at most; use fewer, and replicates")
    scenario, log = folder / "scenario.txt", folder / "arrivals.csv"
    write_text(scenario_text(network, slots, seed, warmup), scenario)
    printed = output_of([program.absolute(), scenario, log], "ns-3 failed")
    try:
        loads = dict(zip(link_order(network), map(float, printed.split()), strict=True))
    except ValueError:
        raise InputError(f"ns-3 printed {printed[-200:]!r}, not a load for each queue") from None
    return log, {name: loads[name] for name in network.queues}
