"""Tests of the measured pairs against replicas that were simulated at the estimate."""

import numpy as np
from scipy.special import chdtrc, ndtr

from pairtomo.estimation.result import Check, GoodnessOfFit
from pairtomo.estimation.thresholds import Thresholds
from pairtomo.estimation.through.linear_model import LinearModel, whitening_of
from pairtomo.estimation.through.replicas import Replica, Replicas, pair_covariance
from pairtomo.support.arrays import Floats

LAW = "law of the dispersions"
SEPARATIONS = "agreement between separations"
THROUGH = "no through traffic"
_LEAST_DEFLATION = 0.1
"""It caps at tenfold the correction for an estimated covariance, which diverges as the cells
approach the batches in number."""


class Comparison:
    """Tests of the measured cell shares against simulated ones.

    `slopes` come from replicas around the estimate, and `replica` from the estimate itself.
    """

    def __init__(
        self, replicas: Replicas, slopes: LinearModel, replica: Replica, thresholds: Thresholds
    ) -> None:
        self._thresholds = thresholds
        self._replicas, self._wide, self._replica = replicas, slopes, replica
        self._pairs = len(replicas.pairs)
        self._residuals = replicas.observed - replica.batches.mean(axis=0)
        self._covariance = pair_covariance([replica])
        self._scale = 1 / self._pairs + 1 / replica.size

    def _whitened(self, cells: np.ndarray, unknowns: int) -> tuple[Floats, Floats, float]:
        """Return some cells' whitened residuals and slopes, and their degrees of freedom."""
        covariance = self._covariance[np.ix_(cells, cells)]
        whitening = whitening_of(covariance, self._pairs)
        freedom = float(np.trace(whitening @ covariance @ whitening.T))
        # The inverse of an estimated covariance is too large by this factor.
        inflation = 1 / max(1 - (freedom + 1) / len(self._replica.batches), _LEAST_DEFLATION)
        whitening = whitening / np.sqrt(self._scale * inflation)
        slopes = self._wide.slopes[cells, :unknowns]
        return whitening @ self._residuals[cells], whitening @ slopes, freedom

    def _verdict(
        self, name: str, test: GoodnessOfFit, significance: float, what: str, evidence: dict
    ) -> Check:
        """Turn a chi-square test into a check, which passes if the excess is harmless."""
        excess = (test.statistic - test.degrees_of_freedom) * self._scale
        is_harmless = excess < self._thresholds.harmless_misfit
        finding = f"{describe(test)}, {what}"
        if test.p_value <= significance and is_harmless:
            finding += ", which is more than chance but too small to move the loads"
        passed = test.p_value > significance or is_harmless
        return Check(name, passed, test.p_value, finding, evidence, significance)

    def goodness_of_fit(self, unknowns: int) -> GoodnessOfFit:
        """Return the chi-square test of all cells, after refitting the first `unknowns`."""
        residuals, slopes, freedom = self._whitened(np.arange(len(self._residuals)), unknowns)
        return _chi_square(
            float(residuals @ residuals) - _explained(residuals, slopes), freedom - unknowns
        )

    def law(self, unknowns: int) -> Check:
        """Check that the measured pairs follow the simulated law."""
        test = self.goodness_of_fit(unknowns)
        scores = self._residuals / np.sqrt(
            self._scale * (np.diag(self._covariance) + 1 / self._pairs)
        )
        zeros = [0.0] * len(scores)
        evidence = {"labels": [], "observed": scores.tolist(), "expected": zeros}
        evidence["stderr"] = [1.0] * len(scores)
        what = "against a simulation at the estimate"
        return self._verdict(LAW, test, self._thresholds.law_significance, what, evidence)

    def separations(self) -> Check:
        """Check that each input separation by itself gives the same loads."""
        replicas, cells = self._replicas, self._replicas.cells
        count, classes = len(replicas.unknowns), cells.separation_classes(replicas.pairs)
        members = [np.flatnonzero(cells.separation_of == k) for k in range(cells.separations)]
        parts = {
            k: self._whitened(own, count)[:2] for k, own in enumerate(members) if len(own) > count
        }
        if len(parts) < 2 or replicas.pairs.separation is None:
            return Check(SEPARATIONS, None, None, "the data do not tell two separations apart")
        together = (np.concatenate(one) for one in zip(*parts.values(), strict=True))
        gain = sum(_explained(*one) for one in parts.values()) - _explained(*together)
        test = _chi_square(gain, count * (len(parts) - 1))
        evidence: dict[str, list] = {"labels": [], "observed": [], "expected": [], "stderr": []}
        for k, (residuals, slopes) in parts.items():
            covariance = np.linalg.inv(slopes.T @ slopes + np.eye(count))
            moves, errors = covariance @ slopes.T @ residuals, np.sqrt(np.diag(covariance))
            slots = np.median(replicas.pairs.separation[classes == k])
            # Only the figure uses these, where a wider error would flatten the other rows.
            for place in np.flatnonzero(errors < 0.1):
                evidence["labels"].append(f"{replicas.unknowns[place].name}, {slots:.2g} apart")
                evidence["expected"].append(float(self._replica.point[place]))
                evidence["observed"].append(float(self._replica.point[place] + moves[place]))
                evidence["stderr"].append(float(errors[place]))
        level, what = self._thresholds.separations_significance, "for each separation's own loads"
        return self._verdict(SEPARATIONS, test, level, what, evidence)

    def through(self) -> tuple[Check, dict[str, float]]:
        """Run a score test of no through traffic, and bound each queue's through load from above.

        Packets that go on from a queue reach the next one already spaced out, and just when the
        probes had to wait. The weights that show this best come from the slopes.
        """
        replicas, known = self._replicas, len(self._replicas.unknowns)
        if not replicas.shares:
            return Check(THROUGH, None, None, "no queue can take traffic from another"), {}
        weights = self._wide.weights(self._pairs)[known:]
        shares = weights @ self._residuals
        errors = np.sqrt(self._scale * np.diag(weights @ self._covariance @ weights.T)) + 1e-9
        loads, names = replicas.loads(self._replica.point), [one.queue for one in replicas.shares]
        before = np.array([replicas.load_from_before(name, loads) for name in names])
        worst = int(np.argmax(shares / errors))
        p_value = min(1.0, len(names) * float(ndtr(-shares[worst] / errors[worst])))
        level = self._thresholds.through_significance
        is_harmless = shares[worst] * before[worst] < self._thresholds.harmless_load
        most = before * np.clip(np.maximum(shares, 0) + 2 * errors, 0, 1)
        finding = (
            f"the share of {replicas.network.queues[names[worst]].after}'s traffic that goes on "
            f"through {names[worst]} reads {shares[worst]:.2f} ± {errors[worst]:.2f}"
        )
        if p_value <= level and is_harmless:
            finding += ", which is too small to move the loads"
        evidence = {"labels": [one.name for one in replicas.shares], "observed": shares.tolist()}
        evidence |= {"expected": [0.0] * len(names), "stderr": errors.tolist()}
        check = Check(
            THROUGH, bool(p_value > level or is_harmless), p_value, finding, evidence, level
        )
        return check, dict(zip(names, most.tolist(), strict=True))


def _explained(residuals: Floats, slopes: Floats) -> float:
    """Return the sum of squares that a regression of the residuals on the slopes explains."""
    fitted = slopes @ np.linalg.lstsq(slopes, residuals, rcond=1e-9)[0]
    return float(fitted @ fitted)


def _chi_square(statistic: float, freedom: float) -> GoodnessOfFit:
    statistic, degrees = max(float(statistic), 0.0), max(round(freedom), 1)
    return GoodnessOfFit(statistic, degrees, float(chdtrc(degrees, statistic)))


def describe(test: GoodnessOfFit) -> str:
    return f"chi-square {test.statistic:,.0f} on {test.degrees_of_freedom:,} degrees of freedom"
