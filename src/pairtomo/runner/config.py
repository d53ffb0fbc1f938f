"""The top level of a config, from a user's file or from what Snakemake hands over."""

import difflib
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import yaml
from pydantic import AfterValidator, model_validator

from pairtomo.campaign.config import Campaign, RunSettings
from pairtomo.runner.overrides import with_override
from pairtomo.studies.settings import Beyond, Paper, Robustness
from pairtomo.support.bundled_files import workflow_folder
from pairtomo.support.errors import errors_in
from pairtomo.support.schema import Name, validated
from pairtomo.support.yaml_files import read_yaml

STUDIES = ("paper", "beyond", "robustness", "campaigns")
_TAKEN_FOLDERS = ("paper", "beyond", "store", "logs", "usage", "report.html")


def _free_folders(campaigns: dict[str, Campaign]) -> dict[str, Campaign]:
    """Refuse a campaign whose folder of results would clash with another folder."""
    taken = set(_TAKEN_FOLDERS)
    for name in campaigns:
        if name.casefold() in taken:
            raise ValueError(f"'{name}' is already the name of a folder of results; choose another")
        taken.add(name.casefold())
    return campaigns


class Config(RunSettings):
    """The top level. The workflow runs the studies that are named, and no others."""

    paper: Paper | None = None
    """Rerun the paper, under `results/paper/`. `paper: {}` takes every default."""
    beyond: Beyond | None = None
    """Measure the fit, the design and the filter against the paper, under `results/beyond/`."""
    robustness: Robustness | None = None
    """Try every method under bursts and through traffic, under `results/robustness/`."""
    campaigns: Annotated[dict[Name, Campaign], AfterValidator(_free_folders)] = {}
    """By name. Each writes `results/NAME/`."""

    @model_validator(mode="wrap")
    @classmethod
    def _empty_means_default(cls, given: Any, handler: Any) -> Self:
        if isinstance(given, Mapping):
            given = {k: {} if v is None and k in STUDIES else v for k, v in given.items()}
        return handler(given)


def load_config(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read and check a config file. `overrides` gives other values to dotted keys of it."""
    given = read_yaml(path)
    for key, value in (overrides or {}).items():
        with errors_in(f"--set {key}"):
            given = with_override(given, key, value)
    source = f"{path} with --set" if overrides else str(path)
    return _with_data_folder(validated(Config, given, source), Path(path).parent)


def config_text(config: RunSettings, allow_unicode: bool = True) -> str:
    """Return the keys that the user gave as YAML, without the folder that paths start from."""
    given = config.model_dump(exclude_unset=True, exclude={"data_folder"})
    return yaml.safe_dump(
        given, sort_keys=False, default_flow_style=None, allow_unicode=allow_unicode, width=100
    )


def _with_data_folder(config: Config, base: Path) -> Config:
    folder = (base / (config.data_folder or "")).absolute()
    return config.model_copy(update={"data_folder": str(folder)})


def workflow_config(
    given: Mapping[str, Any], files: Iterable[Any], is_module: bool = False
) -> Config:
    """Check and return the config that Snakemake read. If it names no study, use the default's."""
    paths, default = [Path(file) for file in files], workflow_folder() / "config" / "config.yaml"
    if is_module:
        given = _own_keys(given)
    else:
        for path in paths:
            read_yaml(path, match_pyyaml=True)  # Snakemake's reader lets a duplicated key pass
    if not any(study in given for study in STUDIES):
        given = {**read_yaml(default), **given}
    elif not paths and isinstance(named := given.get("campaigns"), Mapping):
        # With `--config`, a shipped campaign needs only the keys that change.
        shipped = read_yaml(default)["campaigns"]
        merged = {
            name: {**shipped.get(name, {}), **keys} if isinstance(keys, Mapping) else keys
            for name, keys in named.items()
        }
        given = {**given, "campaigns": merged}
    source = ", ".join(map(str, paths)) or "config"
    return _with_data_folder(
        validated(Config, given, source), paths[-1].parent if paths else Path()
    )


def _own_keys(given: Mapping[str, Any]) -> Mapping[str, Any]:
    """Select pairtomo's keys from a parent workflow's config, and warn of likely misspellings."""
    if isinstance(section := given.get("pairtomo"), Mapping):
        return section
    for key in given.keys() - Config.model_fields.keys():
        for close in difflib.get_close_matches(str(key), Config.model_fields, n=1, cutoff=0.8):
            print(f"warning: pairtomo ignores '{key}'; did you mean '{close}'?", file=sys.stderr)
    return {key: value for key, value in given.items() if key in Config.model_fields}
