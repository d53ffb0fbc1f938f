"""The simulators that come with pairtomo: its own, and ns-3."""

from dataclasses import dataclass, field
from pathlib import Path

from pairtomo.campaign.simulators.simulator import ExternalSimulator, Simulator, TraceRequest
from pairtomo.estimation.effort import Effort
from pairtomo.measurements import Observations
from pairtomo.network import Network
from pairtomo.network.schedule import knots_of
from pairtomo.network.traffic import needs_events, packet_slots
from pairtomo.simulation import ns3, simulate
from pairtomo.simulation.run import check_simulation
from pairtomo.support.limits import Limits
from pairtomo.support.time_limits import within_time

_EVENT_SECONDS = 8e-8
"""CPU seconds for one packet at one queue, in the event-driven simulation."""


@dataclass(frozen=True, kw_only=True)
class BuiltinSimulator(Simulator):
    modules = ()
    follows_network = True

    def __str__(self) -> str:
        return "the built-in simulator"

    def check(self, network: Network, slots: int, warmup: int, limits: Limits) -> None:
        check_simulation(network, slots, warmup, limits)

    def effort(self, network: Network, slots: int) -> Effort:
        queues, pairs, per_slot = len(network.queues), slots / network.probes.mean_gap, 4e-10
        if link := network.link:
            per_slot = 1e-8 * link.probe_bytes / sum(size * p for size, p in link.sizes.items())
        seconds = 0.02 + queues * (per_slot * slots + 1e-7 * pairs)
        if needs_events(network):
            packets = sum(_packets_a_slot(network, name) for name in network.queues)
            seconds = 0.02 + _EVENT_SECONDS * (packets * slots + 4 * queues * pairs)
        return Effort(seconds, pairs * (130 + 16 * queues) / 1e6)

    def simulate(self, request: TraceRequest) -> Observations:
        network, slots, warmup, seed, _, limits, _ = request
        return within_time(
            lambda: simulate(network, slots, seed, warmup, limits), self.timeout, str(self)
        )


def _packets_a_slot(network: Network, name: str) -> float:
    """Return the cross packets that reach a queue in a slot, at its highest load."""
    law, length = network.queues[name].arrivals, packet_slots(network, name)
    if network.link and law.law == "tcp":
        length = network.probe_slots(name) * law.tcp.segment_bytes / network.link.probe_bytes
    return max(load for _, load in knots_of(network.queues[name].true_load or 0.0)) / length


@dataclass(frozen=True, kw_only=True)
class Ns3Simulator(ExternalSimulator):
    follows_network = True

    build_key: str = field(default_factory=ns3.build_key)
    """The hash that identifies the compiled program. It is found when the campaign is planned, as a
    cluster's nodes may have no compiler."""

    def __str__(self) -> str:
        return "ns-3"

    @property
    def identity(self) -> str:
        return self.build_key

    @property
    def program_file(self) -> str:
        """The compiled program, under `results/`. The rule `compile_ns3` makes it."""
        return f"store/programs/ns3-{self.identity}"

    def check(self, network: Network, slots: int, warmup: int, limits: Limits) -> None:
        ns3.check_network(network)

    def effort(self, network: Network, slots: int) -> Effort:
        return Effort(ns3.cpu_seconds(network, slots), 200) + super().effort(network, slots)

    def write(self, request: TraceRequest, folder: Path) -> tuple[Path, dict[str, float], str]:
        network, slots, warmup, seed, *_ = request
        program = request.results.absolute() / self.program_file
        return *ns3.run(program, network, slots, seed, warmup, folder), ""
