"""Check what a user's method gives back, and make an `Estimate` of it."""

import json
import math
import reprlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from pairtomo.diagnostics import diagnose
from pairtomo.estimation.result import Estimate, Value
from pairtomo.network import Network, Parameter, parameters, unknowns

if TYPE_CHECKING:
    from pairtomo.estimation.sample import Sample

NO_VALUE = Value(math.nan, math.nan, (math.nan, math.nan))
_MOST_EXTRAS = 100
"""The most extra numbers from one run. Each becomes a column of every run of the campaign."""
Failure = Callable[[str], Exception]
"""Makes the error for a problem, with the place in the user's code."""
Groups = dict[tuple[str, ...], Value]


def as_estimate(
    returned: Any, sample: "Sample", method: str, verb: str, error: Failure
) -> Estimate:
    """Convert what a user's method returned into an `Estimate`, or raise `error`.

    `returned` is the loads by name or an `Estimate`, alone or followed by extra numbers. `verb` is
    the word for messages, such as "returned" or "printed".
    """
    extras = {}
    is_two = isinstance(returned, tuple | list) and len(returned) == 2
    if is_two and (isinstance(returned[0], Estimate) or hasattr(returned[0], "items")):
        returned, extras = returned[0], checked_extras(returned[1], verb, error)
    values, groups = checked_values(returned, sample.network, verb, error)
    warnings = [*sample.observations.warnings, *range_warnings(values)]
    if isinstance(returned, Estimate):
        warnings += returned.warnings
    else:
        pairs = sample.observations
        returned = Estimate(sample.network, method, {}, len(pairs), counts=dict(pairs.counts))
    return replace(
        returned,
        network=sample.network,
        method=method,
        values=values,
        groups=groups,
        warnings=tuple(dict.fromkeys(warnings)),
        extras=returned.extras | extras,
    )


def checked_values(
    returned: Any, network: Network, verb: str, error: Failure
) -> tuple[dict[Parameter, Value], Groups]:
    """Return the values by unknown, and by group. Each unknown load must be in one, and finite."""
    free = unknowns(network)
    if isinstance(returned, Estimate):
        groups = {"+".join(names): value for names, value in returned.groups.items()}
        returned = {parameter.name: value for parameter, value in returned.values.items()} | groups
    loads = [p.name for p in free if p.kind == "load"] or [p.name for p in free]
    if not hasattr(returned, "items"):
        example = json.dumps(dict.fromkeys(loads[:2], 0.5), ensure_ascii=False)
        raise error(f"{verb} {reprlib.repr(returned)}, not the loads by name, such as {example}")
    given = {str(name): value for name, value in returned.items()}
    named = {part for name in given for part in name.split("+")}
    grouped = {part for name in given if "+" in name for part in name.split("+")}
    known = {p.name for p in parameters(network)}
    if not (set(loads) <= named <= known and grouped <= network.queues.keys()):
        names = ", ".join(given) or "no queue"
        raise error(f"{verb} values for {names}, but the unknowns are {', '.join(loads)}")

    for name in (name for name in given if "+" in name):
        if problem := _group_problem(name.split("+"), given, network):
            raise error(f"{verb} a value for {name}, but {problem}")

    def value_of(name: str) -> Value:
        if name in grouped and (name not in given or isinstance(given[name], Value)):
            return given.get(name, NO_VALUE)
        if (value := _as_value(given[name])) is None:
            shown = reprlib.repr(given[name]).replace("nan", "NaN")
            raise error(f"{verb} {shown} for {name}, not a finite number, or (estimate, low, high)")
        return value

    values = {p: value_of(p.name) for p in free if p.name in named}
    return values, {tuple(name.split("+")): value_of(name) for name in given if "+" in name}


def _group_problem(queues: list[str], given: dict[str, Any], network: Network) -> str | None:
    """Return why these queues cannot be reported as one group, or None if they can."""
    if not any(set(queues) <= set(network.route(leaf)) for leaf in network.leaves):
        return "a group's queues must be in series"
    # An `Estimate` lists the queues of a group too, without estimates.
    alone = [name for name, one in given.items() if not math.isnan(getattr(one, "estimate", 0))]
    twice = [queue for queue in queues if queue in alone or queues.count(queue) > 1]
    return f"that gives {twice[0]} twice, and it would be scored twice" if twice else None


def checked_extras(given: Any, verb: str, error: Failure) -> dict[str, float]:
    """Return the extra numbers by name. None stands for a number that is missing."""
    if not hasattr(given, "items") or len(given) > _MOST_EXTRAS:
        wanted = f'up to {_MOST_EXTRAS} numbers by name, such as {{"iterations": 7}}'
        raise error(f"{verb} {reprlib.repr(given)} after the loads, not {wanted}")
    extras = {}
    for name, value in given.items():
        number = math.nan if value is None else as_scalar(value)
        if not (isinstance(name, str) and name.isprintable() and name.strip()):
            raise error(f"{verb} an extra number with the name {name!r}, which no column can have")
        if not isinstance(number, Real | np.bool_):
            raise error(f"{verb} {reprlib.repr(value)} for the extra '{name}', not a number")
        extras[name] = float(number)
    return extras


def as_scalar(given: Any) -> Any:
    """Unwrap a NumPy scalar, or a list of one number, as R's JSON libraries write numbers."""
    if isinstance(given, list) and len(given) == 1:
        return given[0]
    return given.item() if getattr(given, "shape", None) == () else given


def is_finite(given: Any) -> bool:
    number = given.item() if getattr(given, "shape", None) == () else given
    return isinstance(number, Real) and not isinstance(number, bool) and math.isfinite(number)


def _as_value(given: Any) -> Value | None:
    """Convert a number or an (estimate, low, high) to a `Value`; None if it is neither."""
    if isinstance(given, Value):
        return given if is_finite(given.estimate) else None
    given = as_scalar(given)
    if isinstance(given, tuple | list) and len(given) == 3 and all(map(is_finite, given)):
        estimate, low, high = map(float, given)
        return Value(estimate, math.nan, (low, high)) if low <= high else None
    return replace(NO_VALUE, estimate=float(given)) if is_finite(given) else None


def range_warnings(values: dict[Parameter, Value]) -> Iterator[str]:
    for parameter, value in values.items():
        if parameter.kind == "load" and (value.estimate < 0 or value.estimate > 1):
            yield diagnose("load-out-of-range", [parameter.queue], queue=parameter.name)
