"""Error and spread along each swept key."""

import textwrap
from collections import defaultdict
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from pairtomo.campaign.expand.cases import SweptKey
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.plots.campaign.common import (
    MARKERS,
    colours_for,
    error_bar_ends,
    estimator_colours,
    legend_entry,
    metric_name,
    ordered,
    scenario_titles,
    scores_along,
    set_title,
    short_number,
    value_text,
)
from pairtomo.plots.style import TRUTH, plain, shared_legend, wrapped_panels

_MOST_KEYS, _MOST_COLUMNS, _MOST_TICKS, _MOST_LINES = 6, 3, 9, 4
_METRICS = ("tracking_rmse", "stationary_sd")
_DASHES = ("-", "--", ":", "-.")


class _Effect(NamedTuple):
    """A key, or keys that vary together."""

    key: str
    is_sampled: bool
    points: pd.DataFrame
    """With the columns `line` (a scenario), `estimator`, `value` and the scores."""


def effects_figure(results: CampaignResults, own_metric: str | None = None) -> Figure | None:
    """Draw the error and the spread, or else one of the user's metrics.

    The colour tells the estimator and the marker the scenario. One estimator leaves the colours to
    the scenarios.
    """
    metrics = (own_metric,) if own_metric else _METRICS
    every = [one for one in _effects(results, metrics) if len(one.points)]
    if not (effects := every[:_MOST_KEYS]):
        return None
    scenarios = list(dict.fromkeys(name for one in effects for name in one.points["line"]))
    styles = _Styles(estimator_colours(results), scenarios[: len(MARKERS)])
    shown = [
        (effect._replace(points=rows), metric)
        for metric in metrics
        for effect in effects
        if len(
            rows := effect.points[effect.points["line"].isin(styles.scenarios)].dropna(
                subset=metric
            )
        )
    ]
    columns = 2 if len(effects) == 4 else min(len(effects), _MOST_COLUMNS)
    size = max(3.8, 7.5 / columns), 2.7 if len(shown) > columns else 3.4
    figure, axes = wrapped_panels(len(shown), columns, size)
    for ax, (effect, metric) in zip(axes, shown, strict=True):
        _draw(ax, effect, metric, styles)
    title = "Each swept key, with the estimator's other keys at their best"
    if not results.cases.swept:
        title = f"{metric_name(own_metric) if own_metric else 'Error and spread'} of each estimator"
    if len(scenarios) > len(styles.scenarios):
        title += f" (the first {len(styles.scenarios)} of {len(scenarios)} scenarios)"
    set_title(figure, title, len(effects), len(every))
    drawn = {name for one in effects for name in one.points["estimator"]}
    styles.add_legend_entries(figure.axes[0], drawn)
    shared_legend(figure, figure.axes)
    return figure


def _effects(results: CampaignResults, metrics: tuple[str, ...]) -> list[_Effect]:
    axes: dict[Any, list[SweptKey]] = defaultdict(list)
    for key in sorted(results.cases.swept, key=lambda one: not one.of_scenario):
        axes[key.of_scenario, key.owner, key.axis].append(key)
    # Scenarios or estimators that sweep the same keys in the same way share their panels.
    alike: dict[Any, list[SweptKey]] = defaultdict(list)
    for keys in axes.values():
        alike[tuple(key.label for key in keys), keys[0].is_sampled] += keys
    effects = [_effect(results, list(labels), keys, metrics) for (labels, _), keys in alike.items()]
    table = results["summary"].dropna(subset=metrics[0])
    unswept = table.assign(line=table["title"], value=table["estimator"])
    return effects or [_Effect("estimator", False, unswept)]


