"""A campaign's config. These models are the one source of its checks and of its reference."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pairtomo.campaign.config.figure_settings import Figures
from pairtomo.campaign.config.scoring_settings import Scoring
from pairtomo.campaign.config.sweeps import Sweepable
from pairtomo.measurements.options import ReadOptions
from pairtomo.network import Network
from pairtomo.network.schedule import Load
from pairtomo.simulation.run import WARMUP
from pairtomo.support.limits import Limits
from pairtomo.support.schema import Count, Name, Natural, Number, Positive, Probability, Schema


def _as_list(given: Any) -> Any:
    if isinstance(given, str | list | tuple | dict) and not given:
        raise ValueError("names no file; give one, or drop the key to simulate")
    return [given] if isinstance(given, str) else given


def _one_or_more(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


Texts = Annotated[tuple[str, ...], BeforeValidator(_one_or_more)]


def _has_replicate(parts: tuple[str, ...]) -> tuple[str, ...]:
    if "replicate" not in parts:
        raise ValueError("without `replicate`, every replicate would be the same; add it")
    return parts


def _names_a_simulator(given: Any) -> Any:
    if not isinstance(given, str | dict):
        raise ValueError(
            "expected builtin, ns3, file.py:function, or a mapping such as {command: ...}"
        )
    return given


SeedPart = Literal["network", "slots", "warmup", "replicate", "role"]


class ProbeDesign(Schema):
    """Separations and a guard time chosen as `pairtomo design` does, without the true loads.

    Raises:
        ValueError: pydantic's `ValidationError`, if a key is unknown or invalid.

    Example:
        >>> ProbeDesign(pilot_share=0.1).load_range
        (0.1, 0.9)
    """

    load_range: tuple[Load, Load] = (0.1, 0.9)
    """All that the design knows of the loads."""
    pilot_share: Annotated[Probability, Field(lt=1)] = 0.0
    """Spend this share of the slots on a pilot run, whose fit designs the probes of the rest."""


class ScenarioFiles(Schema):
    """Keys of a scenario that name files, relative to the config file.

    Raises:
        ValueError: pydantic's `ValidationError`, if a key is unknown or invalid.

    Example:
        >>> ScenarioFiles(each="captures/*.pcap").each
        ('captures/*.pcap',)
    """

    network: str | None = None
    """A network file. Keys that the scenario gives itself override the file's."""
    each: Annotated[tuple[str, ...] | None, BeforeValidator(_as_list)] = None
    """A pattern such as `captures/*.pcap`, or a list; `**` reaches into subfolders. Each
    matching file is the `data` of one scenario or, if it is a YAML file, its `network`. The
    tables name it in the column `file`."""


class RunResources(Schema):
    """What one run, trace or training takes. Jobs are sized from it; no result depends on it.

    Raises:
        ValueError: pydantic's `ValidationError`, if a key is unknown or invalid.

    Example:
        >>> RunResources(seconds=30, megabytes=2000).seconds
        30.0
    """

    seconds: Positive | None = None
    """CPU time. For your own method, the default is 0.1 and 1 more per million pairs."""
    megabytes: Positive | None = None
    """Peak memory."""


class TrainKeys(Schema):
    """How an estimator's model is trained. Any other key is a keyword argument of `function`."""

    function: str
    """`file.py:function`. It gets an iterable of `(network, pairs, loads)`, and returns a model."""
    data: Annotated[Texts, Field(min_length=1)]
    """The name of a scenario under the campaign's `training`, or a list of names."""
    depends_on: Texts = ()
    """Files whose content is in the model's hash, besides the estimator's own."""
    timeout: Positive | None = None
    """Seconds after which training fails."""
    resources: RunResources = RunResources()
    """What training takes. The default is a minute and 2,000 MB."""


class SimulatorKeys(Schema):
    """The long form of a scenario's `simulator`.

    Any other key is a keyword argument of `function`, or fills a placeholder of `command`.
    """

    name: str | None = None
    """`builtin` or `ns3`."""
    function: str | None = None
    """`file.py:function`. It gets `(network, slots, seed)`, and returns `(data, loads)`."""
    command: Any = None
    """A line or a list of words, with `{seed}` and `{output}`, and any of `{network}`, `{slots}`
    and `{warmup}`. It writes the data to `{output}`, and prints the loads as JSON."""
    depends_on: Texts = ()
    """Files, folders or patterns whose content is in the traces' hash."""
    timeout: Positive | None = None
    """Seconds after which a trace fails, and its processes are ended. Each job that needs a
    failed trace tries it again."""
    resources: RunResources = RunResources()
    """What one trace takes."""


