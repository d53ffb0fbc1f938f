"""What accuracy costs: the error against the number of pairs, and against CPU time."""

from matplotlib.figure import Figure

from pairtomo.campaign.score.results import CampaignResults
from pairtomo.plots.campaign.common import (
    MARKERS,
    error_bar_ends,
    estimator_colours,
    first_groups,
    heading,
    legend_entry,
    log_scale,
    metric_name,
    scenario_titles,
    set_title,
    with_series,
)
from pairtomo.plots.style import TRUTH, shared_legend, wrapped_panels

_ERROR = "tracking_rmse"
_SHORTEST_SECONDS = 1e-5


def pairs_figure(results: CampaignResults, key: str) -> Figure | None:
    """Along the scenarios' swept `key`, which sets the number of pairs, with the bound."""
    swept = results.cases.swept
    owners = {one[1:4] for one in swept if one.label == key and one.of_scenario}
    table = results["summary"]
    table = table[table["scenario"].isin([name for _, name, _ in owners]) & (table[_ERROR] > 0)]
    if table.empty:
        return None
    table, colours = with_series(results, table)
    samples = {one[1:3] for one in swept if one.label == key and one.is_sampled}
    together = [k.label for k in swept if k[1:4] in owners or (k.is_sampled and k[1:3] in samples)]
    scenarios, total = first_groups(table, scenario_titles(results, table, together))
    figure, axes = wrapped_panels(len(scenarios), 3, (5.2, 3.8) if total > 1 else (6.5, 4.4))
    truthful = [one.key for one in results.cases.settings if not one.assume] or table["setting"]
    line = {"ls": "none" if samples else "-", "lw": 1.1, "ms": 4.5}
    for ax, (title, unsorted) in zip(axes, scenarios, strict=True):
        rows = unsorted.sort_values("pairs")
        for place, (name, colour) in enumerate(colours.items()):
            if len(own := rows[rows["series"] == name]):
                style = {"color": colour, "marker": MARKERS[place % len(MARKERS)], **line}
                ax.plot(own["pairs"], own[_ERROR], **style, label=legend_entry(name))
                ax.vlines(own["pairs"], *error_bar_ends(own, _ERROR), colour, lw=0.8)
        # A bound above 1 says only that the loads cannot be told apart.
        if len(bounded := rows[(rows["bound"] < 1) & rows["setting"].isin(truthful)]):
            bounded = bounded.drop_duplicates("variant")
            style = {"ls": "none", "marker": "_"} if samples else {"ls": "--", "lw": 1.2}
            ax.plot(
                bounded["pairs"], bounded["bound"], color=TRUTH, label="Cramér-Rao bound", **style
            )
        ax.set(title=heading(title), xlabel="pairs", ylabel=metric_name(_ERROR))
        log_scale(ax, "x")
        log_scale(ax, "y")
    set_title(figure, "", len(scenarios), total)
    shared_legend(figure, axes)
    return figure


def cpu_time_figure(results: CampaignResults) -> Figure | None:
    """A point for each setting and each swept value of a scenario, at its runs' median time."""
    case = ["variant", "setting"]
    seconds = results["runs"].groupby(case)["cpu_seconds"].median().clip(lower=_SHORTEST_SECONDS)
    table = results["summary"].join(seconds, on=case)
    scenarios, total = first_groups(table[table[_ERROR] > 0], "scenario")
    if not scenarios:
        return None
    figure, axes = wrapped_panels(len(scenarios), 3, (4.6, 3.5) if total > 1 else (6.5, 4.2))
    for ax, (title, rows) in zip(axes, scenarios, strict=True):
        size, few = (30, True) if len(rows) <= 20 else (12, False)
        for place, (name, colour) in enumerate(estimator_colours(results).items()):
            if len(own := rows[rows["estimator"] == name]):
                style = {"marker": MARKERS[place % len(MARKERS)], "lw": 0, "alpha": 0.85}
                ax.scatter(
                    own["cpu_seconds"],
                    own[_ERROR],
                    size,
                    [colour],
                    **style,
                    label=legend_entry(name),
                )
                if few:
                    ax.vlines(own["cpu_seconds"], *error_bar_ends(own, _ERROR), colour, lw=0.8)
        ax.set(title=heading(title), xlabel="CPU seconds per run", ylabel=metric_name(_ERROR))
        log_scale(ax, "x")
        log_scale(ax, "y")
    set_title(figure, "", len(scenarios), total)
    shared_legend(figure, axes)
    return figure
