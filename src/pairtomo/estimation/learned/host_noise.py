"""Add a receiving host's timing errors to simulated pairs."""

import numpy as np

from pairtomo.estimation.learned.route_pairs import RoutePairs

HOST_NOISE = {
    "chance_of_noise": 0.6,
    # The standard deviation of a timestamp, in transmissions, and the floor's error as a share.
    "highest_noise": 0.025,
    "floor_error": 0.3,
    # A host holds up a share of the probes, for an exponential time with up to this mean.
    "chance_of_stalls": 0.25,
    "highest_share_stalled": 0.1,
    "longest_mean_stall": 0.15,
}
"""This part of the prior costs no simulation, so each run is used with several draws of it."""


def with_host_noise(pairs: RoutePairs, rng: np.random.Generator) -> RoutePairs:
    """Return the pairs as a random host would have timed them."""
    errors, shape = np.zeros((2, len(pairs.kind))), (2, len(pairs.kind))
    if rng.random() < HOST_NOISE["chance_of_noise"]:
        deviation = HOST_NOISE["highest_noise"] * rng.random() ** 2
        errors += deviation * (rng.normal(0, HOST_NOISE["floor_error"]) + rng.normal(size=shape))
    if rng.random() < HOST_NOISE["chance_of_stalls"]:
        is_stalled = rng.random(shape) < rng.uniform(0, HOST_NOISE["highest_share_stalled"])
        mean = rng.uniform(0, HOST_NOISE["longest_mean_stall"])
        errors[is_stalled] += rng.exponential(mean, np.count_nonzero(is_stalled))
    # A stalled probe holds up the one behind it, so the two stay in order.
    dispersion = np.maximum(pairs.dispersion + errors[1] - errors[0], 0)
    return pairs._replace(delay=pairs.delay + errors[0], dispersion=dispersion)
