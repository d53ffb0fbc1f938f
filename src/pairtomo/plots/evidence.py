"""Draw the checks behind an estimate, and the distribution of the probes' delays."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pairtomo.estimation.idle.dependence import NAME as BRANCHES
from pairtomo.estimation.result import Z_95, Check, Estimate
from pairtomo.estimation.through.comparing import SEPARATIONS, THROUGH
from pairtomo.estimation.through.memory import MEMORY
from pairtomo.measurements import Observations
from pairtomo.plots.style import COLOURS, TRUTH, plain, wrapped_panels
from pairtomo.support.arrays import Floats

_MOST_LEAVES = 4
"""More curves or panels of delays would crowd the figure."""
_MOST_ROWS = 12
"""The most values that a check's panel shows. It picks those furthest from their expectation."""
_LEGENDS = {
    MEMORY: ("correlation, by how many pairs apart", "measured", "the model"),
    SEPARATIONS: ("load, by slots between the probes", "that separation", "all"),
    THROUGH: ("through share", "measured", "none"),
    BRANCHES: ("difference", "measured", "independent queues"),
}
"""By check: the label of its axis, and the legend's names for the observed and the expected
values."""


def drawable_checks(found: Estimate) -> list[Check]:
    """Return the estimate's checks that kept the values which they compared."""
    return [check for check in found.checks if check.evidence.get("observed")]


def evidence_figure(found: Estimate, observations: Observations) -> Figure:
    """Return a figure of the delays and the checks, for a method that uses no exact law."""
    checks, has_delays = (
        drawable_checks(found),
        found.delays_used and observations.delay is not None,
    )
    # The method learned reads each leaf's delays size by size.
    by_size = observations.leaves[:_MOST_LEAVES] if found.method == "learned" else ()
    delay_panels = len(by_size) or has_delays
    figure, axes = wrapped_panels(len(checks) + delay_panels, 3)
    if by_size:
        for ax, leaf in zip(axes, by_size, strict=False):
            _draw_delays(ax, _delays_by_size(observations, leaf))
            ax.set_title(plain(f"Delays at {leaf}, by the first probe's size"))
    elif has_delays:
        assert observations.delay is not None
        _draw_delays(axes[0], dict(zip(observations.leaves, observations.delay.T, strict=True)))
    for ax, check in zip(axes[delay_panels:], checks, strict=True):
        draw_check(ax, check)
    title = f"Method: {found.method}" + (f", as {found.reason}" if found.reason else "")
    figure.suptitle(plain(textwrap.fill(title, 45 * min(len(axes), 3))), size="medium")
    return figure


def _delays_by_size(observations: Observations, leaf: str) -> dict[str, Floats]:
    assert observations.delay is not None and observations.sizes is not None
    delays = observations.delay[:, observations.leaves.index(leaf)]
    sizes = np.where(np.isnan(delays), np.nan, observations.sizes[:, 0])
    return {f"{size:g} bytes": delays[sizes == size] for size in np.unique(sizes[sizes > 0])}


def _draw_delays(ax: Any, by_label: dict[str, Floats]) -> None:
    for label, delays in list(by_label.items())[:_MOST_LEAVES]:
        shares = np.linspace(0, 0.999, 500)
        waits = np.quantile(np.maximum(delays[~np.isnan(delays)], 0), shares)
        ax.plot(waits, shares, label=plain(label))
    ax.set_xscale("symlog", linthresh=1)
    ax.set(xlim=(-0.1, None), ylim=(0, 1), xlabel="first probe's delay (slots)")
    ax.set(ylabel="share of probes up to it", title="Delays; the step at 0 is the idle share")
    ax.legend(loc="lower right")


def draw_check(ax: Any, check: Check) -> None:
    """Draw each observed value, and the 95% range of chance around its expected value."""
    labels = check.evidence["labels"]
    observed, expected, stderr = (
        np.array(check.evidence[k]) for k in ("observed", "expected", "stderr")
    )
    colour, verdict = (COLOURS[0], "passed") if check.passed else (COLOURS[3], "failed")
    ax.set_title(textwrap.fill(f"{check.name.capitalize()}: {verdict}", 40), color=colour)
    if not labels:
        ax.axhspan(-Z_95, Z_95, color="0.85", label="95% by chance")
        ax.plot(observed, ".", color=colour, ms=4)
        ax.set(xlabel="cell of separation, delay and dispersion", ylabel="excess (standard errors)")
        ax.legend()
        return
    axis, own, other = _LEGENDS.get(
        check.name.partition(",")[0], ("load", "idle shares", "the fit")
    )
    rows = np.sort(np.argsort(-np.abs(observed - expected) / stderr)[:_MOST_ROWS])
    places, reach = np.arange(len(rows)), Z_95 * stderr[rows]
    ax.barh(places, 2 * reach, 0.5, expected[rows] - reach, color="0.85", label="95% by chance")
    ax.plot(expected[rows], places, "|", color=TRUTH, ms=12, label=other)
    ax.plot(observed[rows], places, "o", color=colour, ms=5, label=own)
    ax.set_yticks(places, [plain(textwrap.fill(labels[row], 22)) for row in rows], size="small")
    ax.use_sticky_edges = False
    ax.set(xlabel=axis, ylim=(len(rows) - 0.4, -0.6 - 0.45 * len(rows)))
    ax.locator_params(axis="x", nbins=4)
    ax.legend(loc="upper center", ncols=2, fontsize="x-small", columnspacing=0.8)
