"""The cost over the loads of a two-queue path."""

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.figure import Figure

from pairtomo.plots.style import COLOURS, panels, styled


@styled()
def surface_figure(cost: xr.DataArray, truth: tuple[float, float]) -> Figure:
    figure, ((ax,),) = panels(1, 1, (6.2, 4.8), subplot_kw={"projection": "3d"})
    first, second = np.meshgrid(*(cost[name] for name in cost.dims), indexing="ij")
    colours = sns.color_palette("mako", as_cmap=True)
    ax.plot_surface(
        first, second, cost.to_numpy(), cmap=colours, rcount=34, ccount=34, lw=0.2, ec="w"
    )
    ax.view_init(elev=24, azim=-38)
    ax.set(xlabel="λ₁", ylabel="λ₂", zlabel="squared Euclidean cost")
    ax.set_box_aspect(None, zoom=0.9)
    ax.set_title(f"The cost when (λ₁, λ₂) = ({truth[0]:g}, {truth[1]:g})")
    return figure


@styled()
def contour_figure(cost: xr.DataArray, truth: tuple[float, float]) -> Figure:
    figure, ((ax,),) = panels(1, 1, (5.8, 4.6))
    axes = [cost[name].to_numpy() for name in cost.dims]
    logarithm = np.log10(np.maximum(cost.to_numpy(), 1e-16))
    colours = sns.color_palette("mako", as_cmap=True)
    filled = ax.contourf(*axes, logarithm.T, levels=16, cmap=colours)
    figure.colorbar(filled, label="log₁₀ of the squared Euclidean cost")
    least = [
        axis[i]
        for axis, i in zip(axes, np.unravel_index(logarithm.argmin(), cost.shape), strict=True)
    ]
    ax.plot(
        *truth,
        "o",
        mfc="none",
        mec="white",
        ms=10,
        mew=1.5,
        label=f"truth ({truth[0]:g}, {truth[1]:g})",
    )
    ax.plot(*least, "X", color=COLOURS[1], ms=7, label=f"minimum ({least[0]:g}, {least[1]:g})")
    ax.set(xlabel="λ₁", ylabel="λ₂", aspect="equal", title="Contours of the cost")
    ax.grid(False)
    ax.legend(loc="lower left", facecolor="0.75")
    return figure