class Target(Schema):
    """A score that the campaign must reach. A miss, or a failed run in it, fails the command."""

    score: str
    """Over the loads of each scenario: the worst `rmse`, the worst `bias`, the `largest_error` of
    any run, or the `coverage` of all intervals, where a missing one counts as a miss.
    `worst_load_rmse` pools all runs, and takes the worst load of each. Or the mean of one of your
    `metrics`."""
    least: Number | None = None
    """The least value that meets the target."""
    most: Number | None = None
    """The largest value that meets the target."""
    scenarios: Texts = ("*",)
    """Names of scenarios, or patterns such as `path-*`."""
    estimators: Texts = ("*",)
    """Names or patterns of estimators. Every setting of an estimator counts."""
    what: str = ""
    """The target's name in `targets.csv`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.least is None and self.most is None:
            raise ValueError("give `least`, `most` or both")
        return self


class EstimatorKeys(Schema):
    """Keys of any estimator in a campaign, beside those of its method.

    Raises:
        ValueError: pydantic's `ValidationError`, if a key is unknown or invalid.

    Example:
        >>> EstimatorKeys(assume={"queues.q2.fixed": True}, timeout=60).timeout
        60.0
    """

    assume: dict[str, Any] | None = None
    """`{dotted.key: value}`: what the estimator is told of the network, where that is not the
    truth. Sweep it as `assume.dotted.key`, or as a whole. `queues.*.KEY` stands for every queue.
    Paired differences cover only the loads that all the estimators look for."""
    resources: RunResources = RunResources()
    """The time and memory of one run, in place of pairtomo's own guess."""
    depends_on: Texts = ()
    """Files, folders or patterns whose content is in the runs' hash."""
    timeout: Positive | None = None
    """Seconds after which a run fails, and its processes are ended. A Python method then starts
    each run without the tables of earlier runs, which raises its `cpu_seconds`."""
    train: TrainKeys | None = None
    """Trains a model once, which your method gets as its argument `model`. For `learned` and `auto`
    it has the keys of [TrainingSettings](#trainingsettings), and trains a model for each route."""


class Scenario(Network):
    """A network, and where its pairs come from.

    Raises:
        ValueError: pydantic's `ValidationError`, if a key is unknown or invalid.

    Example:
        >>> scenario = Scenario(queues={"q1": {"load": 0.7}}, slots="2e6")
        >>> scenario.slots, scenario.network.leaves
        (2000000, ('q1',))
    """

    other_keys = ("sweep", "sample", "network", "each", "topology")

    slots: Count = 20_000_000
    """The length of each simulation."""
    warmup: Natural = WARMUP
    """Slots simulated first, whose pairs are discarded."""
    redraw_loads: Annotated[Probability, Field(lt=1)] = 0.0
    """Each replicate draws every unknown load anew, uniformly within this distance of the given one
    and between 0 and 0.99. A schedule is shifted as a whole. Use it to compare grid searches."""
    data: Annotated[tuple[str, ...] | dict[Name, str] | None, BeforeValidator(_as_list)] = None
    """Measurements in place of a simulation: a file, a list, or `{leaf: file}`, relative to the
    config file. Loads, if given, are then the truth to score against."""
    read: ReadOptions = ReadOptions()
    """How to read `data`, or the output of your own simulator."""
    design: ProbeDesign | None = None
    """Replaces `probes.separation` and `probes.guard` in a simulation. `{}` takes the defaults."""
    simulator: Annotated[Any, AfterValidator(_names_a_simulator)] = "builtin"
    """`builtin`, `ns3`, `file.py:function`, or the keys of [SimulatorKeys](#simulatorkeys)."""
    depends_on: Texts = ()
    """Short for `simulator.depends_on`."""
    timeout: Positive | None = None
    """Short for `simulator.timeout`."""

    @property
    def network(self) -> Network:
        return Network.model_construct(**{key: getattr(self, key) for key in Network.model_fields})

    @property
    def files(self) -> list[str]:
        return list(self.data.values() if isinstance(self.data, dict) else self.data or ())


