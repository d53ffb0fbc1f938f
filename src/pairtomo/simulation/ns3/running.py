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
    """Simulate a network in ns-3.

    Args:
        program: The executable from `compile_program`.
        network: The network, with a `link:` block and its true loads.
        slots: The slots in which the logged pairs start.
        seed: The same seed gives the same run.
        warmup: The slots before those, which are not logged.
        folder: Where the scenario and the arrival log are written.

    Returns:
        The path of the arrival log, and by queue the cross traffic that it carried in those slots,
        over its capacity.

    Raises:
        InputError: if ns-3 cannot simulate the network, the run spans over 104 days, or the program
            fails.

    Example:
        >>> log, loads = run(Path("ns3-pairs"), network, 100_000, 1, 0, Path())  # doctest: +SKIP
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
