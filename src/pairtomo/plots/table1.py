"""Table 1's estimates over all replicates, with the printed ones among them."""

import pandas as pd

from pairtomo.plots.charts.chart import REFERENCE, Chart, Panel, Series
from pairtomo.plots.charts.scales import linear_scale, named_scale

_PRINTED = "printed in the paper"
_APART = 0.29
"""The distance between the groups of points of one cost, where the two costs are 1 apart."""


def spread_chart(runs: pd.DataFrame, printed: pd.DataFrame) -> Chart:
    """Chart Table 1's estimates of the first load. The errors of the second load mirror them."""
    runs = runs[runs["cost"].isin(printed["cost"])]
    kinds = runs["guard"].map(
        lambda guard: f"guard time {guard}" if guard else "pairs disturb each other"
    )
    table = pd.concat([runs.assign(source=kinds), printed.assign(source=_PRINTED)])
    chart, x = Chart(most_columns=4, aspect=1.1), named_scale("Cost", ["Euclidean", "KL"])
    for group, gap in enumerate(runs["mean_gap"].unique()):
        for (first, second), _ in runs.groupby(["lambda1", "lambda2"], sort=False):
            loads = table[(table["lambda1"] == first) & (table["lambda2"] == second)]
            y = linear_scale("Estimate of λ₁", loads["estimate1"], [first - 0.03, first + 0.03])
            title = f"Loads ({first:g}, {second:g}),\nmean gap {gap:g}"
            chart.add_panel(Panel(title, x, y, group=group))
            here = loads[loads["mean_gap"] == gap]
            counts = here.groupby(["cost", "source", "estimate1"]).size().reset_index(name="count")
            for place, source in enumerate([*kinds.unique(), _PRINTED]):
                dots = counts[counts["source"] == source]
                across = dots["cost"].eq("kl") + _APART * (place - 1)
                series = Series(source, "cloud", place)
                chart.add(series, across, dots["estimate1"], count=dots["count"])
            chart.add(Series("truth", "line", REFERENCE), x.limits, [first, first])
    return chart
