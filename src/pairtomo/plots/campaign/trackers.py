"""Trackers: their error against their spread, and their tracks."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pairtomo.campaign.score.results import CampaignResults
from pairtomo.network import parameters
from pairtomo.network.schedule import load_at
from pairtomo.plots.campaign.common import (
    colours_for,
    error_bar_ends,
    estimator_colours,
    first_groups,
    heading,
    legend_entry,
    set_title,
)
from pairtomo.plots.style import TRUTH, shared_legend, wrapped_panels
from pairtomo.plots.tracking import draw_series

_FEW_BLOCKS = 30


def front_figure(results: CampaignResults) -> Figure | None:
    """Tracking error against spread. No setting of an estimator beats one on its front at both."""
    cases, table = results.cases, results["summary"]
    table = table[
        table["setting"].isin([s.key for s in cases.settings if s.method.kind == "track"])
    ]
    table = table.dropna(subset=["tracking_rmse", "stationary_sd"])
    moving = table[table["variant"].isin([c.key for c in cases.scenarios if not c.is_stationary])]
    scenarios, total = first_groups(moving if len(moving) else table, "title")
    if not scenarios:
        return None
    figure, axes = wrapped_panels(len(scenarios), 3, (5, 3.8))
    colours = estimator_colours(results)
    for ax, (title, rows) in zip(axes, scenarios, strict=True):
        for estimator, own in rows.groupby("estimator", sort=False):
            _draw_front(ax, own.sort_values("stationary_sd"), colours[estimator], estimator)
        ax.set(title=heading(title), xlabel="stationary spread", ylabel="tracking error")
        ax.set(xlim=(0, 1.05 * ax.get_xlim()[1]), ylim=(0, 1.05 * ax.get_ylim()[1]))
    axes[-1].plot([], [], color=TRUTH, lw=1, label="front, with 95% intervals")
    set_title(figure, "", len(scenarios), total)
    shared_legend(figure, axes)
    return figure


def _draw_front(ax: Any, rows: pd.DataFrame, colour: Any, estimator: str) -> None:
    label = legend_entry(estimator)
    ax.scatter(rows["stationary_sd"], rows["tracking_rmse"], 20, [colour], label=label, lw=0)
    front = rows[rows["tracking_rmse"] <= rows["tracking_rmse"].cummin()]
    spread, error = front["stationary_sd"], front["tracking_rmse"]
    ax.step(spread, error, color=colour, where="post", lw=1)
    ax.vlines(spread, *error_bar_ends(front, "tracking_rmse"), colour, lw=0.5)
    ax.hlines(error, *error_bar_ends(front, "stationary_sd"), colour, lw=0.5)


def tracks_figure(results: CampaignResults) -> Figure | None:
    """The first replicate, under each estimator's best setting, or its first for measurements."""
    tracks, case = results["tracks"].dropna(subset="estimate"), ["variant", "estimator"]
    if tracks.empty:
        return None
    chosen = pd.concat([results["best"], tracks]).drop_duplicates(case)[[*case, "setting"]]
    shown = tracks.merge(chosen)
    groups, total = first_groups(shown, ["title", "estimator"])
    figure, axes = wrapped_panels(len(groups), 2, (5.2, 2.8))
    colours, times = colours_for(shown["unknown"]), np.linspace(0, 1, 1001)
    drawn = {rows["variant"].iloc[0] for _, rows in groups}
    cases = (case for case in results.cases.scenarios if case.key in drawn)
    truths = {c.key: {p.name: p.truth for p in parameters(c.scenario.network)} for c in cases}
    for ax, ((title, estimator), rows) in zip(axes, groups, strict=True):
        for name, series in rows.groupby("unknown", sort=False):
            estimates = series.drop(columns="truth")
            draw_series(ax, series["time"], estimates, colours[name], legend_entry(name))
            if len(series) < _FEW_BLOCKS:
                ax.plot(series["time"], series["estimate"], "o", color=colours[name], ms=3)
            if (truth := truths[rows["variant"].iloc[0]].get(name)) is not None:
                ax.plot(times, load_at(truth, times), color=TRUTH, lw=1, ls="--", label="truth")
        ax.set(title=heading(f"{estimator}: {title}"), xlabel="share of the run", ylabel="estimate")
    set_title(figure, "", len(groups), total)
    shared_legend(figure, axes, columns=6)
    return figure
