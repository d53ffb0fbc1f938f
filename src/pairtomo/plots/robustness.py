"""Heat maps of each method's error and coverage, against the load and a key of the traffic."""

import pandas as pd

from pairtomo.plots.charts.chart import Chart, Panel, Series
from pairtomo.plots.charts.scales import fixed_scale, log_scale, named_scale

_SCALES = {
    "error": log_scale("RMS error of the worst load", [0.003, 0.3], margin=0),
    "coverage": fixed_scale("Coverage of the 95% intervals", 0, 1),
}
_AXES = {"bursts": "Mean burst (slots)", "through": "Through share of q2"}


def robustness_chart(cases: pd.DataFrame, score: str, family: str) -> Chart:
    """Chart a panel for each method that has the score, on each shape of network."""
    rows, chart = cases[cases["traffic"].isin(["poisson", family])], Chart(4, aspect=0.55)
    rows = rows[rows.groupby("estimator")[score].transform("count") > 0]
    levels, loads = (sorted(rows[key].unique()) for key in ("level", "load"))
    x = named_scale(_AXES[family], [f"{level:g}" if level else "none" for level in levels])
    y = named_scale("Load of q1", [f"{load:g}" for load in loads])
    for method, of_method in rows.groupby("estimator", sort=False):
        for shape, own in of_method.groupby("shape", sort=False):
            chart.add_panel(Panel(f"{method}, {shape}", x, y, _SCALES[score]))
            places = own["level"].map(levels.index), own["load"].map(loads.index)
            chart.add(Series("", "cells"), *places, value=own[score])
    return chart
