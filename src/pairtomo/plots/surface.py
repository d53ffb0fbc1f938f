"""Draw the cost over the loads of a two-queue path, at the width of one column."""

from typing import Any

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.figure import Figure

from pairtomo.campaign.config.figure_settings import ONE_COLUMN
from pairtomo.plots.style import TRUTH, for_print

_FIRST, _SECOND = "Load of q1, λ₁", "Load of q2, λ₂"


@for_print(ONE_COLUMN.font_size)
def surface_figure(cost: xr.DataArray) -> Figure:
    """Return the cost as a surface in three dimensions."""
    figure = Figure(figsize=(ONE_COLUMN.width, 2.7))
    ax: Any = figure.add_axes((-0.04, 0.07, 0.98, 1), projection="3d")
    first, second = np.meshgrid(*(cost[name] for name in cost.dims), indexing="ij")
    colours = sns.color_palette("mako", as_cmap=True)
    ax.plot_surface(
        first, second, cost.to_numpy(), cmap=colours, rcount=34, ccount=34, lw=0.15, ec="w"
    )
    ax.view_init(elev=24, azim=-38)
    ax.tick_params(pad=-2)
    ax.locator_params(nbins=5)
    labels = _FIRST, _SECOND, "Squared Euclidean cost"
    for axis, label in zip((ax.xaxis, ax.yaxis, ax.zaxis), labels, strict=True):
        axis.set_label_text(label)
        axis.labelpad = -3
    return figure


@for_print(ONE_COLUMN.font_size)
def contour_figure(cost: xr.DataArray, truth: tuple[float, float]) -> Figure:
    """Return the contours of the cost's logarithm, with the truth and the minimum marked."""
    figure = Figure(figsize=(ONE_COLUMN.width, 2.95), layout="constrained")
    ax, axes = figure.subplots(), [cost[name].to_numpy() for name in cost.dims]
    logarithm = np.log10(np.maximum(cost.to_numpy(), 1e-16))
    colours = sns.color_palette("mako", as_cmap=True)
    filled = ax.contourf(*axes, logarithm.T, levels=16, cmap=colours)
    figure.colorbar(filled, label="log₁₀ of the squared Euclidean cost", shrink=0.9)
    places = np.unravel_index(logarithm.argmin(), cost.shape)
    least = [axis[place] for axis, place in zip(axes, places, strict=True)]
    outlined: Any = {"mfc": "white", "mec": TRUTH, "mew": 0.6}
    ax.plot(*truth, "o", ms=8, **outlined, label=f"truth ({truth[0]:g}, {truth[1]:g})")
    ax.plot(*least, "X", ms=5.5, **outlined, label=f"minimum ({least[0]:g}, {least[1]:g})")
    ax.set(xlabel=_FIRST, ylabel=_SECOND, aspect="equal")
    ax.grid(False)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, handletextpad=0.2)
    return figure
