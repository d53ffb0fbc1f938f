"""The measurement behind each of the paper's claims. Each returns a value for each check."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from pairtomo.estimation.paper.costs import CostFunction
from pairtomo.estimation.paper.descent import Descent, hessian
from pairtomo.estimation.paper.distances import ObservedLaw
from pairtomo.estimation.paper.settings import CostSettings, TrackerSettings
from pairtomo.model.outcomes import UNSEEN, OutcomeLaw, Receiver
from pairtomo.studies.paper_results import PaperResults
from pairtomo.studies.settings import THREE_LOADS
from pairtomo.studies.table1 import observed_laws, path_model
from pairtomo.studies.tracking import FACTORS
from pairtomo.studies.verdicts import MeasuredValue, bootstrapped, extent, geometric_mean
from pairtomo.support.arrays import Floats

ARRIVED = 0.02
"""A descent has arrived once each load is this close to the minimum, which is one default step."""
MOST_ITERATIONS = 1000
"""A descent that has not arrived counts with this many steps, which favours steepest descent."""
Evidence = PaperResults
"""The name of `PaperResults` in released versions."""


def _rms(values: Floats | pd.DataFrame, axis: int | None = None) -> Floats:
    return np.sqrt(np.mean(np.asarray(values) ** 2, axis=axis))


def _error_ratio(top: Floats, bottom: Floats) -> MeasuredValue:
    both = np.stack([top, bottom], axis=1)
    return bootstrapped(lambda errors: (float(_rms(errors[:, 0])), float(_rms(errors[:, 1]))), both)


def _euclidean(queues: int) -> tuple[CostFunction, OutcomeLaw]:
    """Return the Euclidean cost and the exact law of a path with this many queues."""
    comparison = CostFunction(path_model(queues), np.array([[UNSEEN, 2]]), CostSettings())
    return comparison, comparison.law(Receiver())


def _curvatures(loads: Floats) -> Floats:
    """Return the rising eigenvalues of the Euclidean cost's Hessian, at each row of true loads."""
    comparison, law = _euclidean(loads.shape[1])
    return np.linalg.eigvalsh(hessian(law, comparison, loads, comparison.target(law(loads.T))))


def idle_queue(_: PaperResults) -> list[MeasuredValue]:
    """Return how far the laws of (0, λ) and (λ, 0) differ, and the same with 0.05 in place of 0."""
    law, loads = _euclidean(2)[1], np.linspace(0.1, 0.9, 9)

    def distances(other: float) -> Floats:
        return np.abs(law([0 * loads + other, loads]) - law([loads, 0 * loads + other])).max(axis=1)

    return [extent(distances(0.0)), extent(distances(0.05))]


def comparable_costs(evidence: PaperResults) -> list[MeasuredValue]:
    """Return the Euclidean cost's error over the KL cost's, without and with the guard time."""
    return [
        _error_ratio(evidence.errors("euclidean", guarded), evidence.errors("kl", guarded))
        for guarded in (False, True)
    ]


def valley(evidence: PaperResults) -> list[MeasuredValue]:
    """Return the cost surface's share that is not convex, and the Hessian's condition number."""
    shares = []
    for cost in evidence.surfaces.to_numpy():
        centre = 2 * cost[1:-1, 1:-1]
        bends = cost[:-2, 2:] + cost[2:, :-2] - centre, cost[:-2, :-2] + cost[2:, 2:] - centre
        shares.append(np.mean(np.minimum(*bends) < 0))
    curvatures = _curvatures(np.array([evidence.paper.surface_loads, *evidence.paper.table1.loads]))
    return [geometric_mean(shares), extent(curvatures[:, 1] / np.abs(curvatures[:, 0]))]


def follows(evidence: PaperResults) -> list[MeasuredValue]:
    """Return the tracker's error over that of the best constant guess, on the path and the tree."""
    figures = []
    for network in ("path2", "tree3"):
        standing_still = _rms(evidence.tracking[network]["truth"].std("block").to_numpy())
        figures.append(
            geometric_mean(
                _rms(evidence.scores(network), axis=1) / max(float(standing_still), 1e-9)
            )
        )
    return figures


def tree_beats_path(evidence: PaperResults) -> list[MeasuredValue]:
    """Return the tracker's error on the path over its error on the tree."""
    return [geometric_mean(_rms(evidence.scores("path2"), 1) / _rms(evidence.scores("tree3"), 1))]


