"""The queues, simulated. Nothing here imports the model: this is its independent check."""

from pairtomo.simulation.run import simulate, simulate_replicates

__all__ = ["simulate", "simulate_replicates"]
