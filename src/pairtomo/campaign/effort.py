"""Rough costs of the work, from which jobs are batched and declare their resources."""

import math
from dataclasses import dataclass

from pairtomo.campaign.cases import searches_grid
from pairtomo.estimation.settings import AdaptiveSettings, FilterSettings, Settings
from pairtomo.network import Network, unknowns

_INTERPRETER_MB = 450
_SLOWER_MACHINE = 8
_WORTH_WORKERS_SECONDS = 10


@dataclass(frozen=True)
class Effort:
    """A job's seconds on one core, the data in one worker's memory, and its independent parts."""

    seconds: float = 0.0
    megabytes: float = 0.0
    parts: int = 1

    def __add__(self, other: "Effort") -> "Effort":
        """One after the other."""
        return Effort(self.seconds + other.seconds, max(self.megabytes, other.megabytes))

    def repeated(self, times: int) -> "Effort":
        return Effort(self.seconds * times, self.megabytes, times)

    def threads(self, most: int) -> int:
        return 1 if self.seconds < _WORTH_WORKERS_SECONDS else min(most, self.parts)

    def mem_mb(self, threads: int, attempt: int) -> int:
        """Each retry asks for more."""
        processes = threads + (threads > 1)
        return attempt * math.ceil(processes * _INTERPRETER_MB + threads * 1.5 * self.megabytes)

    def runtime(self, threads: int, attempt: int) -> int:
        """In minutes."""
        return attempt * math.ceil(3 + _SLOWER_MACHINE * self.seconds / threads / 60)


def simulation(network: Network, slots: float) -> Effort:
    queues, pairs = len(network.queues), slots / network.probes.mean_gap
    per_slot = 4e-10
    if network.link:
        sizes = network.link.sizes
        per_slot = 1e-8 * network.link.probe_bytes / sum(s * p for s, p in sizes.items())
    seconds = 0.02 + queues * (per_slot * slots + 1e-7 * pairs)
    return Effort(seconds, pairs * (130 + 16 * queues) / 1e6)


def _law_size(network: Network) -> tuple[float, float]:
    """About how many entries the tables have, and how many outcomes the joint law."""
    side = 25 + 2 * max(network.probes.separation)
    side = 300 if network.link else side
    terms = 20 ** max(1 + (queue.arrivals.estimate) for queue in network.queues.values())
    outcomes = len(network.probes.separation) * min(side ** len(network.leaves), 2e7)
    return len(network.queues) * terms * side**2, outcomes


def grid(network: Network, step: float) -> Effort:
    entries = _law_size(network)[0] / 20 / step
    return Effort(1 + entries * 1e-6, 200 + entries * 4e-5)


def estimation(network: Network, pairs: float, settings: Settings) -> Effort:
    """Of one setting on one trace, given that settings of the paper's tracker advance together."""
    entries, outcomes = _law_size(network)
    queues, blocks = len(network.queues), pairs / getattr(settings, "block_size", math.inf)
    megabytes = 100 + pairs * (80 + 40 * queues) / 1e6 + entries * 5e-5
    if searches_grid(settings):
        cells = getattr(settings, "grid_step", 1) ** -len(unknowns(network))
        seconds = 0.1 + cells * outcomes * (1e-8 + 1e-10 * max(blocks, 200))
        return Effort(seconds, megabytes + 100 + outcomes * max(blocks, 200) * 4e-5)
    if isinstance(settings, AdaptiveSettings):
        outcomes = outcomes if settings.cost == "euclidean" else min(outcomes, pairs)
        steps = blocks * settings.iterations * (queues + 2 if settings.optimizer == "newton" else 1)
        seconds = 0.01 + steps * (5e-6 + 2e-10 * entries + 5e-9 * queues * outcomes)
        return Effort(seconds, megabytes + outcomes * queues * 1e-4)
    if isinstance(settings, FilterSettings):
        return Effort(0.1 + blocks * queues * (1e-3 + 3e-9 * entries), megabytes)
    seconds = 0.1 * queues + entries * 2e-6 + min(outcomes, pairs) * queues**2 * 3e-7
    return Effort(seconds, megabytes * (3 if network.link else 1))


def summary(runs: int, figures: int) -> Effort:
    return Effort(3 + 2 * figures + runs * 1e-4, 200 + runs * 4e-3)
