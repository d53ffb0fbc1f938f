"""Laws of the cross traffic: independent from slot to slot (the paper's p_k), or with memory."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from pairtomo.network.probes import Duration, Rate
from pairtomo.network.tcp import Tcp
from pairtomo.support.arrays import Floats, trim_tail
from pairtomo.support.errors import InputError
from pairtomo.support.schema import (
    Count,
    NonNegative,
    Number,
    Positive,
    Schema,
    normalised,
    one_of,
    positive_weights,
)

NEGLIGIBLE = 1e-19
"""A law's tail is cut at this probability, which is below the rounding of a sum near 1."""
SHAPE_RANGES = {"burstiness": (1.0, 8.0), "batch_mean": (1.0, 5.0)}
"""The range in which an estimator looks for each shape. Burstier laws have tails too long to
tabulate quickly."""
Shape = Annotated[Number, Field(ge=1, le=50)]
BatchSizes = Annotated[
    dict[Annotated[Count, Field(le=200)], NonNegative], AfterValidator(positive_weights)
]
RoundTrips = Annotated[
    tuple[Annotated[Duration, Field(gt=0, le=5)], ...],
    Field(min_length=1, max_length=100),
    BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given]),
]


class OnOff(NamedTuple):
    """The keys of the law `on_off`, with their defaults."""

    sources: int = 8
    peak: float = 0.25
    mean_on: float = 60.0
    pareto_shape: float = 1.5


@dataclass(frozen=True)
class ArrivalLaw:
    """A family of laws. It gives `batch_sizes` or `per_slot`, unless it has memory."""

    keys: tuple[str, ...] = ()
    """The keys of `Arrivals` that it takes, of which a network file gives exactly one."""
    batch_sizes: Callable[["Arrivals", float], Floats] | None = None
    """For batches at Poisson times, which unslotted links need: their size law, given the shape."""
    per_slot: Callable[["Arrivals", float], Floats] | None = None
    """For other laws: P(A = k), given the load."""
    optional_keys: tuple[str, ...] = ()
    """The keys of `Arrivals` that it takes and has defaults for."""

    @property
    def has_memory(self) -> bool:
        """Return whether one slot's arrivals depend on other slots', so that no law is exact."""
        return not (self.batch_sizes or self.per_slot)


def _geometric_batches(law: "Arrivals", mean: float) -> Floats:
    """Return the law of the batch size: the stated one, or else geometric with this mean."""
    if law.batch_sizes is not None:
        weights = normalised(law.batch_sizes)
        return np.array([weights.get(size, 0.0) for size in range(max(weights) + 1)])
    return _batch_law((1 - 1 / mean) ** np.arange(int(50 * mean) - 1))


def _logarithmic_batches(_: "Arrivals", burstiness: float) -> Floats:
    """Return the logarithmic law of batch sizes, whose Poisson sum is negative binomial."""
    sizes = np.arange(1, int(50 * burstiness))
    return _batch_law((1 - 1 / burstiness) ** (sizes - 1) / sizes)


def _batch_law(weights: Floats) -> Floats:
    return trim_tail(np.append(0.0, weights / weights.sum()), NEGLIGIBLE)


def _binomial(law: "Arrivals", load: float) -> Floats:
    assert law.trials is not None
    n, p = law.trials, load / law.trials
    return np.array([math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(min(n, 25) + 1)])


def _geometric(_: "Arrivals", load: float) -> Floats:
    return (load / (1 + load)) ** np.arange(70) / (1 + load)


def _rescaled_pmf(law: "Arrivals", load: float) -> Floats:
    """Return the stated pmf with its chances of one packet or more scaled to this load."""
    busy = np.array(law.pmf[1:]) if law.pmf and law.own_load else np.ones(1)
    busy = busy * load / (busy @ np.arange(1, len(busy) + 1))
    return np.append(1 - busy.sum(), busy)


