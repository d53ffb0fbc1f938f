"""The paper's tracking figures: the loads over time, and the estimate's route in their plane."""

import xarray as xr

from pairtomo.plots.charts.chart import REFERENCE, Chart, Panel, Series
from pairtomo.plots.charts.scales import fixed_scale


def track_chart(track: xr.Dataset) -> Chart:
    """Chart a track beside its truth, with a panel for each load."""
    chart, blocks = Chart(most_columns=1, aspect=0.16), track["block"]
    x = fixed_scale(f"Block of {track.attrs['block_size']} pairs", 0, int(blocks[-1]) + 1)
    for name in track["unknown"].to_numpy():
        own = track.sel(unknown=name)
        chart.add_panel(Panel("", x, fixed_scale(f"Load of {name}", 0, 1)))
        chart.add(Series("estimate", "line"), blocks, own["estimate"])
        chart.add(Series("truth", "line", REFERENCE), blocks, own["truth"])
    return chart


def plane_chart(track: xr.Dataset) -> Chart:
    """Chart the route of the estimate in the plane of two loads, coloured by the block."""
    estimate, truth, blocks = (track[name].to_numpy() for name in ("estimate", "truth", "block"))
    chart = Chart(aspect=1, is_square=True)
    x, y = fixed_scale("Load of q1, λ₁", 0, 1), fixed_scale("Load of q2, λ₂", 0, 1)
    chart.add_panel(Panel("", x, y, fixed_scale("Block", 0, int(blocks[-1]) + 1)))
    chart.add(Series("", "dots"), *estimate.T, value=blocks)
    chart.add(Series("truth", "line", REFERENCE), *truth.T)
    chart.add(Series("truth at the start", "points", REFERENCE), *truth[:1].T)
    chart.add(Series("first estimate", "points", 1), *estimate[:1].T)
    return chart
