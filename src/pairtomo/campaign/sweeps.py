"""Turn an entry with a `sweep` into one validated model for each combination of values."""

import copy
import difflib
import itertools
import json
import math
from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, RootModel

from pairtomo.errors import InputError
from pairtomo.estimation.settings import Settings, TaggedSettings
from pairtomo.schema import SchemaType, validated

Labels = dict[str, Any]
"""The swept keys of one combination, with values fit for a table."""


def _check_sweep(entry: dict[str, Any]) -> dict[str, Any]:
    if close := difflib.get_close_matches("sweep", set(entry) - {"sweep"}, cutoff=0.8):
        raise ValueError(f"unknown key '{close[0]}'; did you mean 'sweep'?")
    sweep = entry.get("sweep") or {}
    if not isinstance(sweep, dict):
        raise ValueError("`sweep` takes {key: [values]}")
    for key, values in sweep.items():
        if not isinstance(values, list | tuple) or not values:
            raise ValueError(f"sweep.{key}: give a list of values")
        if len(set(map(_label, values))) < len(values):
            raise ValueError(f"sweep.{key}: a value is given twice")
    paths = ["a" if key == "smoothing" else str(key) for key in sweep]
    for inner, outer in itertools.permutations(paths, 2):
        if f"{inner}.".startswith(f"{outer}."):
            raise ValueError(f"sweep: '{outer}' also sets '{inner}'; sweep only one of them")
    return entry


Entry = Annotated[dict[str, Any], BeforeValidator(lambda v: v or {}), AfterValidator(_check_sweep)]


def _label(value: Any) -> Any:
    if isinstance(value, str):
        try:
            return float(value)  # YAML reads 2e8 as text
        except ValueError:
            return value
    return value if type(value) in (int, float) else json.dumps(value, default=str)


def combinations(entry: dict[str, Any]) -> int:
    return math.prod(len(values) for values in (entry.get("sweep") or {}).values())


def swept(
    entry: dict[str, Any], model: type[SchemaType], source: str
) -> Iterator[tuple[Labels, SchemaType]]:
    """Every combination, the last key changing fastest."""
    sweep = {str(key): values for key, values in (entry.get("sweep") or {}).items()}
    base = {key: value for key, value in entry.items() if key != "sweep"}
    axes = [zip(values, map(_label, values), strict=True) for values in sweep.values()]
    names = ["a" if key == "smoothing" else key for key in sweep]
    for chosen in itertools.product(*axes):
        given = base
        for key, (value, _) in zip(sweep, chosen, strict=True):
            given = _with_value(given, key, value, source)
        labels = {name: label for name, (_, label) in zip(names, chosen, strict=True)}
        yield labels, validated(model, given, source)


def _with_value(mapping: Any, path: str, value: Any, source: str) -> dict[Any, Any]:
    if not isinstance(mapping, dict | None):
        raise InputError(f"{source}: sweep: '{path}' is below a key that holds no mapping")
    changed = copy.copy(mapping or {})
    key, rest = _first_key(changed, path)
    changed[key] = _with_value(changed.get(key), rest, value, source) if rest else value
    return changed


def _first_key(mapping: dict[Any, Any], path: str) -> tuple[Any, str]:
    """A queue's name may itself hold a dot, so the keys that exist are tried first."""
    key = next((k for k in mapping if f"{path}.".startswith(f"{k}.")), path.partition(".")[0])
    return key, path[len(str(key)) + 1 :]


def label_at(path: str, *mappings: Any) -> Any:
    """The label of a dotted key's value in the first mapping that has one, or NaN."""
    for found in mappings:
        rest = path
        while rest and isinstance(found, dict):
            key, rest = _first_key(found, rest)
            found = found.get(key)
        if found is not None and not rest:
            if path.endswith("separation") and isinstance(found, dict) and len(found) == 1:
                (found,) = found
            return _label(found)
    return math.nan


class _AnySettings(RootModel[TaggedSettings]):
    pass


def swept_settings(entry: dict[str, Any], source: str) -> Iterator[tuple[Labels, Settings]]:
    for labels, wrapped in swept(entry, _AnySettings, source):
        yield labels, wrapped.root
