"""Rough costs in time and memory, from which campaigns size their jobs.

The coefficients here and in each method's `effort` only decide how runs are packed into jobs and
what resources those ask for. No estimate depends on them.
"""

from dataclasses import dataclass

from pairtomo.network import Network


@dataclass(frozen=True)
class Effort:
    """The cost of a run: seconds on one core, megabytes in one worker, and independent parts."""

    seconds: float = 0.0
    megabytes: float = 0.0
    parts: int = 1

    def __add__(self, other: "Effort") -> "Effort":
        """Return the cost of doing one after the other."""
        return Effort(self.seconds + other.seconds, max(self.megabytes, other.megabytes))


def model_size(network: Network) -> tuple[float, float]:
    """Return the rough number of entries in the model's tables, and of joint outcomes."""
    side = 300 if network.link else 25 + 2 * max(network.probes.separation)
    terms = 20 ** max(1 + queue.arrivals.estimate for queue in network.queues.values())
    outcomes = len(network.probes.separation) * min(side ** len(network.leaves), 2e7)
    return len(network.queues) * terms * side**2, outcomes


def sample_megabytes(network: Network, pairs: float) -> float:
    """Return the memory of a trace, its encoding and its model."""
    return 100 + pairs * (80 + 40 * len(network.queues)) / 1e6 + model_size(network)[0] * 5e-5
