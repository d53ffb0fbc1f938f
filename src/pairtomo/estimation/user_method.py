"""A user's estimator or tracker as a method: what it is given, and checks on what it returns."""

import copy
import json
import math
import reprlib
from collections.abc import Hashable, Iterator
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from pairtomo.diagnostics import diagnose
from pairtomo.estimation.method import Method, Result
from pairtomo.estimation.result import Estimate, Value
from pairtomo.estimation.user_function import UserFunction
from pairtomo.network import Network, Parameter, parameters, unknowns
from pairtomo.network.parameters import without_truth

if TYPE_CHECKING:
    from pairtomo.estimation.sample import Sample

_NO_INTERVAL = (math.nan, math.nan)


class UserEstimator(Method):
    """`function(network, pairs, **arguments)` returns the loads by name, or an `Estimate`."""

    function: Annotated[
        UserFunction, PlainValidator(UserFunction.find), PlainSerializer(UserFunction.describe)
    ]

    @property
    def user_function(self) -> UserFunction:
        return self.function

    def size_key(self) -> Hashable:
        return type(self)

    def run(self, sample: "Sample") -> Result:
        returned = self._call(sample)
        values = self._checked(returned, sample.network)
        warnings = [*sample.observations.warnings, *_range_warnings(values)]
        if isinstance(returned, Estimate):
            every = tuple(dict.fromkeys([*warnings, *returned.warnings]))
            return replace(
                returned, network=sample.network, method=self.method, values=values, warnings=every
            )
        pairs, counts = len(sample.observations), dict(sample.observations.counts)
        return Estimate(sample.network, self.method, values, pairs, tuple(warnings), counts=counts)

    def _call(self, sample: "Sample") -> Any:
        # A simulation's provenance and warnings name the true loads. The arrays are copied, as
        # the next estimator gets the same trace.
        pairs = copy.deepcopy(replace(sample.observations, provenance={}, warnings=()))
        network, function = without_truth(sample.network), self.function.function
        with self.function.running():
            return function(network, pairs, **copy.deepcopy(dict(self.function.arguments)))

    def _checked(
        self, returned: Any, network: Network, line: int | None = None
    ) -> dict[Parameter, Value]:
        """The values by unknown. Every unknown load must be there, and finite."""
        verb, free = "yielded" if line else "returned", unknowns(network)
        if isinstance(returned, Estimate):
            returned = {parameter.name: value for parameter, value in returned.values.items()}
        loads = [p.name for p in free if p.kind == "load"] or [p.name for p in free]
        if not hasattr(returned, "items"):
            example = json.dumps(dict.fromkeys(loads[:2], 0.5), ensure_ascii=False)
            problem = f"{verb} {reprlib.repr(returned)}, not the loads by name, such as {example}"
            raise self.function.error(problem, line)
        given = {str(name): value for name, value in returned.items()}
        if not set(loads) <= given.keys() <= {p.name for p in parameters(network)}:
            names = ", ".join(given) or "no queue"
            problem = f"{verb} values for {names}, but the unknowns are {', '.join(loads)}"
            raise self.function.error(problem, line)
        values = {}
        for parameter in (p for p in free if p.name in given):
            if (value := _as_value(given[parameter.name])) is None:
                shown = reprlib.repr(given[parameter.name]).replace("nan", "NaN")
                wanted = "a finite number, or (estimate, low, high)"
                raise self.function.error(
                    f"{verb} {shown} for {parameter.name}, not {wanted}", line
                )
            values[parameter] = value
        return values


class UserTracker(UserEstimator):
    """A generator, which yields the count of pairs seen so far and the loads at that time."""

    kind = "track"
    gives_band = True

    def run(self, sample: "Sample") -> Result:
        from pairtomo.estimation.tracks import track_dataset

        steps = dict(self._steps(sample))
        if not steps:
            raise self.function.error(f"yielded nothing for {len(sample.observations):,} pairs")
        free, missing = unknowns(sample.network), Value(math.nan, math.nan, _NO_INTERVAL)
        values = [[step.get(p, missing) for p in free] for step in steps.values()]
        table = np.array([[(one.estimate, *one.interval) for one in row] for row in values])
        series = {"estimate": table[..., 0]}
        if not np.isnan(table[..., 1]).all():
            series |= {"low": table[..., 1], "high": table[..., 2]}
        outside = (warning for step in steps.values() for warning in _range_warnings(step))
        warnings = dict.fromkeys([*sample.observations.warnings, *outside])
        track = track_dataset(free, round(max(steps) / len(steps)), warnings, **series)
        return track.assign_coords(pairs_seen=("block", list(steps)))

    def _steps(self, sample: "Sample") -> Iterator[tuple[int, dict[Parameter, Value]]]:
        generator, before, total = self._call(sample), 0, len(sample.observations)
        while True:
            with self.function.running():
                step = next(generator, StopIteration)
            if step is StopIteration:
                return
            line = getattr(getattr(generator, "gi_frame", None), "f_lineno", None)
            if not (isinstance(step, tuple | list) and len(step) == 2 and _is_finite(step[0])):
                problem = f"yielded {reprlib.repr(step)}, not (pairs seen so far, loads)"
                raise self.function.error(problem, line)
            if step[0] % 1 or not before < step[0] <= total:
                raise self.function.error(
                    f"yielded {step[0]} as the pairs seen so far, after {before}; that count must "
                    f"be a whole number that grows, up to the {total} pairs that there are",
                    line,
                )
            before = int(step[0])
            yield before, self._checked(step[1], sample.network, line)


def _is_finite(given: Any) -> bool:
    number = given.item() if getattr(given, "shape", None) == () else given
    return isinstance(number, Real) and not isinstance(number, bool) and math.isfinite(number)


def _as_value(given: Any) -> Value | None:
    if isinstance(given, Value):
        return given if _is_finite(given.estimate) else None
    if isinstance(given, tuple | list) and len(given) == 3 and all(map(_is_finite, given)):
        estimate, low, high = map(float, given)
        return Value(estimate, math.nan, (low, high)) if low <= high else None
    return Value(float(given), math.nan, _NO_INTERVAL) if _is_finite(given) else None


def _range_warnings(values: dict[Parameter, Value]) -> Iterator[str]:
    for parameter, value in values.items():
        if parameter.kind == "load" and not 0 <= value.estimate <= 1:
            yield diagnose("load-out-of-range", [parameter.queue], queue=parameter.name)
