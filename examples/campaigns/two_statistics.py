"""An estimator for two queues in series, from the mean dispersion and the share of short ones."""

import numpy as np
from scipy.optimize import least_squares

import pairtomo


def match(network: pairtomo.Network, pairs: pairtomo.Observations, cut: int = 1) -> dict:
    """Return the loads whose law has the observed mean and share of at most `cut` slots."""
    seen = pairs.dispersion[~np.isnan(pairs.dispersion)]
    observed = np.array([seen.mean(), (seen <= cut).mean()])

    def mismatch(loads: np.ndarray) -> np.ndarray:
        law = pairtomo.distribution(network.with_loads({"q1": loads[0], "q2": loads[1]})).values
        return [law @ np.arange(len(law)), law[: cut + 1].sum()] - observed

    q1, q2 = least_squares(mismatch, [0.5, 0.5], bounds=(0, 0.99), xtol=1e-4, gtol=None).x
    return {"q1": q1, "q2": q2}
