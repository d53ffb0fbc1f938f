"""Draw a fit: the observed against the fitted law, and the contours of the likelihood."""

from collections.abc import Callable
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.figure import Figure

from pairtomo.estimation.fitting.fit import Fit
from pairtomo.estimation.fitting.goodness_of_fit import CountComparison
from pairtomo.estimation.fitting.likelihood import Likelihood
from pairtomo.estimation.result import Z_95, Estimate
from pairtomo.measurements import Observations
from pairtomo.model.outcomes import UNSEEN, every_outcome, patterns_of
from pairtomo.plots.evidence import draw_check, drawable_checks, evidence_figure
from pairtomo.plots.style import COLOURS, TRUTH, styled, wrapped_panels
from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.errors import InputError
from pairtomo.support.schema import require_instance

_MOST_LEAVES = 4
_NEAR = 0.03
"""In load: how far the figure reaches to each side of an estimate that has no interval."""
_JOINT_LEVELS = {1.15: "68%", 3.0: "95%", 6.9: "99.9%"}
"""The drops in log-likelihood that bound joint regions of two unknowns: half the quantiles of
chi-square with two degrees of freedom."""


@styled()
def fit_figure(found: Estimate, observations: Observations) -> Figure:
    """Draw the evidence behind an estimate, as `pairtomo estimate --plot` does.

    Each check gets a panel. A method that uses the exact law also gets the observed and fitted law
    at the first four leaves, and the log-likelihood of its two least certain unknowns. The methods
    `idle`, `through` and `learned` get the distribution of the delays. Times are in slots.

    Args:
        found: The result of `estimate`.
        observations: The pairs from which it was estimated.

    Returns:
        A Matplotlib figure, which `save` writes.

    Raises:
        InputError: if an argument has another type, or the estimate lacks some unknown.

    Example:
        >>> import pairtomo
        >>> network = pairtomo.Network.path([0.6])
        >>> pairs = pairtomo.simulate(network, 1e6, seed=1)
        >>> figure = fit_figure(pairtomo.estimate(network, pairs, method="fit"), pairs)
        >>> figure.axes[0].get_title()
        'Law at q1'
    """
    require_instance(found, Estimate, "found", "what `estimate` returns")
    require_instance(observations, Observations, "observations", "Observations")
    if found.method in ("idle", "through", "learned"):
        return evidence_figure(found, observations)
    checks = drawable_checks(found)
    fit = Fit(found.network, observations if found.delays_used else observations.without_delays())
    if len(found.values) < len(fit.model.free):
        raise InputError("the figure needs an estimate of every unknown, and the method gave fewer")
    # A user's method may give a value outside the range.
    theta = np.clip([value.estimate for value in found.values.values()], *fit.model.bounds)
    fit.calibrate_noise(theta)
    chances_of = fit.law_at(theta)
    views = fit.count_comparisons(chances_of)
    shown = (views[1:] or views)[:_MOST_LEAVES]
    figure, axes = wrapped_panels(
        len(shown) + 2 + len(checks), 2 if (len(shown), len(checks)) == (2, 0) else 3
    )
    for ax, check in zip(axes[len(shown) + 2 :], checks, strict=True):
        draw_check(ax, check)
    for ax, view in zip(axes, shown, strict=False):
        _draw_law(ax, fit, view, chances_of)
    likelihood = fit.likelihood_near(theta)
    for ax, whole in zip(axes[len(shown) :], (True, False), strict=False):
        _draw_likelihood(ax, likelihood, found, theta, whole)
    if len(found.network.leaves) > _MOST_LEAVES:
        figure.suptitle(f"The first {_MOST_LEAVES} of {len(found.network.leaves)} leaves")
    return figure


def _draw_law(
    ax: Any, fit: Fit, view: CountComparison, chances_of: Callable[[Ints], Floats]
) -> None:
    column = 1 + int(np.flatnonzero(view.outcomes[0, 1:] != UNSEEN)[0])
    leaf = fit.network.leaves[column - 1]
    ticks = view.outcomes[:, column] - 1
    observed = np.bincount(ticks, view.observed)
    slots = np.arange(len(observed)) / fit.model.lattice.per_unit(leaf)
    fitted = np.zeros(fit.model.sizes[leaf])
    patterns, pattern = patterns_of(view.outcomes)
    for one, pairs in zip(patterns, np.bincount(pattern, view.observed), strict=True):
        fitted += pairs * chances_of(every_outcome(fit.model, one))
    fitted = fitted[: len(observed)]
    seen, total = observed > 0, observed.sum()
    sns.lineplot(x=slots, y=fitted / total, ax=ax, color=COLOURS[1], label="fitted")
    size = 22 if len(slots) < 60 else 6
    sns.scatterplot(
        x=slots[seen], y=observed[seen] / total, ax=ax, s=size, lw=0, label="observed", zorder=3
    )
    ax.set(
        yscale="log", ylim=(0.3 / total, 1.5), xlabel="dispersion (slots)", ylabel="share of pairs"
    )
    ax.set_title(f"Law at {leaf}")


def _draw_likelihood(
    ax: Any, likelihood: Likelihood, found: Estimate, theta: Floats, whole: bool
) -> None:
    free, values = list(found.values), list(found.values.values())
    chosen = sorted(np.argsort([-value.stderr for value in values])[:2])
    count = int(np.clip(np.sqrt(1e8 / len(likelihood.counts)), 13, 121))
    grids = []
    for k in chosen:
        low, high = np.clip(values[k].interval, free[k].low, free[k].high)
        if np.isnan(low):
            low, high = theta[k] - _NEAR, theta[k] + _NEAR
        margin = np.inf if whole else 0.6 * (high - low) + 1e-4
        grids.append(
            np.linspace(max(low - margin, free[k].low), min(high + margin, free[k].high), count)
        )
    least = likelihood.misfits(theta)
    point: list[Any] = list(theta)
    point[chosen[0]] = grids[0]
    names = [f"{p.queue} {p.kind}" for p in free]
    where = "over the whole range" if whole else "near the estimate"
    held = ",\nthe other unknowns held" if len(free) > 2 else ""
    ax.set(title=f"Log-likelihood {where}{held}", xlabel=names[chosen[0]])
    if len(chosen) == 1:
        sns.lineplot(x=grids[0], y=least - likelihood.misfits(point), ax=ax)
        ax.axhline(-(Z_95**2) / 2, color=TRUTH, ls=":", label="95% interval")
        ax.set(ylabel="below its maximum", yscale="symlog" if whole else "linear")
        ax.legend()
        return

    rows = []
    for level in grids[1]:
        point[chosen[1]] = level
        rows.append(likelihood.misfits(point) - least)
    drop = np.maximum(rows, 0.1)
    ax.grid(False)
    if whole:
        filled = ax.contourf(*grids, np.log10(drop), levels=12, cmap="mako")
        ax.figure.colorbar(filled, ax=ax, label="log₁₀ of the drop")
    else:
        lines = ax.contour(*grids, drop, levels=list(_JOINT_LEVELS), colors=COLOURS[:3])
        ax.legend(lines.legend_elements()[0], _JOINT_LEVELS.values(), title="joint region")
    ax.plot(*theta[chosen], "X", color=COLOURS[3], mec="white", ms=8)
    ax.set_ylabel(names[chosen[1]])
