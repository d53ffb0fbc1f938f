"""The measurement behind each of the paper's claims. Each returns one figure a check."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import minimize

from pairtomo.arrays import Floats
from pairtomo.campaign.study_config import THREE_LOADS, Paper
from pairtomo.estimation.costs import Comparison, Target
from pairtomo.estimation.descent import Descent, hessian
from pairtomo.estimation.settings import AdaptiveSettings, CostSettings
from pairtomo.model.outcomes import UNSEEN, OutcomeLaw, Receiver
from pairtomo.storage import dataset_table
from pairtomo.studies.table1 import path_model, tallies_of
from pairtomo.studies.tracking import FACTORS
from pairtomo.studies.verdicts import Figure, bootstrapped, extent, geometric_mean

ARRIVED, MOST_ITERATIONS = 0.02, 1000


@dataclass(frozen=True)
class Evidence:
    """The results of the paper's runs."""

    paper: Paper
    counts: pd.DataFrame
    runs: pd.DataFrame
    surfaces: xr.DataArray
    tracking: dict[str, xr.Dataset]
    trade_offs: pd.DataFrame

    def errors(self, cost: str, guarded: bool, gap: float | None = None) -> Floats:
        """Table 1's errors as [replicate, case, load]."""
        runs = self.runs[(self.runs["cost"] == cost) & ((self.runs["guard"] > 0) == guarded)]
        runs = (runs if gap is None else runs[runs["mean_gap"] == gap]).sort_values(
            "replicate", kind="stable"
        )
        errors = (
            runs[["estimate1", "estimate2"]].to_numpy() - runs[["lambda1", "lambda2"]].to_numpy()
        )
        return errors.reshape(runs["replicate"].nunique(), -1, 2)

    def scores(self, network: str, score: str = "rmse") -> pd.DataFrame:
        """A tuned tracker's scores as [replicate, unknown]."""
        table = dataset_table(self.tracking[network], "score")
        return table.pivot(index="replicate", columns="unknown", values=score)


def _rms(values: Floats | pd.DataFrame, axis: int | None = None) -> Floats:
    return np.sqrt(np.mean(np.asarray(values) ** 2, axis=axis))


def _error_ratio(top: Floats, bottom: Floats) -> Figure:
    both = np.stack([top, bottom], axis=1)
    return bootstrapped(lambda errors: (float(_rms(errors[:, 0])), float(_rms(errors[:, 1]))), both)


def _euclidean(queues: int) -> tuple[Comparison, OutcomeLaw]:
    comparison = Comparison(path_model(queues), np.array([[UNSEEN, 2]]), CostSettings())
    return comparison, comparison.law(Receiver())


def _curvatures(loads: Floats) -> Floats:
    """The eigenvalues of the Euclidean cost's Hessian at each row of true loads, rising."""
    comparison, law = _euclidean(loads.shape[1])
    return np.linalg.eigvalsh(hessian(law, comparison, loads, comparison.target(law(loads.T))))


def idle_queue(_: Evidence) -> list[Figure]:
    law, loads = _euclidean(2)[1], np.linspace(0.1, 0.9, 9)

    def distances(other: float) -> Floats:
        return np.abs(law([0 * loads + other, loads]) - law([loads, 0 * loads + other])).max(axis=1)

    return [extent(distances(0.0)), extent(distances(0.05))]


def comparable_costs(evidence: Evidence) -> list[Figure]:
    return [
        _error_ratio(evidence.errors("euclidean", guarded), evidence.errors("kl", guarded))
        for guarded in (False, True)
    ]


def valley(evidence: Evidence) -> list[Figure]:
    shares = []
    for cost in evidence.surfaces.to_numpy():
        centre = 2 * cost[1:-1, 1:-1]
        bends = cost[:-2, 2:] + cost[2:, :-2] - centre, cost[:-2, :-2] + cost[2:, 2:] - centre
        shares.append(np.mean(np.minimum(*bends) < 0))
    curvatures = _curvatures(np.array([evidence.paper.surface_loads, *evidence.paper.table1.loads]))
    return [geometric_mean(shares), extent(curvatures[:, 1] / np.abs(curvatures[:, 0]))]


def follows(evidence: Evidence) -> list[Figure]:
    figures = []
    for network in ("path2", "tree3"):
        standing_still = _rms(evidence.tracking[network]["truth"].std("block").to_numpy())
        figures.append(
            geometric_mean(
                _rms(evidence.scores(network), axis=1) / max(float(standing_still), 1e-9)
            )
        )
    return figures


def tree_beats_path(evidence: Evidence) -> list[Figure]:
    return [geometric_mean(_rms(evidence.scores("path2"), 1) / _rms(evidence.scores("tree3"), 1))]


def three_queues(evidence: Evidence) -> list[Figure]:
    curvatures = _curvatures(np.array([evidence.paper.path3_loads, *THREE_LOADS]))
    worst = evidence.scores("path3", "error").abs().max(axis=1)
    return [geometric_mean(worst), extent(curvatures[:, 2] / np.abs(curvatures[:, 1]))]


def series_in_tree(evidence: Evidence) -> list[Figure]:
    scores = evidence.scores("tree4")
    return [
        geometric_mean(scores[name] / scores[["q1", "q3"]].max(axis=1)) for name in ("q2", "q4")
    ]


def trades(evidence: Evidence) -> list[Figure]:
    table = evidence.trade_offs.set_index(["factor", "eager", "replicate"]).sort_index()
    ratios = (table.loc[factor, 1] / table.loc[factor, 0] for factor in FACTORS)
    return [geometric_mean(ratio[score]) for ratio in ratios for score in ("rmse", "sd")]


def optimizers(evidence: Evidence) -> list[Figure]:
    counts, paper = evidence.counts, evidence.paper
    chosen = (counts["guard"] > 0) & (counts["mean_gap"] == counts["mean_gap"].min())
    comparison, law = _euclidean(2)
    runs, tallies = tallies_of(
        counts[chosen & (counts["replicate"] <= paper.replicates)], law.model
    )
    observed = [
        np.bincount(t.outcomes[:, 1] - 1, t.counts, len(law.outcomes)) / t.counts.sum()
        for t in tallies
    ]
    targets = comparison.target(np.array(observed))
    starts = runs[["lambda1", "lambda2"]].to_numpy()
    minima = np.array(
        [_minimum(comparison, law, Target(*t), s) for *t, s in zip(*targets, starts, strict=True)]
    )

    needed = {}
    for optimizer in ("steepest", "conjugate", "newton"):
        settings = AdaptiveSettings.model_validate({"optimizer": optimizer})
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


def _minimum(comparison: Comparison, law: OutcomeLaw, target: Target, start: Floats) -> Floats:
    def scaled(theta: Floats) -> tuple[float, Floats]:
        chances, slopes = law.with_slopes(theta)
        return 1e9 * float(comparison.cost(chances, target)), 1e9 * comparison.gradient(
            chances, slopes, target
        )

    return minimize(scaled, start, jac=True, method="L-BFGS-B", bounds=law.model.bounds.T).x


def moments(evidence: Evidence) -> list[Figure]:
    return [_error_ratio(evidence.errors("moments", True), evidence.errors("euclidean", True))]


def probing_rate(evidence: Evidence) -> list[Figure]:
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
