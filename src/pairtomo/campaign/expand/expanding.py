"""From a campaign's config to its cases. What can be refused without running is refused here."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pairtomo.campaign.config import Campaign, EstimatorKeys, RunSettings, Scenario
from pairtomo.campaign.config.assumptions import assumed_network
from pairtomo.campaign.config.ranges import SobolSample
from pairtomo.campaign.config.sweeps import (
    axes_of,
    combinations,
    label_of,
    swept_values,
    with_swept_values,
)
from pairtomo.campaign.expand.cases import CampaignCases, EstimatorSetting, ScenarioCase, SweptKey
from pairtomo.campaign.expand.columns import setting_label
from pairtomo.campaign.expand.scenarios import is_measured, swept_scenarios, with_each_swept
from pairtomo.estimation.methods import METHODS, method_class, method_from
from pairtomo.estimation.user_function import UserFunction, names_a_function
from pairtomo.network import Network, unknowns
from pairtomo.network.traffic import require_exact_law
from pairtomo.simulation.run import check_simulation
from pairtomo.support.errors import InputError, errors_in
from pairtomo.support.limits import Limits
from pairtomo.support.schema import validated, whole_number_keys

_FUNCTION_KEYS = ("method", "cost")
_NO_KEYS = EstimatorKeys()


def expand(name: str, campaign: Campaign, shared: RunSettings, source: str) -> CampaignCases:
    folder, entries = Path(shared.data_folder or ""), {}
    for scenario_name, entry in campaign.scenarios.items():
        with errors_in(f"{source}.scenarios.{scenario_name}"):
            entries[scenario_name] = with_each_swept(entry, folder)
    replicates = campaign.replicates + campaign.tuning_replicates
    traces = sum(combinations(e) * (1 if is_measured(e) else replicates) for e in entries.values())
    runs = traces * sum(map(combinations, campaign.estimators.values()))
    shared.limits.check("cases", runs, source, "sweep fewer values, or use fewer replicates")

    settings, scenarios = [], []
    swept: list[SweptKey] = []
    for estimator, entry in campaign.estimators.items():
        with errors_in(f"{source}.estimators.{estimator}"):
            own = list(_settings(estimator, entry, campaign, shared))
        settings += own
        swept += _swept_keys(entry, own[0])
    # Settings that cost alike are checked and priced once, as there can be a million.
    examples = list({one.size_key(): one for one in settings}.values())
    for scenario_name, entry in entries.items():
        with errors_in(f"{source}.scenarios.{scenario_name}"):
            for labels, scenario in swept_scenarios(entry, folder, shared.seed):
                _check(scenario, examples, shared.limits)
                seeds = shared.seed, campaign.seed_from
                scenarios.append(ScenarioCase(scenario_name, labels, scenario, *seeds))
        swept += _swept_keys(entry, scenarios[-1])
    if campaign.store_traces:
        stored = replicates * sum(case.pairs for case in scenarios if not case.scenario.data)
        remedy = "use fewer slots or replicates, or `store_traces: false`"
        shared.limits.check("stored_pairs", stored, source, remedy)
    return CampaignCases(name, campaign, scenarios, settings, shared.seed, swept)


def _settings(
    name: str, entry: Mapping[str, Any], campaign: Campaign, shared: RunSettings
) -> Iterator[EstimatorSetting]:
    folder = Path(shared.data_folder or "")
    functions = _user_functions(entry, folder)
    whole = {name for function in functions.values() for name in function.whole_number_keywords}
    whole_settings = set().union(*(whole_number_keys(method_class(name)) for name in METHODS))
    arguments = {keyword for function in functions.values() for keyword in function.keywords}

    def is_whole(key: str) -> bool:
        if key.startswith("assume."):
            return key.rpartition(".")[2] in whole_number_keys(Network)
        return key in (whole if key in arguments else whole_settings)

    for values in swept_values(entry, shared.seed, is_whole):
        keys = with_swept_values(entry, values)
        given = {key: keys.pop(key) for key in EstimatorKeys.model_fields if key in keys}
        extra = validated(EstimatorKeys, given, "") if given else _NO_KEYS
        for key in _FUNCTION_KEYS if functions else ():
            if isinstance(keys.get(key), str):
                keys[key] = functions.get(keys[key], keys[key])
        method = method_from(keys, "", folder=folder)
        labels = {setting_label(key, key in arguments): label_of(v) for key, v in values.items()}
        assume, resources = extra.assume or {}, extra.resources
        yield EstimatorSetting(name, labels, method, campaign.scoring, assume, resources)


def _user_functions(entry: Mapping[str, Any], folder: Path) -> dict[str, UserFunction]:
    """The user's functions that the entry names, each imported and hashed once."""
    names: list[Any] = [entry.get(key) for key in _FUNCTION_KEYS]
    for axis in axes_of(entry):
        for place, key in enumerate(axis.keys):
            if key in _FUNCTION_KEYS and isinstance(axis.values, list):
                names += [row[place] for row in axis.values]
    own = filter(names_a_function, names)
    return {name: UserFunction.find(name, folder, is_stored=True) for name in own}


def _swept_keys(
    entry: Mapping[str, Any], example: ScenarioCase | EstimatorSetting
) -> Iterator[SweptKey]:
    labels, number = iter(example.labels), 0
    for axis in axes_of(entry):
        is_sampled = isinstance(axis.values, SobolSample)
        for place in range(len(axis.keys)):
            number += is_sampled or place == 0
            of_scenario = isinstance(example, ScenarioCase)
            yield SweptKey(next(labels), of_scenario, example.name, number, is_sampled, axis.size)


def _check(scenario: Scenario, settings: list[EstimatorSetting], limits: Limits) -> None:
    network = scenario.network
    unknowns(network)
    if not scenario.data:
        check_simulation(network, scenario.slots, scenario.warmup, limits)
        pairs = scenario.slots / network.probes.mean_gap
        least = max(one.method.least_pairs() for one in settings)
        if pairs - 5 * math.sqrt(pairs) < least:
            raise InputError(
                f"its runs hold about {pairs:,.0f} pairs, too few for a block of {least:,}; "
                "use more slots"
            )
    for setting in settings:
        with errors_in(f"for the estimator {setting.name}"):
            told = assumed_network(network, setting.assume)
            if setting.method.needs_exact_law:
                require_exact_law(told.as_modelled())
        setting.method.check(told, limits)
