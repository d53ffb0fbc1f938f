"""A campaign's scenarios: from an entry of the config to a checked `Scenario` per combination."""

import glob
import re
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from pairtomo.campaign.config import Scenario, ScenarioFiles
from pairtomo.campaign.config.dotted_keys import overridden, value_at
from pairtomo.campaign.config.sweeps import Labels, label_of, swept_values, with_swept_values
from pairtomo.simulation.replay import with_trace_loads
from pairtomo.support.errors import InputError, errors_in
from pairtomo.support.schema import validated, whole_number_keys
from pairtomo.support.yaml_files import naming_odd_spaces, read_yaml

_NETWORK_SUFFIXES = (".yaml", ".yml")


def with_each_swept(entry: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The entry with `each` turned into a sweep of `file`, over the files that it matches."""
    patterns = validated(ScenarioFiles, {"each": entry.get("each")}, "").each
    keys = {key: value for key, value in entry.items() if key != "each"}
    if patterns is None:
        return keys
    files: list[str] = []
    for pattern in patterns:
        matches = glob.glob(pattern, root_dir=folder, recursive=True)
        if not (found := [name for name in matches if (folder / name).is_file()]):
            raise InputError(f"each: no file matches {pattern} in {folder.absolute()}")
        files += sorted(found, key=natural_order)
    for key in {_key_for(file) for file in files} & {*keys, *(keys.get("sweep") or {})}:
        raise InputError(f"`each` sets `{key}` to each of its files in turn; drop one of the two")
    # As mappings, so that files named 1 and 01 do not count as one number.
    sweep = {"file": [{"path": file} for file in dict.fromkeys(files)]}
    return keys | {"sweep": sweep | (keys.get("sweep") or {})}


def _key_for(file: str) -> str:
    return "network" if file.lower().endswith(_NETWORK_SUFFIXES) else "data"


def natural_order(text: object) -> list[Any]:
    """A key that sorts the numbers within texts as numbers.

    >>> sorted(["n=10", "n=9", "n=0.25", "n=0.3"], key=natural_order)
    ['n=0.25', 'n=0.3', 'n=9', 'n=10']
    """
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?(?:e[+-]?[0-9]+)?)", str(text))
    return [[float(part) if place % 2 else part for place, part in enumerate(parts)], str(text)]


def is_measured(entry: Mapping[str, Any]) -> bool:
    """Whether an entry from `with_each_swept` takes its pairs from files."""
    sweep = entry.get("sweep") or {}
    each_data = _files_of(entry) and _key_for(_files_of(entry)[0]) == "data"
    return bool(entry.get("data") or "data" in sweep or each_data)


def _files_of(entry: Mapping[str, Any]) -> list[str]:
    steps = (entry.get("sweep") or {}).get("file", ())
    return [step["path"] for step in steps if isinstance(step, dict) and "path" in step]


def swept_scenarios(
    entry: Mapping[str, Any], folder: Path, seed: int
) -> Iterator[tuple[Labels, Scenario]]:
    """Every combination of an entry from `with_each_swept`."""
    read_network, has_each = cache(_read_network), bool(_files_of(entry))
    file = entry.get("network")
    is_unslotted = entry.get("link") or (
        isinstance(file, str) and read_network(folder / file).get("link")
    )
    whole_keys = whole_number_keys(Scenario) | (set() if is_unslotted else {"separation"})
    for values in swept_values(entry, seed, lambda key: key.rpartition(".")[2] in whole_keys):
        labels = {key: label_of(value) for key, value in values.items()}
        if has_each:
            labels["file"] = values.pop("file")["path"]
            values[_key_for(labels["file"])] = labels["file"]
        keys = {key: value for key, value in entry.items() if key != "network"}
        named = {"network": values.pop("network", entry.get("network"))}
        if named["network"] is None:
            scenario = validated(Scenario, with_swept_values(keys, values), "")
        else:
            path = folder / str(validated(ScenarioFiles, named, "").network)
            keys = with_swept_values(overridden(read_network(path), keys), values)
            with naming_odd_spaces(path):
                scenario = validated(Scenario, keys, f"with the network {named['network']}")
        yield labels, _with_files(_with_traces(scenario, folder), folder)


def _read_network(path: Path) -> dict[str, Any]:
    """The file's keys. Its traces are relative to it and not to the config, so get whole paths."""
    with errors_in("network"):
        keys = read_yaml(path)
    for queue in keys["queues"].values() if isinstance(keys.get("queues"), dict) else ():
        if isinstance(file := value_at(queue, "arrivals.file"), str) and file:
            queue["arrivals"] = queue["arrivals"] | {"file": str(path.parent.absolute() / file)}
    return keys


def _with_traces(scenario: Scenario, folder: Path) -> Scenario:
    if scenario.data or not scenario.trace_queues:
        return scenario
    return with_trace_loads(scenario.with_trace_files(lambda file: folder / file))


def _with_files(scenario: Scenario, folder: Path) -> Scenario:
    if not scenario.data:
        return scenario
    if scenario.design:
        raise InputError("`design` chooses the probes of a simulation; drop it, or drop `data`")
    paths = [str(folder / file) for file in scenario.files]
    for path in paths:
        if not Path(path).is_file():
            hint = "for a pattern, use `each`" if glob.has_magic(path) else "check the path"
            raise InputError(f"data: {path}: no such file; {hint}")
    by_leaf = isinstance(scenario.data, dict)
    data = dict(zip(scenario.data, paths, strict=True)) if by_leaf else tuple(paths)
    return scenario.model_copy(update={"data": data})