def _effect(
    results: CampaignResults, labels: list[str], keys: list[SweptKey], metrics: tuple[str, ...]
) -> _Effect:
    rows, is_sampled = (
        scores_along(results, keys).dropna(subset=[metrics[0], *labels]),
        keys[0].is_sampled,
    )
    joined = [", ".join(map(value_text, row)) for row in rows[labels].itertuples(index=False)]
    rows = rows.assign(value=joined if len(labels) > 1 else rows[labels[0]])
    best = rows.groupby(["variant", "estimator", "value"])[metrics[0]].idxmin()
    samples = {key[1:3] for key in keys if key.is_sampled}
    along = [*labels, *(k.label for k in results.cases.swept if k.is_sampled and k[1:3] in samples)]
    rows = rows.loc[best].sort_index()
    rows = rows.assign(line=scenario_titles(results, rows, along))
    name = ",\n".join(labels)
    if rows["line"].nunique() <= max(_MOST_LINES, rows["scenario"].nunique()):
        return _Effect(name, is_sampled, rows)
    # Too many lines to follow, so a scenario's other swept values are pooled, without intervals.
    groups = [rows["scenario"].rename("line"), rows["estimator"], rows["value"]]
    power = 2 if metrics == _METRICS else 1
    pooled = (rows[list(metrics)] ** power).groupby(groups, sort=False).mean() ** (1 / power)
    return _Effect(f"{name}\n(the scenario's other keys pooled)", is_sampled, pooled.reset_index())


class _Styles:
    def __init__(self, estimators: dict[str, Any], scenarios: list[str]) -> None:
        self.estimators, self.scenarios = estimators, scenarios
        self._own_colours = colours_for(scenarios) if len(estimators) == 1 else {}

    def of(self, estimator: str | None, scenario: str) -> dict[str, Any]:
        place = self.scenarios.index(scenario)
        colour = self._own_colours.get(scenario) or self.estimators.get(str(estimator), TRUTH)
        dashes = "-" if self._own_colours else _DASHES[place % len(_DASHES)]
        return {"color": colour, "marker": MARKERS[place], "ls": dashes, "ms": 4.5, "lw": 1.1}

    def add_legend_entries(self, ax: Any, drawn: set[str]) -> None:
        for name, colour in self.estimators.items():
            if name in drawn and not self._own_colours:
                ax.plot([], [], color=colour, lw=5, label=legend_entry(name))
        for name in self.scenarios:
            style = self.of(None, name) | ({} if self._own_colours else {"color": TRUTH})
            ax.plot([], [], **style, label=legend_entry(f"scenario {name}"))


def _draw(ax: Any, effect: _Effect, metric: str, styles: _Styles) -> None:
    key, is_sampled, table = effect
    is_number = pd.api.types.is_numeric_dtype(table["value"])
    levels = list(table["value"].unique()) if key == "estimator" else ordered(table["value"])
    groups = table.groupby(["line", "estimator"], sort=False)
    spacing = min(0.12, 0.5 / groups.ngroups) * (not is_sampled)
    for number, ((scenario, estimator), rows) in enumerate(groups):
        places = rows["value"].map(float if is_sampled else {v: k for k, v in enumerate(levels)})
        # Side by side, so that no interval hides another.
        shift = number - (groups.ngroups - 1) / 2
        if key == "estimator":
            shift = styles.scenarios.index(scenario) - (len(styles.scenarios) - 1) / 2
        rows = rows.assign(x=places.astype(float) + spacing * shift / (1 + is_number))
        rows, style = rows.sort_values("x"), styles.of(estimator, scenario)
        joined = {} if is_number and not is_sampled else {"ls": "none"}
        ax.plot(rows["x"], rows[metric], **style | joined)
        if not is_sampled and "replicates" in rows:  # pooled rows have no intervals
            ax.vlines(rows["x"], *error_bar_ends(rows, metric), style["color"], lw=0.8)
    ax.set(ylabel=metric_name(metric), xlabel=plain(key))
    if metric in _METRICS:  # an interval from two replicates can be so long as to flatten the rest
        ax.set_ylim(0, min(1.05 * ax.get_ylim()[1], 2.5 * table[metric].max()) or 1)
    if not is_sampled:
        _label_levels(ax, levels, is_number)


def _label_levels(ax: Any, levels: list[Any], is_number: bool) -> None:
    ticks = range(0, len(levels), -(-len(levels) // (_MOST_TICKS if is_number else 20)))
    texts = [short_number(levels[k]) if is_number else plain(levels[k]) for k in ticks]
    crowded = sum(map(len, texts)) > 9 * ax.figure.get_figwidth() / ax.get_gridspec().ncols
    slanted: Any = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    ax.set_xticks(ticks, [textwrap.fill(text, 24, max_lines=3) for text in texts], **slanted)
    ax.set_xlim(-0.5, len(levels) - 0.5)
