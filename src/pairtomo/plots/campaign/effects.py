"""Chart the error and the spread along each swept key."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pairtomo.campaign.expand.cases import SweptKey
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.plots.campaign.common import (
    ERROR,
    MOST_PANELS,
    error_bar_ends,
    estimator_looks,
    note_omitted,
    point_names,
    scenario_titles,
    scores_along,
    shifts,
)
from pairtomo.plots.charts.chart import Chart, Panel, Series
from pairtomo.plots.charts.scales import (
    Scale,
    linear_scale,
    named_scale,
    sampled_scale,
    size_scale,
    swept_scale,
)

_MOST_LINES = 4
"""More lines than this would hide each other, so a scenario's other keys are then pooled."""
_MOST_SCENARIOS = 12
_METRICS = (ERROR, "stationary_sd")


class _Effect(NamedTuple):
    """The points of one panel: the scores along one key, or along keys that vary together."""

    title: str
    scale: Scale
    is_joined: bool
    """Whether lines join the points."""
    points: pd.DataFrame
    """A table with the columns `line` (a scenario), `estimator`, `x`, `point` and the scores."""


def effects_chart(results: CampaignResults, own_metric: str | None = None) -> Chart | None:
    """Chart the error and the spread, or else one of the user's metrics.

    A panel's series are its estimators or, if it has only one, its scenarios.
    """
    metrics, chart = (own_metric,) if own_metric else _METRICS, Chart()
    every = list(_effects(results, metrics, chart))
    effects = every[:MOST_PANELS]
    note_omitted(chart, MOST_PANELS, len(every))
    scenarios = list(dict.fromkeys(name for one in effects for name in one.points["line"]))
    note_omitted(chart, _MOST_SCENARIOS, len(scenarios), "scenarios")
    is_by_estimator = [_is_by_estimator(one) for one in effects]
    looks = estimator_looks(results)
    first = len(looks) if any(is_by_estimator) else 0
    lines = {name: first + place for place, name in enumerate(scenarios[:_MOST_SCENARIOS])}
    for group, metric in enumerate(metrics):
        for effect, by_estimator in zip(effects, is_by_estimator, strict=True):
            rows = effect.points[effect.points["line"].isin(lines)].dropna(subset=metric)
            if by_estimator:
                names = rows["estimator"].map(results.wording.name)
                rows = rows.assign(series=names, look=rows["estimator"].map(looks))
            else:
                rows = rows.assign(series=rows["line"], look=rows["line"].map(lines))
            if len(rows):
                scale = _score_scale(results.wording.score(metric), rows, metric)
                chart.add_panel(
                    Panel(effect.title, effect.scale, scale, group=group * (len(effects) > 1))
                )
                _add_series(chart, effect, rows, metric)
    return chart if chart.panels else None


def _is_by_estimator(effect: _Effect) -> bool:
    return effect.points["estimator"].nunique() > 1 and "is_unswept" not in effect.points


def _effects(results: CampaignResults, metrics: tuple[str, ...], chart: Chart) -> Iterator[_Effect]:
    axes: dict[Any, list[SweptKey]] = defaultdict(list)
    for key in sorted(results.cases.swept, key=lambda one: not one.of_scenario):
        axes[key.tie].append(key)
    # Scenarios or estimators that sweep the same keys in the same way share their panels.
    alike: dict[Any, list[SweptKey]] = defaultdict(list)
    for keys in axes.values():
        alike[tuple(key.label for key in keys), keys[0].is_sampled] += keys
    for (labels, _), keys in alike.items():
        rows = scores_along(results, keys).dropna(subset=[metrics[0], *labels])
        if len(rows):
            yield from _of_key(results, rows, keys, metrics, chart)
    if not alike and len(rows := results["summary"].dropna(subset=metrics[0])):
        places, names = rows["estimator"].factorize()
        rows = rows.assign(x=places, line=scenario_titles(results, rows), is_unswept=True)
        scale = named_scale("Estimator", list(map(results.wording.name, names)))
        yield _Effect("", scale, False, rows.assign(point=point_names(results, rows)))


