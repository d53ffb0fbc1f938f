"""A campaign's cases: its scenarios, their traces, and its estimator settings."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from pydantic_core import to_jsonable_python

from pairtomo.campaign.config import Campaign, RunResources, Scenario, Scoring
from pairtomo.campaign.config.assumptions import assumed_network
from pairtomo.campaign.config.sweeps import Labels
from pairtomo.campaign.expand.drawn_loads import with_drawn_loads
from pairtomo.campaign.expand.route_trainings import RouteTraining, route_trainings, training_code
from pairtomo.campaign.expand.seeds import case_seed
from pairtomo.campaign.expand.variant_names import variant_names
from pairtomo.campaign.simulators.shipped import BuiltinSimulator
from pairtomo.campaign.simulators.simulator import Simulator
from pairtomo.campaign.store.cache_keys import CodeHash, cache_key, code_hash, file_hash
from pairtomo.campaign.store.dependencies import Dependencies
from pairtomo.estimation.effort import Effort, model_size
from pairtomo.estimation.learned.settings import TrainingSettings
from pairtomo.estimation.method import Method
from pairtomo.estimation.methods import code_behind
from pairtomo.estimation.user_function import UserFunction
from pairtomo.estimation.user_method import UserEstimator
from pairtomo.network import Network
from pairtomo.network.parameters import without_truth
from pairtomo.support.errors import errors_in

_ESTIMATING = (
    "pairtomo.campaign.estimate.estimating",
    "pairtomo.campaign.estimate.trace_runs",
    "pairtomo.campaign.estimate.run_rows",
    "pairtomo.campaign.simulate.true_loads",
)
_SIMULATING = (
    "pairtomo.campaign.expand.seeds",
    "pairtomo.campaign.expand.drawn_loads",
    "pairtomo.campaign.simulate.traces",
)
_TRAINING = ("pairtomo.campaign.train.training", "pairtomo.campaign.simulate.true_loads")
_PILOT = "pairtomo.estimation.probe_design.pilot"


@dataclass(frozen=True)
class ScenarioCase:
    """One scenario, with one value for each of its swept keys."""

    name: str
    labels: Labels
    scenario: Scenario
    master_seed: int
    seed_from: tuple[str, ...]
    simulator: Simulator
    is_shortened: bool = False
    """Whether `compare` cut its slots, so that all compared values send as many pairs."""
    drawn_from: "ScenarioCase | None" = None
    """Under `redraw_loads`, the case with the config's loads, from which this replicate's were
    drawn."""

    def trace(self, replicate: int) -> "Trace":
        """Return one replicate, whose case has that replicate's true loads."""
        if not self.scenario.redraw_loads:
            return Trace(self, replicate)
        with errors_in(f"scenario {title_of(self)}: redraw_loads"):
            drawn = with_drawn_loads(self.scenario, self.master_seed, replicate)
        return Trace(replace(self, scenario=drawn, drawn_from=self), replicate)

    @cached_property
    def code(self) -> CodeHash:
        """The hash of the code that makes or reads its traces."""
        if self.scenario.data:
            return code_hash("pairtomo.measurements.reading")
        modules = [type(self.simulator).__module__, *self.simulator.modules]
        if self.scenario.design:
            modules.append(_PILOT)
        return code_hash(*modules, alone=_SIMULATING)

    @cached_property
    def file_hashes(self) -> list[str]:
        return [file_hash(path) for path in self.scenario.files]

    @cached_property
    def traffic_hashes(self) -> dict[str, str]:
        """By path, the hashes of the files whose traffic is replayed."""
        if self.drawn_from:
            return self.drawn_from.traffic_hashes
        files = (self.scenario.queues[name].arrivals.file for name in self.scenario.trace_queues)
        return {str(file): file_hash(str(file)) for file in files}

    @cached_property
    def key(self) -> str:
        """The cache key of its traces. Moving the data's folder does not change it."""
        if self.drawn_from:
            return self.drawn_from.key
        scenario = self.scenario.with_trace_files(self.traffic_hashes.get)
        if not scenario.data:
            # These keys count through the simulator, whose time and memory change no trace.
            scenario = scenario.model_copy(update=dict.fromkeys(["simulator", "timeout"]))
            simulator = (
                str(self.simulator),
                self.simulator.identity,
                self.simulator.dependencies.hashes,
            )
            seeds = self.master_seed, self.seed_from
            return f"{self.name}-{cache_key(*seeds, scenario, simulator, self.code)}"
        leaves = list(scenario.data) if isinstance(scenario.data, dict) else None
        files = leaves, [Path(path).name for path in scenario.files], self.file_hashes
        return f"{self.name}-{cache_key(scenario.network, scenario.read, files, self.code)}"

    @cached_property
    def design_inputs(self) -> tuple[Network, int, tuple[float, float]] | None:
        """The network, count of pairs and range of loads that its probes are designed for."""
        if (design := self.scenario.design) is None:
            return None
        return without_truth(self.scenario.network), round(self.pairs), design.load_range

    @cached_property
    def design_key(self) -> str:
        return cache_key(self.design_inputs, self.code)

    @property
    def design_file(self) -> str:
        return f"store/designs/{self.design_key}.json"

    @property
    def scores_realised_loads(self) -> bool:
        """Whether runs are scored against the loads that each trace had, and not the config's.

        Our own simulator keeps the config's loads in the long run, unless packets can be dropped
        or the traffic reacts to the queues.
        """
        queues = self.scenario.queues.values()
        is_offered = any(queue.buffer or queue.arrivals.law == "tcp" for queue in queues)
        return is_offered or not isinstance(self.simulator, BuiltinSimulator)

    @property
    def simulation_effort(self) -> Effort:
        """The cost of simulating one trace."""
        scenario, given = self.scenario, self.simulator.resources
        own = self.simulator.effort(scenario.network, scenario.slots + scenario.warmup)
        if scenario.design and scenario.design.pilot_share:
            own += Effort(0.4 * len(scenario.queues), 400 + model_size(scenario.network)[0] * 2e-4)
        return Effort(given.seconds or own.seconds, given.megabytes or own.megabytes)

    @property
    def is_stationary(self) -> bool:
        return not any(isinstance(queue.load, tuple) for queue in self.scenario.queues.values())

    @cached_property
    def pairs(self) -> float:
        """About how many pairs a trace holds."""
        if self.scenario.data:  # a compressed log takes about 10 bytes per pair
            return sum(Path(file).stat().st_size for file in self.scenario.files) / 10
        return self.scenario.slots / self.scenario.probes.mean_gap


