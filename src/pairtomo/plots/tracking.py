"""Draw a track's estimates over time, beside the truth where it is known."""

from typing import Any

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.figure import Figure

from pairtomo.plots.style import COLOURS, TRUTH, panels, plain, shared_legend, styled
from pairtomo.support.schema import require_instance


def _draw_series(ax: Any, time: Any, series: Any, colour: Any, label: str) -> None:
    """Draw one unknown's `estimate`, and its `truth`, `low` and `high` if `series` has them."""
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
    """Draw a track over its blocks, with a panel for each unknown, as `pairtomo track --plot` does.

    Args:
        track: The result of `track`. Its band and its true loads are drawn if it has them.
        title: A heading for the figure.

    Returns:
        A Matplotlib figure, which `save` writes.

    Raises:
        InputError: if `track` is not an xarray dataset.

    Example:
        >>> import pairtomo
        >>> network = pairtomo.Network.path([0.6])
        >>> track = pairtomo.track(network, pairtomo.simulate(network, 1e6, seed=1))
        >>> track_figure(track).axes[0].get_ylabel()
        'load of q1'
    """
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
    figure.suptitle(plain(title))
    shared_legend(figure, axes)
    return figure