def _of_key(
    results: CampaignResults,
    rows: pd.DataFrame,
    keys: list[SweptKey],
    metrics: tuple[str, ...],
    chart: Chart,
) -> Iterator[_Effect]:
    """Yield the panels of one key. At each of its values, an estimator is at its best setting."""
    labels, wording = list(dict.fromkeys(key.label for key in keys)), results.wording
    scale, places = key_axis(results, rows, labels)
    rows = rows.assign(x=places)
    rows = rows.loc[
        rows.groupby(["variant_name", "estimator", "x"])[metrics[0]].idxmin()
    ].sort_index()
    samples = {key.entry for key in keys if key.is_sampled}
    along = [
        *labels,
        *(k.label for k in results.cases.swept if k.is_sampled and k.entry in samples),
    ]
    rows = rows.assign(line=scenario_titles(results, rows, along), point=point_names(results, rows))
    if rows["line"].nunique() > max(_MOST_LINES, rows["scenario"].nunique()):
        groups = [rows["scenario"].map(wording.name).rename("line"), rows["estimator"], rows["x"]]
        power = 2 if metrics == _METRICS else 1
        pooled = (rows[list(metrics)] ** power).groupby(groups, sort=False).mean() ** (1 / power)
        rows = pooled.reset_index().assign(point="pooled")
        note = (
            f"Along {wording.key(labels[0])}, a scenario's other keys are pooled, with no interval."
        )
        chart.notes.append(note)
    is_joined = scale.kind != "named" and not samples
    if samples:  # so many intervals would hide the points
        rows = rows.drop(columns="replicates", errors="ignore")
    estimators = rows["estimator"].unique()
    if len(estimators) > 1:
        for line, own in rows.groupby("line", sort=False):
            yield _Effect(str(line), scale, is_joined, own)
    else:
        is_only = len(results.cases.campaign.estimators) == 1
        yield _Effect("" if is_only else wording.name(estimators[0]), scale, is_joined, rows)


def key_axis(results: CampaignResults, rows: pd.DataFrame, labels: list[str]) -> tuple[Scale, Any]:
    """Return the axis of a key, or of keys that vary together, and each row's place on it."""
    wording, levels = results.wording, [results.wording.levels[label] for label in labels]
    places = [rows[label].map(own.place) for label, own in zip(labels, levels, strict=True)]
    name = ", ".join(
        [wording.axis(labels[0]), *(wording.axis(one, start=False) for one in labels[1:])]
    )
    if all(own.numbers for own in levels):
        numbers = [np.take(own.numbers or [], at) for own, at in zip(levels, places, strict=True)]
        if _is_sampled(results, rows, labels[0]):
            return sampled_scale(name, levels[0].numbers), numbers[0]
        if all(np.array_equal(numbers[0], others) for others in numbers):
            return swept_scale(name, numbers[0]), numbers[0]
    steps = list(zip(*places, strict=True))
    distinct = list(dict.fromkeys(steps))
    distinct = sorted(distinct) if len(labels) == 1 else distinct
    each = ([own.texts[k] for own, k in zip(levels, step, strict=True)] for step in distinct)
    # Keys that are swept under labels all have the same one.
    is_named = not all(own.numbers for own in levels)
    texts = [", ".join(dict.fromkeys(parts) if is_named else parts) for parts in each]
    order = {step: place for place, step in enumerate(distinct)}
    return named_scale(name, texts), [order[step] for step in steps]


def _is_sampled(results: CampaignResults, rows: pd.DataFrame, label: str) -> bool:
    keys = (key for key in results.cases.swept if key.label == label and key.is_sampled)
    return any(
        key.owner in rows["scenario" if key.of_scenario else "estimator"].values for key in keys
    )


def _ends(rows: pd.DataFrame, metric: str) -> dict[str, pd.Series]:
    if "replicates" not in rows:
        return {}
    return dict(zip(("low", "high"), error_bar_ends(rows, metric), strict=True))


def _score_scale(label: str, rows: pd.DataFrame, metric: str) -> Scale:
    scale = size_scale if metric in _METRICS else linear_scale
    return scale(label, rows[metric], *_ends(rows, metric).values())


def _add_series(chart: Chart, effect: _Effect, rows: pd.DataFrame, metric: str) -> None:
    groups = rows.sort_values(["look", "x"]).groupby(["series", "look"], sort=False)
    step = 0.0 if "replicates" not in rows else 0.6 if effect.scale.kind == "named" else 0.25
    for ((name, look), own), shift in zip(groups, shifts(groups.ngroups, step), strict=True):
        series = Series(name, "joined" if effect.is_joined else "points", int(look), shift)
        chart.add(series, own["x"], own[metric], **_ends(own, metric), point=own["point"])