class Trace(NamedTuple):
    """One replicate of a scenario. Tuning replicates are numbered -1, -2 and so on."""

    case: ScenarioCase
    replicate: int

    @property
    def key(self) -> str:
        role = "tuning" if self.replicate < 0 else "replicate"
        return f"{self.case.key}/{role}-{abs(self.replicate)}"

    def seed(self, network: Network) -> int:
        """Return the trace's seed. `network` is the scenario's, with any designed probes."""
        case, role = self.case, "tuning" if self.replicate < 0 else ""
        # Recording the delays changes no pair.
        network = network.with_trace_files(case.traffic_hashes.get).model_copy(
            update={"probes": network.probes.model_copy(update={"delays": False})}
        )
        parts = {"network": network, "slots": case.scenario.slots, "warmup": case.scenario.warmup}
        parts |= {"replicate": abs(self.replicate), "role": role}
        names = list(case.seed_from)
        if role and "role" not in names:
            names.append("role")
        return case_seed(case.master_seed, *(parts[name] for name in names))


@dataclass(frozen=True, repr=False, eq=False)
class Training:
    """The inputs of a user's training function. Settings with equal inputs share the model."""

    function: UserFunction
    traces: list[Trace]
    assume: dict[str, Any]
    dependencies: Dependencies
    timeout: float | None
    resources: RunResources

    @cached_property
    def code(self) -> CodeHash:
        return code_hash(*code_behind(UserEstimator), alone=_TRAINING)

    @cached_property
    def key(self) -> str:
        inputs = [trace.key for trace in self.traces], repr(self.assume), self.dependencies.hashes
        return cache_key(self.function.describe(), inputs, self.code)

    @property
    def file(self) -> str:
        return f"store/models/{self.key}.pickle"