def three_queues(evidence: PaperResults) -> list[MeasuredValue]:
    """Return the worst load's error on three queues, and the two largest curvatures' ratio."""
    curvatures = _curvatures(np.array([evidence.paper.path3_loads, *THREE_LOADS]))
    worst = evidence.scores("path3", "error").abs().max(axis=1)
    return [geometric_mean(worst), extent(curvatures[:, 2] / np.abs(curvatures[:, 1]))]


def series_in_tree(evidence: PaperResults) -> list[MeasuredValue]:
    """Return the errors of q2 and of q4, each over the larger of those of q1 and q3."""
    scores = evidence.scores("tree4")
    return [
        geometric_mean(scores[name] / scores[["q1", "q3"]].max(axis=1)) for name in ("q2", "q4")
    ]


def trades(evidence: PaperResults) -> list[MeasuredValue]:
    """Return the factors by which each change of setting multiplies the error and the spread."""
    table = evidence.trade_offs.set_index(["factor", "eager", "replicate"]).sort_index()
    ratios = (table.loc[factor, 1] / table.loc[factor, 0] for factor in FACTORS)
    return [geometric_mean(ratio[score]) for ratio in ratios for score in ("rmse", "sd")]


def optimizers(evidence: PaperResults) -> list[MeasuredValue]:
    """Return the steps of steepest descent over those of conjugate gradient and of Newton."""
    counts, paper = evidence.counts, evidence.paper
    chosen = (counts["guard"] > 0) & (counts["mean_gap"] == counts["mean_gap"].min())
    comparison, law = _euclidean(2)
    runs, observed = observed_laws(
        counts[chosen & (counts["replicate"] <= paper.replicates)], law.model
    )
    targets = comparison.target(observed)
    starts = runs[["lambda1", "lambda2"]].to_numpy()
    minima = np.array(
        [
            _minimum(comparison, law, ObservedLaw(*t), s)
            for *t, s in zip(*targets, starts, strict=True)
        ]
    )

    needed = {}
    for optimizer in ("steepest", "conjugate", "newton"):
        settings = TrackerSettings.model_validate({"optimizer": optimizer})
        descent, arrival = (
            Descent(law, comparison, [settings] * len(runs)),
            np.full(len(runs), MOST_ITERATIONS),
        )
        for iteration in range(1, MOST_ITERATIONS):
            descent.advance(targets)
            arrived = np.abs(descent.theta - minima).max(axis=1) < ARRIVED
            arrival = np.where(arrived, np.minimum(arrival, iteration), arrival)
            if (arrival < MOST_ITERATIONS).all():
                break
        needed[optimizer] = pd.Series(np.log(arrival)).groupby(runs["replicate"]).mean()
    return [
        geometric_mean(np.exp(needed["steepest"] - needed[other]))
        for other in ("conjugate", "newton")
    ]


def _minimum(
    comparison: CostFunction, law: OutcomeLaw, target: ObservedLaw, start: Floats
) -> Floats:
    """Return the loads of least cost. The cost is scaled up, as L-BFGS-B stops at small ones."""

    def scaled(theta: Floats) -> tuple[float, Floats]:
        chances, slopes = law.with_slopes(theta)
        return 1e9 * float(comparison.cost(chances, target)), 1e9 * comparison.gradient(
            chances, slopes, target
        )

    return minimize(scaled, start, jac=True, method="L-BFGS-B", bounds=law.model.bounds.T).x


def moments(evidence: PaperResults) -> list[MeasuredValue]:
    """Return the error under the cost of moments over that under the Euclidean cost."""
    return [_error_ratio(evidence.errors("moments", True), evidence.errors("euclidean", True))]


def probing_rate(evidence: PaperResults) -> list[MeasuredValue]:
    """Return the spread and the bias at the shortest mean gap, each over that at the longest."""
    gaps = evidence.paper.table1.mean_gaps
    both = np.stack(
        [evidence.errors("euclidean", False, gap) for gap in (min(gaps), max(gaps))], axis=1
    )

    def spreads(errors: Floats) -> tuple[float, float]:
        fast, slow = (float(_rms(part)) for part in errors.std(axis=0))
        return fast, slow

    def biases(errors: Floats) -> tuple[float, float]:
        fast, slow = (float(_rms(part)) for part in errors.mean(axis=0))
        return fast, slow

    return [bootstrapped(spreads, both), bootstrapped(biases, both)]
