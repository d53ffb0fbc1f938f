"""`compare`: the swept keys whose values a campaign ranks, and their equal probe budgets."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace

from pairtomo.campaign.config import Campaign
from pairtomo.campaign.expand.cases import ScenarioCase, SweptKey
from pairtomo.campaign.expand.columns import setting_label
from pairtomo.support.errors import InputError

SCENARIO = "scenario"
"""In `compare`, it stands for the scenarios' names."""


def compared_keys(campaign: Campaign, swept: Sequence[SweptKey]) -> list[str]:
    """Return the columns of the keys in `compare`, and of those that vary together with them."""
    known = list(dict.fromkeys(key.label for key in swept if not key.is_sampled and key.size > 1))
    if len(campaign.scenarios) > 1:
        known.append(SCENARIO)
    named = [key if key in known else setting_label(key, False) for key in campaign.compare]
    for key in (key for key in named if key not in known):
        choice = f"use: {', '.join(known)}" if known else "sweep one, or add a scenario"
        raise InputError(f"compare: '{key}' is no key that is swept over several values; {choice}")
    axes = {key.tie for key in swept if key.label in named}
    if campaign.tuning_replicates and not all(of_scenario for of_scenario, _, _ in axes):
        raise InputError(
            "compare: with `tuning_replicates` only an estimator's best setting is scored, so its "
            "keys cannot be compared; drop one of the two"
        )
    tied = (key.label for key in swept if key.tie in axes)
    return list(dict.fromkeys([*named, *tied]))


def all_but(case: ScenarioCase, keys: Collection[str]) -> Hashable:
    """Return a key that is equal for variants which differ only in these swept keys."""
    others = sorted((key, str(value)) for key, value in case.labels.items() if key not in keys)
    return "" if SCENARIO in keys else case.name, tuple(others)


def require_rivals(scenarios: list[ScenarioCase], keys: Collection[str]) -> None:
    """Refuse to compare scenarios of which no two sweep the same values."""
    if SCENARIO in keys and len({all_but(case, keys) for case in scenarios}) == len(scenarios):
        raise InputError(
            "compare: no two scenarios agree in their other swept values; sweep the same keys in "
            "each, or list those keys in `compare` too"
        )


def at_equal_budgets(scenarios: list[ScenarioCase], keys: Collection[str]) -> list[ScenarioCase]:
    """Shorten the simulations, so that all compared values send as many pairs."""
    if "slots" in keys:
        return scenarios
    budgets: dict[Hashable, list[float]] = defaultdict(list)
    for case in (case for case in scenarios if not case.scenario.data):
        budgets[all_but(case, keys)].append(case.pairs)
    fewest = {rivals: min(pairs) for rivals, pairs in budgets.items()}
    return [
        case if case.scenario.data else _shortened(case, fewest[all_but(case, keys)])
        for case in scenarios
    ]


def _shortened(case: ScenarioCase, pairs: float) -> ScenarioCase:
    slots = max(round(pairs * case.scenario.probes.mean_gap), 1)
    if slots >= case.scenario.slots:
        return case
    scenario = case.scenario.model_copy(update={"slots": slots})
    return replace(case, scenario=scenario, is_shortened=True)
