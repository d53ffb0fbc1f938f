"""From a campaign's config to its cases. What can be refused without running is refused here."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pairtomo.campaign.config import Campaign, RunSettings, Scenario
from pairtomo.campaign.config.assumptions import assumed_network
from pairtomo.campaign.config.ranges import SobolSample
from pairtomo.campaign.config.sweeps import (
    axes_of,
    combinations,
)
from pairtomo.campaign.config.target_scores import TARGET_SCORES, matches
from pairtomo.campaign.expand.cases import (
    CampaignCases,
    EstimatorSetting,
    ScenarioCase,
    SweptKey,
    Trace,
)
from pairtomo.campaign.expand.columns import is_taken
from pairtomo.campaign.expand.compared import at_equal_budgets, compared_keys, require_rivals
from pairtomo.campaign.expand.drawn_loads import given_loads
from pairtomo.campaign.expand.estimators import EstimatorReader, told_apart
from pairtomo.campaign.expand.scenarios import (
    is_measured,
    swept_scenarios,
    with_each_swept,
    with_sample_by_queue,
)
from pairtomo.campaign.expand.seeds import case_seed
from pairtomo.campaign.simulators.shipped import BuiltinSimulator
from pairtomo.campaign.simulators.table import simulator_of
from pairtomo.estimation.user_function import UserFunction
from pairtomo.network import unknowns
from pairtomo.network.traffic import require_exact_law
from pairtomo.support.errors import InputError, errors_in
from pairtomo.support.limits import Limits
from pairtomo.support.schema import Count, checked


def expand(name: str, campaign: Campaign, shared: RunSettings, source: str) -> CampaignCases:
    """Check a campaign, and expand its sweeps into scenario variants and estimator settings.

    Args:
        name: The campaign's name, and its folder under `results/`.
        campaign: Its keys.
        shared: The master seed, the limits and the data folder of the whole config.
        source: Where the campaign stands in the config, for error messages.

    Returns:
        The cases, which `Pipeline.add_campaign` turns into jobs.

    Raises:
        InputError: if a key is wrong, a file is missing, or the campaign exceeds a limit.

    Example:
        >>> scenario = {"queues": {"q1": {}}, "sweep": {"queues.q1.load": [0.3, 0.6]}}
        >>> campaign = Campaign(scenarios={"one": scenario}, estimators={"fit": {"method": "fit"}})
        >>> expand("example", campaign, RunSettings(), "campaigns.example").variant_names
        ['one_q1.load-0.3', 'one_q1.load-0.6']
    """
    folder = Path(shared.data_folder or "")
    entries = _entries(campaign.scenarios, folder, f"{source}.scenarios")
    replicates = campaign.replicates + campaign.tuning_replicates
    traces = sum(combinations(e) * (1 if is_measured(e) else replicates) for e in entries.values())
    runs = traces * sum(map(combinations, campaign.estimators.values()))
    shared.limits.check("cases", runs, source, "sweep fewer values, or use fewer replicates")

    training = _training_traces(campaign, shared, f"{source}.training")
    reader, settings = EstimatorReader(campaign, shared, training), []
    scenarios: list[ScenarioCase] = []
    swept: list[SweptKey] = []
    for estimator, entry in campaign.estimators.items():
        with errors_in(f"{source}.estimators.{estimator}"):
            own = list(reader.settings(estimator, entry))
        settings += own
        swept += _swept_keys(entry, own[0])
    for scenario_name, entry in entries.items():
        with errors_in(f"{source}.scenarios.{scenario_name}"):
            scenarios += _scenario_cases(scenario_name, entry, shared, campaign.seed_from)
        swept += _swept_keys(entry, scenarios[-1])
    with errors_in(source):
        compared = compared_keys(campaign, swept)
        require_rivals(scenarios, compared)
    if compared and campaign.equal_budgets:
        scenarios = at_equal_budgets(scenarios, compared)
    # Settings that cost alike are checked and priced once, as there can be a million.
    examples = list({one.size_key(): one for one in settings}.values())
    for case in scenarios:
        with errors_in(f"{source}.scenarios.{case.name}"):
            _check(case.scenario, examples, shared.limits)
    if campaign.store_traces:
        stored = replicates * sum(case.pairs for case in scenarios if not case.scenario.data)
        stored += sum(trace.case.pairs for own in training.values() for trace in own)
        remedy = "use fewer slots or replicates, or `store_traces: false`"
        shared.limits.check("stored_pairs", stored, source, remedy)
    with errors_in(source):
        metrics = _metrics(campaign, swept, folder)
        _check_targets(campaign)
    return CampaignCases(
        name, campaign, scenarios, told_apart(settings), shared.seed, swept, metrics, compared
    )


def _entries(given: Mapping[str, Any], folder: Path, source: str) -> dict[str, dict[str, Any]]:
    entries = {}
    for name, entry in given.items():
        with errors_in(f"{source}.{name}"):
            entries[name] = with_sample_by_queue(with_each_swept(entry, folder), folder)
    return entries


def _scenario_cases(
    name: str,
    entry: Mapping[str, Any],
    shared: RunSettings,
    seed_from: tuple[str, ...],
    is_training: bool = False,
) -> Iterator[ScenarioCase]:
    folder, simulators = Path(shared.data_folder or ""), {}
    # Under the master seed itself, a training sample would have the very loads of a scored one.
    seed = case_seed(shared.seed, "training", name) if is_training else shared.seed
    for labels, scenario in swept_scenarios(entry, folder, seed):
        if (
            key := repr((scenario.simulator, scenario.depends_on, scenario.timeout))
        ) not in simulators:
            simulators[key] = simulator_of(scenario, folder)
        simulator = simulators[key]
        unknowns(scenario.network)
        if scenario.redraw_loads:
            with errors_in("redraw_loads"):
                given_loads(scenario)
        if not scenario.data:
            simulator.check(scenario.network, scenario.slots, scenario.warmup, shared.limits)
        has_pilot = scenario.design and scenario.design.pilot_share
        if has_pilot and not isinstance(simulator, BuiltinSimulator):
            raise InputError("design.pilot_share: only the built-in simulator can run a pilot")
        yield ScenarioCase(name, labels, scenario, seed, seed_from, simulator)


def _training_traces(
    campaign: Campaign, shared: RunSettings, source: str
) -> dict[str, list[Trace]]:
    """Return each training scenario's traces. No two of them share their random numbers."""
    traces, seed_from = {}, Campaign.model_fields["seed_from"].default
    for name, entry in _entries(campaign.training, Path(shared.data_folder or ""), source).items():
        with errors_in(f"{source}.{name}"):
            count = checked(entry.pop("replicates", 1), Count, "replicates")
            shared.limits.check("cases", count * combinations(entry), "it", "sample fewer points")
            traces[name] = [
                case.trace(replicate)
                for case in _scenario_cases(name, entry, shared, seed_from, is_training=True)
                for replicate in range(1, 2 if case.scenario.data else count + 1)
            ]
    return traces


