"""The figures of the study `beyond`, which set the paper's methods beside pairtomo's."""

import numpy as np
import pandas as pd
import xarray as xr

from pairtomo.campaign.score.statistics import means
from pairtomo.plots.charts.chart import REFERENCE, Chart, Panel, Series
from pairtomo.plots.charts.scales import (
    fixed_scale,
    linear_scale,
    log_scale,
    named_scale,
    size_scale,
)

_GOLDEN = 0.618
"""The golden ratio less 1. Its multiples spread evenly modulo 1, and so keep the replicates'
points apart."""
_Z_95 = 1.96
"""The half-width of a 95% interval in standard errors, as the legend gives it."""


def comparison_chart(errors: pd.DataFrame, tracks: xr.Dataset) -> Chart:
    """Chart the errors by `loads` and `method`, and both trackers on one two-queue trace."""
    chart, (places, loads) = Chart(aspect=0.95), errors["loads"].factorize()
    x, y = named_scale("True loads", list(loads)), log_scale("RMS error", errors["rmse"])
    chart.add_panel(Panel("Estimating a two-queue path", x, y))
    by_method = errors.assign(x=places).groupby("method", sort=False)
    for place, (method, own) in enumerate(by_method):
        shift = 0.4 * (place - (by_method.ngroups - 1) / 2)
        chart.add(Series(str(method), "points", place + 2, shift), own["x"], own["rmse"])
    x = fixed_scale("Share of the run", 0, 1)
    for name in tracks["unknown"].to_numpy():
        one = tracks.sel(unknown=name)
        chart.add_panel(Panel(f"Tracking {name}", x, fixed_scale("Load", 0, 1)))
        theirs = Series("paper's tracker, best setting", "line", 1)
        chart.add(theirs, one["paper_time"], one["paper"])
        ours, band = (
            Series("filter, with its 95% band", "line"),
            {"low": one["low"], "high": one["high"]},
        )
        chart.add(ours, one["time"], one["estimate"], **band)
        chart.add(Series("truth", "line", REFERENCE), one["time"], one["truth"])
    return chart


def fits_chart(fits: pd.DataFrame) -> Chart:
    """Chart every replicate's error, with the Cramér-Rao bound of the probes that it sent."""
    chart = Chart(most_columns=4, aspect=0.55)
    outcomes = (
        Series("interval covers the truth", "cloud"),
        Series("it misses, or is withheld", "points", 4),
    )
    for loads, case in fits.groupby("loads", sort=False):
        places, names = case["unknown"].factorize()
        case = case.assign(x=places + (case["replicate"] * _GOLDEN % 1 - 0.5) * 0.6)
        bounds = _Z_95 * np.sqrt((case["bound"] ** 2).groupby(places).mean())
        y = linear_scale("Error", case["error"], bounds, -bounds)
        chart.add_panel(Panel(str(loads), named_scale("", list(names)), y))
        for series, own in zip(outcomes, (case["covered"] == 1, case["covered"] != 1), strict=True):
            replicates = "replicate " + case.loc[own, "replicate"].astype(str)
            chart.add(series, case.loc[own, "x"], case.loc[own, "error"], point=replicates)
        series = Series(f"±{_Z_95} times the bound", "level", REFERENCE)
        chart.add(series, [*bounds.index] * 2, [*bounds, *-bounds])
    return chart


def trackers_chart(scores: pd.DataFrame) -> Chart:
    """Chart the tracking error by `network` and `method`, over replicates."""
    chart, (places, networks) = Chart(), scores["network"].factorize()
    table = means(scores["rmse"], [scores["method"], pd.Series(places, scores.index)], "rmse")
    x = size_scale("Mean tracking error", table["rmse"], table["rmse_high"])
    chart.add_panel(Panel("", x, named_scale("", list(networks), downwards=True)))
    for series, method, shift in (
        (Series("filter"), "filter", 0.15),
        (Series("paper's tracker, best setting", look=1), "paper", -0.15),
    ):
        own = table.loc[method]
        ends = {"x_low": own["rmse_low"], "x_high": own["rmse_high"]}
        chart.add(series, own["rmse"], own.index + shift, **ends)
    return chart