ARRIVAL_LAWS = {
    "poisson": ArrivalLaw(batch_sizes=_geometric_batches),
    "binomial": ArrivalLaw(("trials",), per_slot=_binomial),
    "geometric": ArrivalLaw(per_slot=_geometric),
    "negative_binomial": ArrivalLaw(("burstiness",), batch_sizes=_logarithmic_batches),
    "batch_poisson": ArrivalLaw(("batch_mean", "batch_sizes"), batch_sizes=_geometric_batches),
    "pmf": ArrivalLaw(("pmf",), per_slot=_rescaled_pmf),
    "on_off": ArrivalLaw(optional_keys=OnOff._fields),
    "trace": ArrivalLaw(("file",)),
    "tcp": ArrivalLaw(optional_keys=Tcp._fields),
}
"""The one table of laws, which the model, the simulator and the config reference all read."""


class Arrivals(Schema):
    """The cross traffic that enters the network at a queue. The queue's load sets its mean.

    Raises:
        ValueError: pydantic's `ValidationError`, if a key is unknown or invalid.

    Example:
        >>> Arrivals(law="batch_poisson", batch_mean=2).shape
        2.0
    """

    model_config = ConfigDict(serialize_by_alias=True)

    law: Annotated[str, one_of(ARRIVAL_LAWS)] = "poisson"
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
    sources: Annotated[Count, Field(le=10_000)] | None = None
    """`on_off`: the count of sources, each of which sends in bursts and pauses. Default: 8."""
    peak: Annotated[Positive, Field(ge=1e-4, le=100)] | None = None
    """`on_off`: a source's rate in a burst, as a share of the link's. Default: 0.25."""
    mean_on: Annotated[Positive, Field(ge=0.1, le=1e7)] | None = None
    """`on_off`: the mean length of a burst, in slots. Default: 60."""
    pareto_shape: Annotated[Number, Field(gt=1)] | None = Field(None, alias="shape")
    """The shape of the Pareto law of bursts (`on_off`, default 1.5) or of connections' sizes
    (`tcp`, default 1.4). Under 2 gives a heavy tail."""
    mean_bytes: Annotated[Count, Field(ge=100, le=10**9)] | None = None
    """`tcp`: the mean of the Pareto law of a connection's data, before the cut. Default: 30000."""
    most_bytes: Annotated[Count, Field(le=10**9)] | None = None
    """`tcp`: larger connections are cut to this. Default: 2000000."""
    round_trip: RoundTrips | None = None
    """`tcp`: a connection's propagation time there and back, such as `20 ms`, or a list drawn
    uniformly. Default: 10, 25 and 55 ms."""
    access_rate: Rate | None = None
    """`tcp`: the rate of a sender's own link. Default: ten times `link.rate`."""
    segment_bytes: Annotated[Count, Field(ge=200, le=65535)] | None = None
    """`tcp`: a full segment on the wire, with 54 bytes of headers. Default: 1500."""
    initial_window: Annotated[Count, Field(le=1000)] | None = None
    """`tcp`: the segments that a connection sends at its start. Default: 10."""
    file: Annotated[str, Field(min_length=1)] | None = None
    """`trace`: a capture, or a table of `time` and `bytes` such as Wireshark's CSV export,
    relative to the file that names it. Two columns of numbers need no header. Without a `load`,
    it plays at its own pace, which needs a `link`."""
    estimate: bool = False
    """Treat `burstiness` (searched from 1 to 8) or `batch_mean` (1 to 5) as unknown."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        wanted = ARRIVAL_LAWS[self.law].keys
        every = dict.fromkeys(key for law in ARRIVAL_LAWS.values() for key in law.keys)
        given = [key for key in every if getattr(self, key) is not None]
        for key in given:
            if key not in wanted:
                raise ValueError(f"the {self.law} law takes no '{key}'; set `law` to one that does")
        for other, law in ARRIVAL_LAWS.items():
            for key in self._given(law.optional_keys):
                if key not in ARRIVAL_LAWS[self.law].optional_keys:
                    name = key.removeprefix("pareto_")
                    raise ValueError(f"the {self.law} law takes no '{name}'; set `law: {other}`")
        if self.tcp.most_bytes < self.tcp.mean_bytes:
            raise ValueError(
                f"most_bytes ({self.tcp.most_bytes}) is under mean_bytes ({self.tcp.mean_bytes}); "
                "raise it"
            )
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

    def _given(self, keys: tuple[str, ...]) -> dict[str, Any]:
        return {key: v for key in keys if (v := getattr(self, key)) is not None}

    @property
    def on_off(self) -> OnOff:
        """Return the keys of the law `on_off`, with defaults filled in. `mean_on` is in slots.

        Example:
            >>> Arrivals(law="on_off", sources=4).on_off
            OnOff(sources=4, peak=0.25, mean_on=60.0, pareto_shape=1.5)
        """
        return OnOff(**self._given(OnOff._fields))

    @property
    def tcp(self) -> Tcp:
        """Return the keys of the law `tcp`, with defaults filled in. Times are in seconds.

        Example:
            >>> Arrivals(law="tcp", round_trip="20 ms").tcp.round_trip
            (0.02,)
        """
        return Tcp(**self._given(Tcp._fields))

    @property
    def has_memory(self) -> bool:
        """Return whether one slot's arrivals depend on other slots', so that no law is exact.

        Example:
            >>> Arrivals().has_memory, Arrivals(law="on_off").has_memory
            (False, True)
        """
        return ARRIVAL_LAWS[self.law].has_memory

    @property
    def own_load(self) -> float | None:
        """Return the mean packets a slot of an explicit `pmf`, or None for other laws.

        Example:
            >>> Arrivals(law="pmf", pmf=[0.75, 0, 0.25]).own_load
            0.5
        """
        if self.pmf is None:
            return None
        return sum(k * p for k, p in enumerate(self.pmf)) / sum(self.pmf)

    @property
    def shape_name(self) -> str | None:
        """Return the name of the parameter that can be estimated besides the load, or None.

        Example:
            >>> Arrivals(law="negative_binomial", burstiness=2).shape_name
            'burstiness'
        """
        keys = ARRIVAL_LAWS[self.law].keys
        given = [key for key in keys if getattr(self, key) is not None]
        return next((key for key in given or keys if key in SHAPE_RANGES), None)

    @property
    def shape(self) -> float | None:
        """Return the stated `burstiness`, `batch_mean` or Pareto shape, or None.

        Example:
            >>> Arrivals(law="negative_binomial", burstiness=2).shape
            2.0
        """
        return getattr(self, self.shape_name) if self.shape_name else self.pareto_shape

    def batches(self, shape: float | None = None) -> Floats:
        """Return the law of the batch size. Only laws with batches at Poisson times have one.

        Args:
            shape: A `burstiness` or a `batch_mean` to use in place of the stated one.

        Returns:
            The probabilities of 0, 1, 2, ... packets in a batch.

        Example:
            >>> Arrivals(law="batch_poisson", batch_sizes={1: 3, 2: 1}).batches().tolist()
            [0.0, 0.75, 0.25]
        """
        batch_sizes = ARRIVAL_LAWS[self.law].batch_sizes
        assert batch_sizes is not None
        return batch_sizes(self, shape or self.shape or 1.0)

    def probabilities(self, load: float, shape: float | None = None) -> Floats:
        """Return the law of the packets that arrive in one slot (the paper's p_k).

        Args:
            load: The mean packets a slot.
            shape: A `burstiness` or a `batch_mean` to use in place of the stated one.

        Returns:
            The probabilities of 0, 1, 2, ... packets, cut where the rest is below rounding error.

        Raises:
            InputError: if the law has memory.

        Example:
            >>> Arrivals(law="binomial", trials=2).probabilities(0.5).tolist()
            [0.5625, 0.375, 0.0625]
        """
        if self.has_memory:
            raise InputError(f"the {self.law} law has memory, so one slot's law does not define it")
        if per_slot := ARRIVAL_LAWS[self.law].per_slot:
            return trim_tail(per_slot(self, load), NEGLIGIBLE)
        return compound_poisson(load, self.batches(shape))


def compound_poisson(mean: float, jumps: Floats) -> Floats:
    """Return the law of a Poisson sum of `jumps` with this mean, by Panjer's recursion."""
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
