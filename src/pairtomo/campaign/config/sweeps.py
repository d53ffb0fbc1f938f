"""Expand a scenario or an estimator with a `sweep` or a `sample` into its combinations."""

import itertools
import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator

from pairtomo.campaign.config.dotted_keys import value_at, with_value
from pairtomo.campaign.config.ranges import Range, SobolSample
from pairtomo.support.errors import InputError
from pairtomo.support.schema import Schema, validated

Labels = dict[str, Any]
"""The swept keys of one combination, each with its value as a table shows it."""
_RANGE_KEYS = {"from", "to", "step", "count"}
_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")
"""Text in a result file ends at a NUL, and UTF-8 has no lone surrogates."""


class Variations(Schema):
    """Keys of any scenario or estimator. Every combination of their values is run."""

    sweep: dict[Any, Any] | None = None
    """`{dotted.key: values}`, where the values are a list, a [Range](#range), or a mapping from
    labels to values. Keys that vary together are joined by commas, and take a list of lists, or one
    range for all of them. `queues.*.KEY` gives every queue the same value."""
    sample: SobolSample | None = None
    """Values drawn from intervals. In a scenario, `queues.*.KEY` is drawn for each queue anew."""


class Step(NamedTuple):
    """One value for each of some swept keys, and the labels that the tables show for them."""

    values: dict[str, Any]
    labels: Labels


class Axis(NamedTuple):
    """One entry of a `sweep`, or a `sample`: keys whose values change together."""

    keys: list[str]
    values: list[Any] | Range | SobolSample
    labels: list[Any] | None = None
    """What the tables show for each of a list of values, in place of the value."""

    @property
    def size(self) -> int:
        if isinstance(self.values, SobolSample):
            return self.values.count
        return self.values.size if isinstance(self.values, Range) else len(self.values)

    def steps(self, seed: int, is_whole: Callable[[str], bool]) -> list[Step]:
        whole = [key for key in self.keys if is_whole(key)]
        rows: Any = self.values
        if isinstance(self.values, SobolSample):
            rows = self.values.points(seed, whole)
        elif isinstance(self.values, Range):
            rows = ([value] * len(self.keys) for value in self.values.values(bool(whole)))
        steps = [dict(zip(self.keys, row, strict=True)) for row in rows]
        if self.labels:
            named = zip(steps, self.labels, strict=True)
            return [Step(step, dict.fromkeys(step, label)) for step, label in named]
        return [Step(step, {key: label_of(v) for key, v in step.items()}) for step in steps]


def axes_of(entry: Mapping[str, Any]) -> list[Axis]:
    """Return the axes of a scenario's or an estimator's `sweep`, and then that of its `sample`."""
    given = {key: entry[key] for key in Variations.model_fields if entry.get(key)}
    if not isinstance(given.get("sweep", {}), dict):
        raise InputError("`sweep` takes {key: [values]}")
    variations = validated(Variations, given, "")
    axes = [_axis(str(keys), values) for keys, values in (variations.sweep or {}).items()]
    sample = variations.sample
    return [*axes, Axis(list(sample.keys), sample)] if sample else axes


def _axis(joined: str, values: Any) -> Axis:
    keys = [key.strip() for key in joined.split(",")]
    labels = None
    if isinstance(values, dict) and (not values or _RANGE_KEYS & values.keys()):
        return Axis(keys, validated(Range, values, f"sweep.{joined}"))
    if isinstance(values, dict):
        labels, values = list(map(label_of, values)), list(values.values())
    if not isinstance(values, list | tuple) or not values:
        raise InputError(f"sweep.{joined}: give a list of values, or {{from, to, step}}")
    rows = values if len(keys) > 1 else [[value] for value in values]
    if any(not isinstance(row, list | tuple) or len(row) != len(keys) for row in rows):
        raise InputError(f"sweep.{joined}: give a list of {len(keys)} values for each step")
    if len({tuple(map(label_of, row)) for row in rows}) < len(rows):
        raise InputError(f"sweep.{joined}: a value is given twice")
    if labels and len(set(labels)) < len(labels):
        raise InputError(f"sweep.{joined}: a label is given twice")
    return Axis(keys, list(rows), labels)


def _check(entry: dict[str, Any]) -> dict[str, Any]:
    axes = axes_of(entry)
    paths = [key for axis in axes for key in axis.keys]
    if "" in paths:
        raise InputError("sweep: a key is empty; name it, or drop the extra comma")
    rows = (row for axis in axes if isinstance(axis.values, list) for row in axis.values)
    for text in itertools.chain(paths, *rows, *(axis.labels or () for axis in axes)):
        if isinstance(text, str) and (found := _UNSTORABLE.search(text)):
            raise InputError(
                f"sweep: result files cannot hold the {found[0]!a} in {text!a}; drop it"
            )
    for inner, outer in itertools.permutations(paths, 2):
        if f"{inner}.".startswith(f"{outer}."):
            raise InputError(f"sweep: '{outer}' also sets '{inner}'; sweep only one of them")
    return entry


Sweepable = Annotated[dict[str, Any], BeforeValidator(lambda v: v or {}), AfterValidator(_check)]


def label_of(value: Any) -> Any:
    """Return a swept value as the tables show it: a number if it is one, and otherwise text.

    >>> label_of("2e8"), label_of({"4": 1.0}), label_of([1, 3])
    (200000000.0, 4.0, '[1, 3]')
    """
    if isinstance(value, dict) and len(value) == 1:  # {value: weight}, all on one value
        ((only, weight),) = value.items()
        value = (
            str(only)
            if str(only).replace(".", "", 1).isdigit() and type(weight) in (int, float)
            else value
        )
    if isinstance(value, str):
        try:
            number = float(value)  # YAML reads 2e8 as text
        except ValueError:
            return value
        return number if math.isfinite(number) else value
    if type(value) in (int, float):
        return value if math.isfinite(value) else str(value)
    return json.dumps(value, default=str, ensure_ascii=False)


def label_at(path: str, *mappings: Any) -> Any:
    """Return the label of a dotted key's value in the first mapping that has one, or NaN."""
    found = (value for one in mappings if (value := value_at(one, path)) is not None)
    return next(map(label_of, found), math.nan)


def combinations(entry: Mapping[str, Any]) -> int:
    """Return the number of combinations that an entry sweeps."""
    return math.prod(axis.size for axis in axes_of(entry))


def swept_values(
    entry: Mapping[str, Any], seed: int, is_whole: Callable[[str], bool]
) -> Iterator[Step]:
    """Yield the swept keys' values and labels in every combination, the last key changing fastest.

    Computed values are rounded for a key that `is_whole`.
    """
    for steps in itertools.product(*(axis.steps(seed, is_whole) for axis in axes_of(entry))):
        values = {key: value for step in steps for key, value in step.values.items()}
        yield Step(values, {key: label for step in steps for key, label in step.labels.items()})


def with_swept_values(entry: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the entry without `sweep` and `sample`, and with these dotted keys set."""
    keys = {key: value for key, value in entry.items() if key not in Variations.model_fields}
    for path, value in values.items():
        keys = with_value(keys, path, value)
    return keys