@dataclass(frozen=True)
class EstimatorSetting:
    """One estimator, with one value for each of its swept keys."""

    name: str
    labels: Labels
    method: Method
    scoring: Scoring
    assume: dict[str, Any] = field(default_factory=dict)
    resources: RunResources = field(default_factory=RunResources)
    dependencies: Dependencies = field(default_factory=Dependencies)
    timeout: float | None = None
    training: Training | None = None
    model_argument: str = ""
    """The name by which the user's function takes the trained model."""
    timeout_is_in_key: bool = False
    """Whether another setting differs from this one only in its `timeout`."""
    learning: TrainingSettings | None = None
    """How the models of the method `learned` are trained, unless it has them from files."""

    @cached_property
    def code(self) -> CodeHash:
        modules = "pairtomo.campaign.estimate.scoring", "pairtomo.campaign.config.assumptions"
        return code_hash(*code_behind(type(self.method)), *modules, alone=_ESTIMATING)

    @cached_property
    def key(self) -> str:
        """The cache key of its runs. Two names for one method share it."""
        settings = self.method.model_dump_json(exclude={"method", "model"})  # in `files`
        kind = type(self.method).__name__
        files = self.dependencies.hashes, self.training and self.training.key
        if self.learning:
            kind += cache_key(self.learning, training_code())
        timeout = self.timeout if self.timeout_is_in_key else None
        return cache_key(kind, settings, repr(self.assume), self.scoring, files, timeout, self.code)

    def resolved(self) -> dict[str, Any]:
        """Return every key, with the defaults, as JSON data."""
        assume = {"assume": to_jsonable_python(self.assume)} if self.assume else {}
        keys = self.method.model_dump(mode="json") | assume
        if self.dependencies.hashes:
            keys["depends_on"] = dict(self.dependencies.hashes)
        if self.training:
            keys["train"] = self.training.function.describe() | {"model": self.training.file}
        if self.learning:
            keys["train"] = self.learning.model_dump()
        return keys

    def route_trainings(self, case: ScenarioCase) -> list[RouteTraining]:
        """Return the trainings of the method `learned` that its runs on a scenario need."""
        # A measurement may have sizes that its network does not state, and a simulation cannot.
        if self.learning is None or not (case.scenario.data or case.scenario.has_probe_sizes):
            return []
        return route_trainings(assumed_network(case.scenario.network, self.assume), self.learning)

    def size_key(self) -> Hashable:
        """Return a key that is equal for settings that cost the same and pass the same checks."""
        resources = self.resources.seconds, self.resources.megabytes
        return self.method.size_key(), repr(self.assume), resources

    def effort(self, case: ScenarioCase) -> Effort:
        own = self.method.effort(assumed_network(case.scenario.network, self.assume), case.pairs)
        given = self.resources
        return Effort(given.seconds or own.seconds, given.megabytes or own.megabytes)


def title_of(case: ScenarioCase | EstimatorSetting, without: Collection[str] = ()) -> str:
    """Return a case's name with the values of its swept keys, leaving out those in `without`."""
    labels = ((key, value) for key, value in case.labels.items() if key not in without)
    shown = (f"{k}={v:g}" if isinstance(v, float) else f"{k}={v}" for k, v in labels)
    return ", ".join([case.name, *shown])


class SweptKey(NamedTuple):
    """A key that one scenario or one estimator sweeps or samples."""

    label: str
    """Its column in the tables."""
    of_scenario: bool
    owner: str
    """The name of that scenario or estimator."""
    axis: int
    """Keys that vary together share this number. Each key of a sample has its own."""
    is_sampled: bool
    size: int
    """The number of its values."""

    @property
    def entry(self) -> tuple[bool, str]:
        """The config entry that it belongs to: whether that is a scenario, and its name."""
        return self.of_scenario, self.owner

    @property
    def tie(self) -> tuple[bool, str, int]:
        """A value that is equal for keys that vary together."""
        return self.of_scenario, self.owner, self.axis


@dataclass(frozen=True, repr=False)
class CampaignCases:
    """A campaign, expanded into its scenario variants and its estimator settings."""

    name: str
    """The campaign's name, which is also its folder under `results/`."""
    campaign: Campaign
    scenarios: list[ScenarioCase]
    settings: list[EstimatorSetting]
    seed: int
    swept: list[SweptKey]
    metrics: dict[str, UserFunction] = field(default_factory=dict)
    compared: list[str] = field(default_factory=list)
    """The columns of the keys whose values are ranked."""

    @property
    def chooser(self) -> dict[str, UserFunction]:
        """The user's metric that chooses the best settings, by its name; else empty."""
        name = self.campaign.scoring.choose_by
        return {name: self.metrics[name]} if name else {}

    @property
    def trainings(self) -> list[Training]:
        every = (setting.training for setting in self.settings)
        return list({one.key: one for one in every if one}.values())

    @property
    def setting_axes(self) -> list[str]:
        return list(dict.fromkeys(key for setting in self.settings for key in setting.labels))

    @property
    def scenario_axes(self) -> list[str]:
        return list(dict.fromkeys(key for case in self.scenarios for key in case.labels))

    @cached_property
    def variant_names(self) -> list[str]:
        """The name that each of the `scenarios` has in file paths."""
        return variant_names([(case.name, case.labels) for case in self.scenarios])

    def traces(self, tuning: bool = False) -> list[Trace]:
        """Return the traces by replicate, so that adding one leaves earlier jobs as they were."""
        count = self.campaign.tuning_replicates if tuning else self.campaign.replicates
        return [
            case.trace(-number if tuning else number)
            for number in range(1, count + 1)
            for case in self.scenarios
            if not case.scenario.data or (number == 1 and not tuning)
        ]