def _metrics(campaign: Campaign, swept: list[SweptKey], folder: Path) -> dict[str, UserFunction]:
    metrics, given = {}, campaign.scoring.metrics
    for name, function in given.items():
        with errors_in(f"scoring.metrics.{name}"):
            others = {key.label for key in swept} | {*TARGET_SCORES}
            others |= {f"{one}_{end}" for one in given for end in ("low", "high")}
            if is_taken(name) or name in others:
                raise InputError("that is already the name of a column; choose another")
            found = UserFunction.find(function, folder, is_stored=True)
            metrics[name] = found.with_arguments({}, "estimate, truth")
    return metrics


def _check_targets(campaign: Campaign) -> None:
    scores = [*TARGET_SCORES, *campaign.scoring.metrics]
    for target in campaign.targets:
        if target.score not in scores:
            raise InputError(f"targets: no score '{target.score}'; use one of: {', '.join(scores)}")
        for kind in ("scenarios", "estimators"):
            for pattern in getattr(target, kind):
                if not any(matches(name, [pattern]) for name in getattr(campaign, kind)):
                    raise InputError(f"targets: none of the {kind} matches '{pattern}'")


def _swept_keys(
    entry: Mapping[str, Any], example: ScenarioCase | EstimatorSetting
) -> Iterator[SweptKey]:
    labels, number = iter(example.labels), 0
    for axis in axes_of(entry):
        is_sampled = isinstance(axis.values, SobolSample)
        for place, key in enumerate(axis.keys):
            number += is_sampled or place == 0
            of_scenario = isinstance(example, ScenarioCase)
            label = key if of_scenario else next(labels)
            yield SweptKey(label, of_scenario, example.name, number, is_sampled, axis.size)


def _check(scenario: Scenario, settings: list[EstimatorSetting], limits: Limits) -> None:
    """Raise an InputError if one of these settings cannot run on the scenario."""
    network = scenario.network
    if not scenario.data:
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
