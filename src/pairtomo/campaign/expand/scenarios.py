"""A campaign's scenarios: from an entry of the config to a checked `Scenario` per combination."""

import glob
import re
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from pairtomo.campaign.config import Scenario, ScenarioFiles
from pairtomo.campaign.config.dotted_keys import overridden, value_at
from pairtomo.campaign.config.sweeps import Labels, swept_values, with_swept_values
from pairtomo.network.shapes import EVERY_QUEUE, Topology, written_out
from pairtomo.simulation.replay import with_trace_loads
from pairtomo.support.errors import InputError, errors_in
from pairtomo.support.schema import validated, whole_number_keys
from pairtomo.support.yaml_files import naming_odd_spaces, read_yaml

_NETWORK_SUFFIXES = (".yaml", ".yml")
_STAR = f"queues.{EVERY_QUEUE}."
_BY_QUEUE = "sampled keys by queue"
"""A key that is added to an entry. It maps each sampled key that came from a `*` to its queue."""
_NetworkReader = Callable[[Path], dict[str, Any]]


def with_each_swept(entry: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return the entry with `each` turned into a sweep of `file` over the matching files."""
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
    """Return a sort key that orders the numbers within a text as numbers.

    >>> sorted(["n=10", "n=9", "n=0.25", "n=0.3"], key=natural_order)
    ['n=0.25', 'n=0.3', 'n=9', 'n=10']
    """
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?(?:e[+-]?[0-9]+)?)", str(text))
    return [[float(part) if place % 2 else part for place, part in enumerate(parts)], str(text)]


def is_measured(entry: Mapping[str, Any]) -> bool:
    """Return whether an entry from `with_each_swept` takes its pairs from files."""
    sweep = entry.get("sweep") or {}
    each_data = _files_of(entry) and _key_for(_files_of(entry)[0]) == "data"
    return bool(entry.get("data") or "data" in sweep or each_data)


def _files_of(entry: Mapping[str, Any]) -> list[str]:
    steps = (entry.get("sweep") or {}).get("file", ())
    return [step["path"] for step in steps if isinstance(step, dict) and "path" in step]


def swept_scenarios(
    entry: Mapping[str, Any], folder: Path, seed: int
) -> Iterator[tuple[Labels, Scenario]]:
    """Yield the labels and the checked scenario of each combination that an entry sweeps.

    The entry must have gone through `with_each_swept` and `with_sample_by_queue`.
    """
    read_network, has_each = cache(_read_network), bool(_files_of(entry))
    file = entry.get("network")
    is_unslotted = entry.get("link") or (
        isinstance(file, str) and read_network(folder / file).get("link")
    )
    whole_keys = whole_number_keys(Scenario) | whole_number_keys(Topology)
    whole_keys |= set() if is_unslotted else {"separation"}
    for values, labels in swept_values(entry, seed, lambda k: k.rpartition(".")[2] in whole_keys):
        if has_each:
            labels["file"] = values["file"]["path"]
        keys, unused, name = _keys_of_variant(entry, values, folder, read_network)
        labels = {key: label for key, label in labels.items() if key not in unused}
        if name is None:
            scenario = validated(Scenario, keys, "")
        else:
            with naming_odd_spaces(folder / name):
                scenario = validated(Scenario, keys, f"with the network {name}")
        yield labels, _with_files(_with_traces(scenario, folder), folder)


def _keys_of_variant(
    entry: Mapping[str, Any], swept: Mapping[str, Any], folder: Path, read_network: _NetworkReader
) -> tuple[dict[str, Any], set[str], str | None]:
    """Return one variant's keys, the sampled keys of queues that it lacks, and its network file.

    Later ones win: the file, the entry's `*`, the entry, a swept `*`, and the other swept keys.
    """
    values = dict(swept)
    if _files_of(entry):
        file = values.pop("file")["path"]
        values[_key_for(file)] = file
    own = {key: value for key, value in entry.items() if key not in ("network", _BY_QUEUE)}
    name = values.pop("network", entry.get("network"))
    base = {}
    if name is not None:
        name = str(validated(ScenarioFiles, {"network": name}, "").network)
        base = read_network(folder / name)

    def merged(own: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
        return written_out(with_swept_values(overridden(base, own) if base else own, values))

    by_queue = {key: queue for key, queue in entry.get(_BY_QUEUE, {}).items() if key in values}
    whole = values.pop(_STAR.removesuffix("."), {})
    if not isinstance(whole, dict):
        raise InputError("sweep: `queues.*` takes mappings of a queue's keys, such as {load: 0.5}")
    starred = {f"{_STAR}{key}": value for key, value in whole.items()}
    starred |= {key: values.pop(key) for key in list(values) if key.startswith(_STAR)}
    has_star = isinstance(own.get("queues"), dict) and EVERY_QUEUE in own["queues"]
    if not (starred or by_queue or has_star):
        return merged(own, values), set(), name
    plain = {key: value for key, value in values.items() if key not in by_queue}
    names = list(map(str, merged(own, plain).get("queues") or ()))
    if has_star:
        queues = dict(own["queues"])
        own["queues"] = overridden(dict.fromkeys(names, queues.pop(EVERY_QUEUE)), queues)
    unused = {key for key, queue in by_queue.items() if queue not in names}
    each = {_for_queue(key, queue): value for key, value in starred.items() for queue in names}
    kept = {key: value for key, value in values.items() if key not in unused}
    return with_swept_values(merged(own, plain), each | kept), unused, name


def _for_queue(key: str, queue: str) -> str:
    return f"queues.{queue}.{key.removeprefix(_STAR)}"


def with_sample_by_queue(entry: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return the entry with each sampled `queues.*.KEY` as a key for each queue of any variant."""
    keys = value_at(dict(entry), "sample.keys") or {}
    if not (starred := [key for key in keys if key.startswith(_STAR)]):
        return dict(entry)
    unsampled = {key: value for key, value in entry.items() if key != "sample"}
    read_network = cache(_read_network)
    names: dict[str, None] = {}
    for values, _ in swept_values(unsampled, 0, lambda key: key.startswith("topology.")):
        queues = _keys_of_variant(unsampled, values, folder, read_network)[0].get("queues")
        names |= dict.fromkeys(map(str, queues or ()))
    added = {_for_queue(key, name): (name, keys[key]) for key in starred for name in names}
    added = {key: found for key, found in added.items() if key not in keys}
    sampled = {key: ends for key, (_, ends) in added.items()}
    sampled |= {key: ends for key, ends in keys.items() if key not in starred}
    by_queue = {key: name for key, (name, _) in added.items()}
    return {**entry, "sample": entry["sample"] | {"keys": sampled}, _BY_QUEUE: by_queue}


def _read_network(path: Path) -> dict[str, Any]:
    """Return a network file's keys, with absolute paths for the traffic traces that it names.

    Those paths are relative to the network file, and a scenario's own are relative to the config.
    """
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
    if scenario.simulator != "builtin":
        raise InputError("`data` takes the place of a simulator; drop one of the two")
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