class Campaign(Schema):
    """Every scenario crossed with every estimator, with replicates.

    Raises:
        ValueError: pydantic's `ValidationError`, if a key is unknown or invalid.

    Example:
        >>> path = {"topology": {"path": 2}, "queues": {"*": {"load": 0.5}}}
        >>> Campaign(scenarios={"path": path}, estimators={"fit": {"method": "fit"}}).replicates
        4
    """

    scenarios: Annotated[dict[Name, Sweepable], Field(min_length=1)]
    """By name: the keys of [Scenario](#scenario), [ScenarioFiles](#scenariofiles) and
    [Variations](#variations)."""
    estimators: Annotated[dict[Name, Sweepable], Field(min_length=1)]
    """By name: `method` with that method's keys or a `command`, and the keys of
    [EstimatorKeys](#estimatorkeys) and [Variations](#variations)."""
    training: dict[Name, Sweepable] = {}
    """Scenarios that only `train` gets. Each variant is simulated once, or `replicates` times if
    the scenario has that key, with seeds that no scored trace has."""
    replicates: Count = 4
    """Simulations of each scenario. Every estimator gets the same ones."""
    tuning_replicates: Natural = 0
    """Further simulations, which only choose each estimator's best setting for each scenario.
    That setting alone then runs on the `replicates`."""
    choose_best_on: Literal["odd", "all"] = "odd"
    """Without tuning, the replicates that choose the settings of `best.csv`. With `odd`, the
    even ones score the choice. With `all`, the same ones do, so the score is optimistic."""
    store_traces: bool = True
    """With `false`, the job that needs a trace simulates it, which saves the disk space."""
    seed_from: Annotated[tuple[SeedPart, ...], AfterValidator(_has_replicate)] = (
        "network",
        "slots",
        "warmup",
        "replicate",
    )
    """What a trace's seed is a hash of, besides the master seed. Scenarios that agree in these
    share their random numbers. `probes.delays` does not count. `role` tells tuning replicates
    from the others; where it is not listed, it still counts for the tuning ones."""
    scoring: Scoring = Scoring()
    """How runs are scored."""
    heat_maps: Annotated[tuple[tuple[str, str], ...], Field(max_length=50)] = ()
    """`[[key, key], ...]`: pairs of swept keys to draw, besides those that are chosen for you."""
    targets: tuple[Target, ...] = ()
    """Scores to reach. `targets.csv` says which were met."""
    compare: Texts = ()
    """A swept key, or a list of them, whose values are ranked as the estimators are. `scenario`
    ranks the scenarios."""
    equal_budgets: bool = True
    """With `compare`, shorten the simulations so that all compared values send as many pairs.
    With `false`, they are ranked at their own `slots`."""
    figures: Figures = Figures()
    """How figures look."""

    @property
    def as_scored(self) -> Self:
        """The campaign without the keys that no table depends on."""
        return self.model_copy(update={"figures": Figures()})


class Jobs(Schema):
    """How small cases are batched into jobs. No result depends on it.

    Raises:
        ValueError: pydantic's `ValidationError`, if a key is unknown or invalid.

    Example:
        >>> Jobs(seconds=600).most
        100
    """

    threads: Count = 2
    """The most cores that one job uses."""
    seconds: Positive = 120.0
    """The work to aim for in one job, in seconds of one core."""
    most: Count = 100
    """The most jobs for one stage of one campaign; jobs grow longer to keep to it."""


class RunSettings(Schema):
    """What all the campaigns of a config share.

    Raises:
        ValueError: pydantic's `ValidationError`, if a key is unknown or invalid.

    Example:
        >>> RunSettings(seed=1, jobs={"threads": 4}).jobs.threads
        4
    """

    seed: Natural = 20091118
    """The master seed. A case's seed follows from it and the case alone."""
    jobs: Jobs = Jobs()
    """How cases are batched into jobs."""
    limits: Limits = Limits()
    """The sizes beyond which work is refused."""
    data_folder: str | None = None
    """The folder that paths in the config are relative to. Default: the config file's."""
