"""Values that a campaign computes for a key: along a range, or at the points of a Sobol sample."""

import math
from collections.abc import Container
from decimal import Decimal
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from pairtomo.support.schema import Count, Number, Positive, Schema

_MOST_SAMPLED_KEYS = 1000


def _tidy(value: float, digits: int, whole: bool) -> float | int:
    """Round a swept value, so that it gets the same seed as that value typed in a config."""
    value = round(value) if whole else float(f"{value:.{digits}g}")
    return int(value) if value % 1 == 0 and abs(value) < 2**53 else value


class Interval(Schema):
    """The values that a sampled key can take. `[from, to]` is short for it."""

    start: Number = Field(alias="from")
    """One end."""
    to: Number
    """The other end."""
    log: bool = False
    """Spread the values evenly on a logarithmic scale."""

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.log and min(self.start, self.to) <= 0:
            raise ValueError("with `log: true`, both ends must be above 0")
        if self.start == self.to:
            raise ValueError("the two ends are equal; give the key that value, or widen the range")
        return self

    def at(self, share: float) -> float:
        """Return the value that lies this share of the way from one end to the other."""
        if self.log:
            return self.start * (self.to / self.start) ** share
        return self.start * (1 - share) + self.to * share


class Range(Interval):
    """Evenly spaced values, for a `sweep`. Both ends are included, if the steps meet them."""

    step: Positive | None = None
    """The distance between values, on a linear scale."""
    count: Annotated[Count, Field(ge=2)] | None = None
    """The number of values, in place of `step`. They are rounded for a key that takes whole
    numbers."""

    @model_validator(mode="after")
    def _check_steps(self) -> Self:
        if (self.step is None) == (self.count is None):
            raise ValueError("a range takes either `step` or `count`")
        if self.log and self.step:
            raise ValueError("with `log: true`, give `count` in place of `step`")
        return self

    @property
    def size(self) -> int:
        """The number of values, found without listing them so that a vast range is refused."""
        span = abs(Decimal(str(self.to)) - Decimal(str(self.start)))
        return self.count or int(span / Decimal(str(self.step))) + 1

    def values(self, whole: bool) -> list[float | int]:
        """Return the values. With `whole`, those of a `count` are rounded, and repeats dropped.

        >>> Range(**{"from": 0.1, "to": 0.35, "step": 0.1}).values(whole=False)
        [0.1, 0.2, 0.3]
        >>> Range(**{"from": 1e5, "to": 1e6, "count": 3, "log": True}).values(whole=True)
        [100000, 316228, 1000000]
        """
        if self.count:
            found = (_tidy(self.at(k / (self.count - 1)), 9, whole) for k in range(self.count))
        else:
            step = Decimal(str(self.step)) * (1 if self.to > self.start else -1)
            exact = (Decimal(str(self.start)) + k * step for k in range(self.size))
            found = (_tidy(float(value), 17, whole=False) for value in exact)
        return list(dict.fromkeys(found))


def _from_list(given: Any) -> Any:
    if isinstance(given, list | tuple):
        if len(given) != 2:
            raise ValueError("give the two ends, as [from, to]; to list values, use `sweep`")
        return {"from": given[0], "to": given[1]}
    return given


class SobolSample(Schema):
    """Points that fill a box of keys evenly. Raising `count` keeps the earlier points."""

    count: Count
    """The number of points. A power of 2 fills the box best."""
    keys: Annotated[
        dict[str, Annotated[Interval, BeforeValidator(_from_list)]],
        Field(min_length=1, max_length=_MOST_SAMPLED_KEYS),
    ]
    """`{dotted.key: [from, to]}`."""

    def points(self, seed: int, whole_keys: Container[str]) -> list[tuple[float | int, ...]]:
        """Return the distinct points, with the values of `whole_keys` rounded to whole numbers."""
        from scipy.stats import qmc

        sobol = qmc.Sobol(len(self.keys), rng=np.random.default_rng(seed))
        shares = sobol.random_base2(math.ceil(math.log2(self.count)))[: self.count].T.tolist()
        columns = [
            # Six digits, as the tables show them.
            [_tidy(ends.at(share), 6, key in whole_keys) for share in column]
            for (key, ends), column in zip(self.keys.items(), shares, strict=True)
        ]
        return list(dict.fromkeys(zip(*columns, strict=True)))
