"""Table 1's estimates over all replicates, with the printed ones among them."""

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from pairtomo.plots.style import COLOURS, TRUTH, panels, shared_legend, styled


@styled()
def spread_figure(runs: pd.DataFrame, printed: pd.DataFrame) -> Figure:
    """The first load only: along the valley, the second mirrors it."""
    runs = runs[runs["cost"].isin(printed["cost"])]
    kinds = runs["guard"].map(
        lambda guard: f"guard time {guard}" if guard else "pairs disturb each other"
    )
    table = pd.concat([runs.assign(source=kinds), printed.assign(source="printed in the paper")])
    table["case"] = table["cost"].map({"euclidean": "Euclidean", "kl": "KL"})
    loads = list(runs.groupby(["lambda1", "lambda2"], sort=False).groups)
    gaps = runs["mean_gap"].unique()
    figure, axes = panels(len(gaps), len(loads), (2.9, 2.8))
    order = [*kinds.unique(), "printed in the paper"]
    for row, gap in zip(axes, gaps, strict=True):
        for ax, (first, second) in zip(row, loads, strict=True):
            here = table.query("lambda1 == @first and lambda2 == @second and mean_gap == @gap")
            counts = here.groupby(["case", "source", "estimate1"]).size().reset_index(name="count")
            for place, source in enumerate(order):
                dots = counts[counts["source"] == source]
                x = dots["case"].eq("KL") + 0.27 * (place - 1)
                style = {"color": COLOURS[place], "alpha": 0.75, "lw": 0, "label": source}
                sns.scatterplot(
                    x=x, y=dots["estimate1"], s=14 * dots["count"], ax=ax, legend=False, **style
                )
            ax.axhline(first, color=TRUTH, ls="--", lw=1, label="truth")
            ax.set(
                title=f"({first:g}, {second:g}), mean gap {gap:g}",
                xlabel="",
                ylabel="",
                xlim=(-0.5, 1.5),
            )
            ax.set_xticks([0, 1], ["Euclidean", "KL"])
            ax.margins(y=0.15)
        row[0].set_ylabel("estimate of λ₁")
    figure.suptitle("Exhaustive search: every replicate (a dot's area counts equal estimates)")
    shared_legend(figure, axes)
    return figure
