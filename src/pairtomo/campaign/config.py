"""The workflow's config. These models are the one source of its checks and its reference."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pairtomo.campaign.study_config import Beyond, Paper
from pairtomo.campaign.sweeps import Entry
from pairtomo.limits import Limits
from pairtomo.measurements import ReadOptions
from pairtomo.network import Network
from pairtomo.schema import Count, Name, Natural, Positive, Probability, Schema, validated
from pairtomo.simulation.run import WARMUP
from pairtomo.yamlfile import read_yaml

STUDIES = ("paper", "beyond", "campaigns")
_TAKEN_FOLDERS = ("paper", "beyond", "store", "logs", "usage", "report.html")


def _as_list(given: Any) -> Any:
    if isinstance(given, str | list | tuple | dict) and not given:
        raise ValueError("names no file; give one, or drop the key to simulate")
    return [given] if isinstance(given, str) else given


class Scenario(Network):
    """A network, and where its pairs come from."""

    slots: Count = 20_000_000
    """The length of each simulation."""
    warmup: Natural = WARMUP
    """Slots simulated first, whose pairs are discarded."""
    data: Annotated[tuple[str, ...] | dict[Name, str] | None, BeforeValidator(_as_list)] = None
    """Measurements in place of a simulation: a file, a list, or `{leaf: file}`, relative to the
    config file. Loads, if given, are then the truth to score against."""
    read: ReadOptions = ReadOptions()
    """How to read `data`."""

    @property
    def network(self) -> Network:
        return Network.model_construct(queues=self.queues, probes=self.probes, link=self.link)

    @property
    def files(self) -> list[str]:
        return list(self.data.values() if isinstance(self.data, dict) else self.data or ())


class Scoring(Schema):
    """How a tracker is scored."""

    burn_in: Annotated[Probability, Field(lt=1)] = 0.1
    """The first share of a run, which the tracking error leaves out."""
    tolerance: Positive = 0.05
    """A tracker has settled once every load is this close to the truth, and stays so."""
    hold: Annotated[Positive, Field(le=0.5)] = 0.02
    """For how long it must stay so, as a share of the run."""


class Campaign(Schema):
    """Every scenario crossed with every estimator, with replicates."""

    scenarios: Annotated[dict[Name, Entry], Field(min_length=1)]
    """By name: the keys of a scenario, and optionally `sweep: {dotted.key: [values]}`."""
    estimators: Annotated[dict[Name, Entry], Field(min_length=1)]
    """By name: `method` with that method's keys, and optionally `sweep: {key: [values]}`."""
    replicates: Count = 4
    """Simulations of each scenario. Every estimator gets the same ones."""
    scoring: Scoring = Scoring()
    """How trackers are scored."""


class Jobs(Schema):
    """How small cases are batched into jobs. No result depends on it."""

    threads: Count = 2
    """The most cores that one job uses."""
    seconds: Positive = 120.0
    """The work to aim for in one job, in seconds of one core."""
    most: Count = 100
    """The most jobs for one stage of one campaign; jobs grow longer to keep to it."""


def _free_folders(campaigns: dict[str, Campaign]) -> dict[str, Campaign]:
    taken = set(_TAKEN_FOLDERS)
    for name in campaigns:
        if name.casefold() in taken:
            raise ValueError(f"'{name}' is already the name of a folder of results; choose another")
        taken.add(name.casefold())
    return campaigns


class Config(Schema):
    """The top level. The workflow runs the studies that are named, and no others."""

    seed: Natural = 20091118
    """The master seed. A case's seed follows from it and the case alone."""
    paper: Paper | None = None
    """Rerun the paper, under `results/paper/`. `paper: {}` takes every default."""
    beyond: Beyond | None = None
    """Measure the fit, the design and the filter against the paper, under `results/beyond/`."""
    campaigns: Annotated[dict[Name, Campaign], AfterValidator(_free_folders)] = {}
    """By name. Each writes `results/NAME/`."""
    jobs: Jobs = Jobs()
    """Batching."""
    limits: Limits = Limits()
    """The sizes beyond which work is refused."""
    data_folder: str | None = None
    """The folder that `data` paths are relative to. Default: the config file's."""

    @model_validator(mode="wrap")
    @classmethod
    def _empty_means_default(cls, given: Any, handler: Any) -> Self:
        if isinstance(given, Mapping):
            given = {k: {} if v is None and k in STUDIES else v for k, v in given.items()}
        return handler(given)


def load_config(path: str | Path) -> Config:
    return with_data_folder(validated(Config, read_yaml(path), str(path)), Path(path).parent)


def with_data_folder(config: Config, base: Path) -> Config:
    folder = (base / (config.data_folder or "")).absolute()
    return config.model_copy(update={"data_folder": str(folder)})


def _over_shipped(named: Mapping[str, Any], shipped: Mapping[str, Any]) -> dict[str, Any]:
    """With `--config`, a shipped campaign needs only the keys that change."""
    return {
        name: {**shipped.get(name, {}), **keys} if isinstance(keys, Mapping) else keys
        for name, keys in named.items()
    }


def workflow_config(given: Mapping[str, Any], files: Iterable[Any], default: str | Path) -> Config:
    """The config of a Snakemake run. The default's studies apply only where none is named."""
    paths = [Path(file) for file in files]
    for path in paths:
        read_yaml(path, as_others_do=True)  # Snakemake's reader lets a duplicated key pass
    if not any(study in given for study in STUDIES):
        given = {**read_yaml(default), **given}
    elif not paths and isinstance(named := given.get("campaigns"), Mapping):
        given = {**given, "campaigns": _over_shipped(named, read_yaml(default)["campaigns"])}
    source = ", ".join(map(str, paths)) or "config"
    return with_data_folder(validated(Config, given, source), paths[-1].parent if paths else Path())
