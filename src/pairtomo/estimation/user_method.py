"""A user's estimator or tracker as a method: what it is given, and how it is called."""

import copy
import json
import reprlib
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator

from pairtomo.estimation.method import Method, Result
from pairtomo.estimation.result import Value
from pairtomo.estimation.returned_values import (
    NO_VALUE,
    as_estimate,
    checked_extras,
    checked_values,
    is_finite,
    range_warnings,
)
from pairtomo.estimation.user_function import UserFunction
from pairtomo.network import Parameter, unknowns
from pairtomo.network.parameters import without_truth

if TYPE_CHECKING:
    from pairtomo.estimation.sample import Sample


class UserEstimator(Method):
    """`function(network, pairs, **arguments)` returns the loads by name, or an `Estimate`."""

    takes_all_sizes = True

    function: Annotated[
        UserFunction, PlainValidator(UserFunction.find), PlainSerializer(UserFunction.describe)
    ]

    trained: Annotated[dict[str, Any], Field(exclude=True)] = {}
    """A trained model, by the name of the argument that takes it."""

    @property
    def user_function(self) -> UserFunction:
        return self.function

    def size_key(self) -> Hashable:
        return type(self)

    def run(self, sample: "Sample") -> Result:
        return as_estimate(self._call(sample), sample, self.method, "returned", self.function.error)

    def _call(self, sample: "Sample") -> Any:
        """Call the user's function with copies of the data that do not reveal the true loads."""
        # A simulation's provenance and warnings name the true loads. The arrays are copied, as
        # the next estimator gets the same trace.
        pairs = copy.deepcopy(replace(sample.observations, provenance={}, warnings=()))
        network, function = without_truth(sample.network), self.function.function
        with self.function.running():
            arguments = copy.deepcopy(dict(self.function.arguments)) | self.trained
            return function(network, pairs, **arguments)


class UserTracker(UserEstimator):
    """A generator, which yields the count of pairs seen so far and the loads at that time."""

    kind = "track"
    gives_band = True

    def run(self, sample: "Sample") -> Result:
        """Collect what the user's generator yields into a track."""
        from pairtomo.estimation.tracks import track_dataset

        steps, extras = self._steps(sample)
        if not steps:
            raise self.function.error(f"yielded nothing for {len(sample.observations):,} pairs")
        free = unknowns(sample.network)
        values = [[step.get(p, NO_VALUE) for p in free] for step in steps.values()]
        table = np.array([[(one.estimate, *one.interval) for one in row] for row in values])
        series = {"estimate": table[..., 0]}
        if not np.isnan(table[..., 1]).all():
            series |= {"low": table[..., 1], "high": table[..., 2]}
        outside = (warning for step in steps.values() for warning in range_warnings(step))
        warnings = dict.fromkeys([*sample.observations.warnings, *outside])
        track = track_dataset(free, round(max(steps) / len(steps)), warnings, **series)
        track.attrs.update({"extras": json.dumps(extras)} if extras else {})
        return track.assign_coords(pairs_seen=("block", list(steps)))

    def _steps(
        self, sample: "Sample"
    ) -> tuple[dict[int, dict[Parameter, Value]], dict[str, float]]:
        """Run the generator. Return its values by pairs seen, and the extra numbers it returns."""
        generator, before, total = self._call(sample), 0, len(sample.observations)
        steps: dict[int, dict[Parameter, Value]] = {}
        while True:
            with self.function.running():
                try:
                    step = next(generator)
                except StopIteration as end:
                    step = end
            if isinstance(step, StopIteration):
                extras = step.value if hasattr(step.value, "items") else {}
                return steps, checked_extras(extras, "returned", self.function.error)
            line = getattr(getattr(generator, "gi_frame", None), "f_lineno", None)
            if not (isinstance(step, tuple | list) and len(step) == 2 and is_finite(step[0])):
                problem = f"yielded {reprlib.repr(step)}, not (pairs seen so far, loads)"
                raise self.function.error(problem, line)
            if step[0] % 1 or not before < step[0] <= total:
                raise self.function.error(
                    f"yielded {step[0]} as the pairs seen so far, after {before}; that count must "
                    f"be a whole number that grows, up to the {total} pairs that there are",
                    line,
                )
            before = int(step[0])
            error = partial(self.function.error, line=line)
            steps[before], groups = checked_values(step[1], sample.network, "yielded", error)
            if groups:
                raise error("yielded a group of queues, which only a single estimate can have")
