"""Laws of the cross traffic that arrives at a queue in one slot (the paper's p_k)."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from pairtomo.arrays import Floats, trim_tail
from pairtomo.schema import Count, NonNegative, Number, Schema, normalised, some_weight

NEGLIGIBLE = 1e-19
COMPOUND_POISSON = ("poisson", "negative_binomial", "batch_poisson")
SHAPE_RANGES = {"burstiness": (1.0, 8.0), "batch_mean": (1.0, 5.0)}
_KEYS = {
    "binomial": ("trials",),
    "negative_binomial": ("burstiness",),
    "batch_poisson": ("batch_mean", "batch_sizes"),
    "pmf": ("pmf",),
}
Shape = Annotated[Number, Field(ge=1, le=50)]
BatchSizes = Annotated[
    dict[Annotated[Count, Field(le=200)], NonNegative], AfterValidator(some_weight)
]


class Arrivals(Schema):
    """The i.i.d. number of packets that arrive in a slot. Its mean is the queue's load."""

    law: Literal[
        "poisson", "binomial", "geometric", "negative_binomial", "batch_poisson", "pmf"
    ] = "poisson"
    """The family of the law."""
    trials: Count | None = None
    """`binomial`: the most packets in a slot."""
    burstiness: Shape | None = None
    """`negative_binomial`: variance over mean; 1 is Poisson."""
    batch_mean: Shape | None = None
    """`batch_poisson`: the mean of a geometric batch size."""
    batch_sizes: BatchSizes | None = None
    """`batch_poisson`: `{size: weight}`, in place of `batch_mean`."""
    pmf: Annotated[tuple[NonNegative, ...], Field(max_length=1000)] | None = None
    """`pmf`: the chances of 0, 1, 2, ... packets. Another load rescales those of 1 or more."""
    estimate: bool = False
    """Treat `burstiness` (searched from 1 to 8) or `batch_mean` (1 to 5) as unknown."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        wanted = _KEYS.get(self.law, ())
        given = [key for keys in _KEYS.values() for key in keys if getattr(self, key) is not None]
        for key in given:
            if key not in wanted:
                raise ValueError(f"the {self.law} law takes no '{key}'; set `law` to one that does")
        if self.estimate and self.shape_name is None:
            raise ValueError("`estimate` needs a law with `burstiness` or `batch_mean`")
        if len(given) > 1 or (wanted and not given and not self.estimate):
            raise ValueError(f"the {self.law} law needs exactly one of: {', '.join(wanted)}")
        if self.pmf is not None:
            if abs(sum(self.pmf) - 1) > 1e-6:
                raise ValueError(f"the pmf sums to {sum(self.pmf):g}; it must sum to 1")
            if (self.own_load or 0) >= 1 - 1e-12:
                raise ValueError(
                    f"the pmf law is unstable: its mean load is {self.own_load:g}, "
                    "and must be below 1"
                )
        return self

    @property
    def own_load(self) -> float | None:
        """The mean of an explicit pmf."""
        if self.pmf is None:
            return None
        return sum(k * p for k, p in enumerate(self.pmf)) / sum(self.pmf)

    @property
    def shape_name(self) -> str | None:
        """The continuous parameter that the law has besides its load."""
        if self.law == "negative_binomial":
            return "burstiness"
        return "batch_mean" if self.law == "batch_poisson" and self.batch_sizes is None else None

    @property
    def shape(self) -> float | None:
        return getattr(self, self.shape_name) if self.shape_name else None

    def batches(self, shape: float | None = None) -> Floats:
        """The law of the batch size, for the laws whose batches come at Poisson times."""
        if self.batch_sizes is not None:
            weights = normalised(self.batch_sizes)
            return np.array([weights.get(size, 0.0) for size in range(max(weights) + 1)])
        shape = shape or self.shape or 1.0
        sizes = np.arange(1, int(50 * shape))
        unscaled = (1 - 1 / shape) ** (sizes - 1)
        if self.law == "negative_binomial":  # its batches are logarithmic
            unscaled = unscaled / sizes
        return trim_tail(np.append(0.0, unscaled / unscaled.sum()), NEGLIGIBLE)

    def probabilities(self, load: float, shape: float | None = None) -> Floats:
        """P(A = k), cut where the rest is below rounding error.

        >>> Arrivals(law="binomial", trials=2).probabilities(0.5).tolist()
        [0.5625, 0.375, 0.0625]
        """
        if self.law in COMPOUND_POISSON:
            return compound_poisson(load, self.batches(shape))
        if self.trials is not None:
            n, p = self.trials, load / self.trials
            pmf = np.array(
                [math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(min(n, 25) + 1)]
            )
        elif self.pmf is not None:
            busy = np.array(self.pmf[1:]) if self.own_load else np.ones(1)
            busy = busy * load / (busy @ np.arange(1, len(busy) + 1))
            pmf = np.append(1 - busy.sum(), busy)
        else:
            pmf = (load / (1 + load)) ** np.arange(70) / (1 + load)
        return trim_tail(pmf, NEGLIGIBLE)


def compound_poisson(mean: float, jumps: Floats) -> Floats:
    """The law of a Poisson sum of `jumps` that has the given mean, by Panjer's recursion."""
    weighted = np.arange(len(jumps)) * jumps
    rate = mean / weighted.sum()
    reach = len(jumps) - 1
    backwards = rate * weighted[:0:-1]
    pmf = np.zeros(reach + 25 * len(jumps))  # 25 or more jumps have no chance at a mean below 1
    pmf[reach] = np.exp(-rate * jumps[1:].sum())
    for total in range(1, len(pmf) - reach):
        window = pmf[total : total + reach]
        pmf[total + reach] = window @ backwards / total
        if total % 16 == 0 and np.abs(window).max() < NEGLIGIBLE * 1e-3:
            break
    return trim_tail(pmf[reach:], NEGLIGIBLE)
