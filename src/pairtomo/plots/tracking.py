"""Estimates over time, beside the truth where it is known."""

from typing import Any

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.figure import Figure

from pairtomo.plots.style import COLOURS, TRUTH, panels, shared_legend, styled
from pairtomo.support.schema import require_instance


def _draw_series(ax: Any, time: Any, series: Any, colour: Any, label: str) -> None:
    """One unknown: `estimate`, and `truth`, `low` and `high` where `series` has them."""
    if "low" in series:
        ax.fill_between(time, series["low"], series["high"], color=colour, alpha=0.25, lw=0)
    sns.lineplot(
        x=np.asarray(time),
        y=np.asarray(series["estimate"]),
        ax=ax,
        color=colour,
        lw=0.9,
        label=label,
        estimator=None,
    )
    if "truth" in series and not np.isnan(series["truth"]).all():
        ax.plot(time, series["truth"], color=TRUTH, lw=1, ls="--", label="truth")


@styled()
def track_figure(track: xr.Dataset, title: str = "") -> Figure:
    """A track over its blocks, with a panel for each unknown."""
    require_instance(track, xr.Dataset, "track", "what `track` returns")
    names = track["unknown"].to_numpy()
    figure, axes = panels(len(names), 1, (7.5, 1.8), sharex=True)
    label = "estimate and 95% band" if "low" in track else "estimate"
    for ax, name in zip(axes[:, 0], names, strict=True):
        series = track.sel(unknown=name)
        _draw_series(ax, track["block"], series, COLOURS[0], label)
        ax.set_ylabel(name if "." in name else f"load of {name}")
        if series["estimate"].max() <= 1:
            ax.set_ylim(0, 1)
    axes[-1, 0].set_xlabel(f"block of {track.attrs['block_size']} pairs")
    figure.suptitle(title)
    shared_legend(figure, axes)
    return figure
