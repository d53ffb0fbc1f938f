"""The share of the error's variation that each sampled key explains."""

import numpy as np
from matplotlib.figure import Figure

from pairtomo.campaign.score.results import CampaignResults
from pairtomo.plots.campaign.common import (
    estimator_colours,
    first_groups,
    heading,
    set_title,
)
from pairtomo.plots.style import TRUTH, wrapped_panels


def influence_figure(results: CampaignResults) -> Figure | None:
    table = results["influence"]
    groups, total = first_groups(table.dropna(subset="share"), ["scenario", "estimator"])
    if not groups:
        return None
    most_keys, colours = max(len(rows) for _, rows in groups), estimator_colours(results)
    figure, axes = wrapped_panels(len(groups), 3, (4.4, 1.3 + 0.3 * min(most_keys, 40)))
    for ax, ((scenario, estimator), rows) in zip(axes, groups, strict=True):
        places, colour = np.arange(len(rows)), colours[estimator.partition(", ")[0]]
        ax.barh(places, rows["share"], 0.6, color=colour)
        ax.hlines(places, rows["share_low"], rows["share_high"], TRUTH, lw=1)
        ax.barh(len(rows), rows["unexplained"].iloc[0], 0.6, color="0.8")
        names = [*(heading(key, 30) for key in rows["key"]), "joint effects, noise"]
        ax.set_yticks(range(len(names)), names)
        ax.set(title=heading(f"{scenario}: {estimator}", 34), xlabel="share of the variance")
        ax.set(xlim=(0, 1), ylim=(len(rows) + 0.6, -0.6))
    set_title(figure, "What explains the error, with 95% intervals", len(groups), total)
    return figure
