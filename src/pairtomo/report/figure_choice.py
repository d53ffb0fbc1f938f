"""Choose a campaign's figures from what it sweeps, so that they are known before any run."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from pairtomo.campaign.expand.cases import CampaignCases, SweptKey
from pairtomo.campaign.expand.columns import setting_label
from pairtomo.network import unknowns
from pairtomo.support.errors import InputError

PLOTS = "pairtomo.plots.campaign"
_KEYS_THAT_SET_THE_PAIRS = ("slots", "probes.mean_gap")
_MOST_CHOSEN_HEAT_MAPS = 4
"""More would make the page long. The key `heat_maps` asks for others."""


class FigureChoice(NamedTuple):
    """One figure of a campaign, and the function that makes it."""

    name: str
    """The name of its files, without a suffix."""
    function: str
    """`module:name` under `PLOTS`. It is called with the results and `arguments`, and returns a
    chart, or None if the results hold nothing to draw."""
    caption: str
    """The name of its caption in `workflow/report/`."""
    arguments: tuple[str, ...] = ()
    is_main: bool = True
    """Main figures come before the failed cases and warnings, and the others after."""


def chosen_figures(cases: CampaignCases) -> list[FigureChoice]:
    """Return the campaign's figures, in the order of its page."""
    trackers = sum(setting.method.kind == "track" for setting in cases.settings)
    key_pairs = _heat_map_keys(cases)
    has_truth = any(
        not case.scenario.data or any(p.truth is not None for p in unknowns(case.scenario.network))
        for case in cases.scenarios
    )
    chosen = []
    if has_truth:
        if cases.compared:
            chosen.append(FigureChoice("comparison", "ranking:ranking_chart", "ranking", ("key",)))
        if len(cases.campaign.estimators) > 1:
            chosen.append(
                FigureChoice("ranking", "ranking:ranking_chart", "ranking", ("estimator",))
            )
        if key := next((k for k in _KEYS_THAT_SET_THE_PAIRS if _sets_the_pairs(cases, k)), None):
            chosen.append(FigureChoice("pairs", "efficiency:pairs_chart", "pairs", (key,)))
        chosen += _heat_maps(key_pairs, bool(trackers), cases.campaign.replicates > 1)
        if any(key.is_sampled for key in cases.swept):
            chosen.append(_plain("influence", "influence"))
        chosen += [_plain("effects", "effects"), _plain("truth", "estimates")]
        chosen += _metric_figures(cases, key_pairs[:1])
        chosen.append(_plain("cpu_time", "efficiency"))
        is_stationary = any(case.is_stationary for case in cases.scenarios)
        if trackers > 1 and is_stationary:
            chosen.append(_plain("front", "trackers", False))
    few = len(cases.scenarios) <= 4 or not has_truth
    if trackers:
        chosen.append(_plain("tracks", "trackers", few))
    if trackers < len(cases.settings):
        chosen.append(_plain("estimates", "estimates", few))
    return chosen


def _sets_the_pairs(cases: CampaignCases, key: str) -> bool:
    """Return whether the campaign sweeps this key, and so varies the number of pairs.

    A compared mean gap does not vary it when the probe budgets are made equal.
    """
    return key in cases.scenario_axes and not (
        key == "probes.mean_gap" and key in cases.compared and cases.campaign.equal_budgets
    )


def _plain(name: str, module: str, is_main: bool = True) -> FigureChoice:
    return FigureChoice(name, f"{module}:{name}_chart", name, is_main=is_main)


def _metric_figures(
    cases: CampaignCases, key_pairs: list[tuple[str, str]]
) -> Iterator[FigureChoice]:
    """Yield a figure for each of the user's metrics, and its heat map over each pair of keys."""
    for name in cases.metrics:
        yield FigureChoice(f"metric_{name}", "effects:effects_chart", "metric", (name,))
        for keys in key_pairs:
            function = "heat_maps:heat_chart"
            yield FigureChoice(f"metric_{name}_heat", function, "metric_heat", (name, *keys))


def _heat_maps(
    key_pairs: list[tuple[str, str]], has_trackers: bool, has_replicates: bool
) -> Iterator[FigureChoice]:
    """Yield heat maps of every score over the first key pair, and of the error over the rest."""
    function, metrics = "heat_maps:heat_chart", ["tracking_rmse"]
    if has_trackers or has_replicates:
        metrics.append("stationary_sd")
    if has_trackers:
        metrics.append("settling_blocks")
    for number, keys in enumerate(key_pairs, start=1):
        for metric in metrics if number == 1 else metrics[:1]:
            name = f"heat_{metric}_{number}" if number > 1 else f"heat_{metric}"
            yield FigureChoice(
                name, function, f"heat_{metric}", (metric, *keys), metric == metrics[0]
            )


def _heat_map_keys(cases: CampaignCases) -> list[tuple[str, str]]:
    """Return the pairs of swept keys that get a heat map.

    Each estimator and scenario gives its two keys with the most values. If none has two, a
    scenario's key is paired with an estimator's. The pairs under `heat_maps` come last.
    """
    own: dict[tuple[bool, str], dict[int, SweptKey]] = {}
    for key in cases.swept:
        own.setdefault(key.entry, {}).setdefault(key.axis, key)
    largest = {
        owner: sorted(keys.values(), key=lambda key: -key.size) for owner, keys in own.items()
    }
    in_order = sorted(largest, key=lambda owner: (owner[0], -len(largest[owner])))
    pairs = [
        (keys[0].label, keys[1].label) for keys in map(largest.__getitem__, in_order) if keys[1:]
    ]
    if not pairs:
        sides = ([k[0].label for o, k in largest.items() if o[0] == side] for side in (True, False))
        pairs = [(across, down) for across, down in itertools.product(*sides)]
    chosen = list(dict.fromkeys(pairs))[:_MOST_CHOSEN_HEAT_MAPS]
    return list(
        dict.fromkeys([*chosen, *(_asked(cases, *keys) for keys in cases.campaign.heat_maps)])
    )


def _asked(cases: CampaignCases, *keys: str) -> tuple[str, str]:
    """Return the columns of a pair of keys under `heat_maps`, or raise an InputError."""
    swept = list(dict.fromkeys(key.label for key in cases.swept))
    x, y = (key if key in swept else setting_label(key, False) for key in keys)
    place = f"campaigns.{cases.name}.heat_maps"
    for label in (label for label in (x, y) if label not in swept):
        known = f"use: {', '.join(swept)}" if swept else "no key is"
        raise InputError(f"{place}: '{label}' is not swept; {known}")
    across, down = ([key for key in cases.swept if key.label == label] for label in (x, y))
    if not any(
        a.of_scenario != b.of_scenario or (a.owner == b.owner and a.axis != b.axis)
        for a in across
        for b in down
    ):
        raise InputError(f"{place}: no case varies '{x}' and '{y}' independently")
    return x, y
