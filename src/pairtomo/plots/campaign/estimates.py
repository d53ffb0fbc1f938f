"""Every run's estimate: with its interval, and against the truth."""

import numpy as np
from matplotlib.figure import Figure

from pairtomo.campaign.score.results import CampaignResults
from pairtomo.plots.campaign.common import (
    MARKERS,
    first_groups,
    heading,
    legend_entry,
    set_title,
    with_series,
)
from pairtomo.plots.style import TRUTH, plain, shared_legend, wrapped_panels

_MOST_VECTOR_POINTS = 5000


def estimates_figure(results: CampaignResults) -> Figure | None:
    """Every run of the one-off estimators, with its 95% interval."""
    keys = [one.key for one in results.cases.settings if one.method.kind == "estimate"]
    runs = results["runs"][results["runs"]["setting"].isin(keys)].dropna(subset="estimate")
    if runs.empty:
        return None
    runs, colours = with_series(results, runs)
    order = runs["series"].map({name: place for place, name in enumerate(colours)})
    scenarios, total = first_groups(runs.assign(order=order), "title")
    figure, axes = wrapped_panels(len(scenarios), 3, (4.6, 3.2))
    for ax, (title, unsorted) in zip(axes, scenarios, strict=True):
        rows = unsorted.sort_values("order", kind="stable")
        places, names = rows["unknown"].factorize()
        within = rows.groupby("unknown").cumcount() + 0.5
        share = within / rows.groupby("unknown")["unknown"].transform("size")
        rows = rows.assign(x=places + 0.8 * (share - 0.5))
        ax.vlines(rows["x"], rows["low"], rows["high"], "0.7", lw=0.8)
        for name, own in rows.groupby("series", sort=False):
            label = legend_entry(name)
            ax.scatter(own["x"], own["estimate"], 18, [colours[name]], label=label, lw=0, zorder=3)
        if rows["truth"].notna().any():
            ax.hlines(rows["truth"], places - 0.45, places + 0.45, TRUTH, lw=0.8, label="truth")
        ax.set(title=heading(title), ylabel="estimate, with 95% interval")
        ax.set_xticks(range(len(names)), list(map(plain, names)))
    set_title(figure, "", len(scenarios), total)
    shared_legend(figure, axes)
    return figure


def truth_figure(results: CampaignResults) -> Figure | None:
    """Each load's estimate against its true value, in all scenarios. A tracker's is its last."""
    runs = results["runs"].dropna(subset=["estimate", "truth"])
    runs = runs[runs["is_load"].astype(bool)]
    if runs.empty:
        return None
    runs, colours = with_series(results, runs)
    order = runs["series"].map({name: place for place, name in enumerate(colours)})
    groups, total = first_groups(runs.assign(order=order).sort_values("order"), "series")
    size = (3.2, 3.3) if len(groups) > 1 else (4.5, 4.2)
    figure, axes = wrapped_panels(len(groups), 3 if len(groups) in (5, 6, 9) else 4, size)
    names = list(
        results["runs"].loc[results["runs"]["unknown"].isin(runs["unknown"]), "unknown"].unique()
    )
    markers = dict(zip(names, MARKERS * len(names), strict=False))
    ends = np.clip(
        [runs[["estimate", "truth"]].min(axis=None), runs[["estimate", "truth"]].max(axis=None)],
        -1,
        2,
    )
    limits = min(ends[0], 0) - 0.03, max(ends[1], 1) + 0.03
    for ax, (series, rows) in zip(axes, groups, strict=True):
        ax.axline((0, 0), slope=1, color=TRUTH, lw=0.7)
        options = {"facecolors": "none", "lw": 0.7, "rasterized": len(rows) > _MOST_VECTOR_POINTS}
        for name, own in rows.groupby("unknown", sort=False):
            points = own["truth"], own["estimate"].clip(*ends)
            ax.scatter(*points, 16, marker=markers[name], edgecolors=[colours[series]], **options)
        ax.set(title=heading(series, 32), xlabel="true load", ylabel="estimate", aspect="equal")
        ax.set(xlim=limits, ylim=limits)
    for name in names if len(names) <= len(MARKERS) else ():
        hollow = {"facecolors": "none", "edgecolors": TRUTH, "label": legend_entry(name)}
        axes[0].scatter([], [], 16, marker=markers[name], **hollow)
    set_title(figure, "", len(groups), total)
    shared_legend(figure, axes, columns=6)
    return figure
