"""How a network is probed, and the physical link that gives a slot its length."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    PlainSerializer,
    SerializerFunctionWrapHandler,
    Tag,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from pairtomo.support.schema import (
    Count,
    Natural,
    NonNegative,
    Positive,
    Schema,
    as_weights,
    normalised,
    positive_weights,
    quantity,
)

LONGEST_SEPARATION = 1000
MOST_KINDS = 100
"""The most kinds of pair in a plan. Each needs hundreds of pairs, to show its floor of delay."""
_RATE_UNITS = {
    prefix + unit: scale
    for prefix, scale in {"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}.items()
    for unit in ("bit/s", "bps", "b/s", "bit")
}
_TIME_UNITS = {"s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}

Priority = Literal["lowest", "equal", "highest"]
Rate = Annotated[Positive, BeforeValidator(quantity(_RATE_UNITS, "10 Mbit/s"))]
Duration = Annotated[NonNegative, BeforeValidator(quantity(_TIME_UNITS, "20 us"))]
Separation = Annotated[
    NonNegative,
    Field(le=LONGEST_SEPARATION),
    # Whole numbers stay integers, as a trace's seed is a hash of how they are written.
    AfterValidator(lambda slots: int(slots) if slots % 1 == 0 else slots),
    PlainSerializer(lambda slots: slots),
]
Separations = Annotated[
    dict[Separation, NonNegative],
    BeforeValidator(as_weights),
    AfterValidator(positive_weights),
]
Bytes = Annotated[Count, Field(le=65535)]
PacketSizes = Annotated[
    dict[Bytes, NonNegative],
    BeforeValidator(as_weights),
    AfterValidator(positive_weights),
]


STANDARD_PAIRS = ((0, 1.0, 1.0), (1, 1.0, 1.0), (0, 0.5, 1.0), (0, 0.1, 1.0), (1, 1.0, 0.1))
"""`pairs: standard`: each kind's separation, and its probes' sizes as shares of `probe_bytes`."""


def _two_sizes(given: Any) -> Any:
    if not (isinstance(given, list | tuple) and len(given) == 2):
        raise ValueError("give the sizes of both probes, such as [125, 1250]")
    return given


class Pair(Schema):
    """One kind of pair in `probes.pairs`.

    Raises:
        ValueError: pydantic's `ValidationError`, if a key is unknown or invalid.

    Example:
        >>> Pair(separation=0, bytes=[125, 1250]).bytes
        (125, 1250)
    """

    separation: Separation
    """Slots from sending the first probe to sending the second. 0 is back to back."""
    bytes: Annotated[tuple[Bytes, Bytes], BeforeValidator(_two_sizes)] | None = None
    """The sizes of the first probe and the second, counted as `probe_bytes` is. Default: that."""
    share: Positive | None = None
    """Its weight among the kinds. Give it for all of them, or for none: then they are equal."""


class PairKind(NamedTuple):
    """A kind of pair, with every default filled in. The shares of a plan's kinds sum to 1."""

    separation: float
    bytes: tuple[int, int]
    share: float


def _all_or_no_shares(pairs: tuple[Pair, ...]) -> tuple[Pair, ...]:
    if not pairs:
        raise ValueError("list at least one kind of pair, or write `standard`")
    if len({pair.share is None for pair in pairs}) > 1:
        raise ValueError("give every kind of pair a `share`, or none")
    return pairs


PairPlan = Annotated[
    Annotated[Literal["standard"], Tag("<name>")]
    | Annotated[
        tuple[Pair, ...],
        Field(max_length=MOST_KINDS),
        AfterValidator(_all_or_no_shares),
        Tag("<list>"),
    ],
    Discriminator(lambda given: "<list>" if isinstance(given, list | tuple) else "<name>"),
]


def _kinds_of(plan: PairPlan, probe_bytes: int) -> list[PairKind]:
    if isinstance(plan, str):
        listed = [
            (slots, (max(round(first * probe_bytes), 1), max(round(second * probe_bytes), 1)), 1.0)
            for slots, first, second in STANDARD_PAIRS
        ]
        return _with_shares(listed)
    whole = probe_bytes, probe_bytes
    return _with_shares([(one.separation, one.bytes or whole, one.share or 1.0) for one in plan])


def _with_shares(listed: Sequence[tuple[float, tuple[int, int], float]]) -> list[PairKind]:
    total = sum(weight for _, _, weight in listed)
    return [PairKind(slots, sizes, weight / total) for slots, sizes, weight in listed]


def separation_law(kinds: Iterable[PairKind]) -> dict[float, float]:
    """Return the summed share of the kinds of pair that have each separation."""
    law: dict[float, float] = {}
    for kind in kinds:
        law[kind.separation] = law.get(kind.separation, 0.0) + kind.share
    return dict(sorted(law.items()))


class Probes(Schema):
    """The probe plan. Times are in slots of the root queue.

    Raises:
        ValueError: pydantic's `ValidationError`, if a key is unknown or invalid.

    Example:
        >>> Probes(separation={0: 1, 3: 3}, mean_gap=100, guard=50).mix
        {0: 0.25, 3: 0.75}
    """

    pairs: PairPlan | None = None
    """Unslotted links, in place of `separation`: a list of the kinds of pair, whose probes may
    differ in size. `standard` is five kinds, with probes of 1, 0.5 and 0.1 times `probe_bytes`."""
    separation: Separations = Field({1: 1.0}, validate_default=True)
    """Slots between the probes of a pair (d_0): a number, a list drawn uniformly, or weights. 0 is
    back to back. Unslotted links take any number, and slotted ones whole numbers."""
    priority: Priority = "lowest"
    """A probe's place among the packets that arrive in its slot."""
    mean_gap: Annotated[Positive, Field(gt=2)] = 200.0
    """Mean slots from the start of one pair to the start of the next."""
    guard: Natural = 0
    """Least slots from the start of one pair to the start of the next, within that mean."""
    delays: bool = False
    """A simulation also records each first probe's queueing delay, and the bound and the design
    count on it. Default: true with `pairs`, as sizes are of no use without delays."""

    @model_validator(mode="before")
    @classmethod
    def _delays_with_pairs(cls, given: Any) -> Any:
        has_pairs = isinstance(given, dict) and given.get("pairs")
        return {"delays": True, **given} if has_pairs else given

    @field_validator("separation")
    @classmethod
    def _from_pairs(cls, given: dict[float, float], info: ValidationInfo) -> dict[float, float]:
        """Derive `separation` from `pairs`, if those are given, whatever their sizes."""
        plan = info.data.get("pairs")
        return separation_law(_kinds_of(plan, 1)) if plan else given

    @model_serializer(mode="wrap")
    def _without_derived_keys(self, dump: SerializerFunctionWrapHandler) -> Any:
        keys = dump(self)
        if self.pairs:
            keys.pop("separation", None)
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.pairs and "separation" in self.model_fields_set:
            raise ValueError("`pairs` gives each kind's separation; drop `separation`, or `pairs`")
        if self.guard > self.mean_gap:
            raise ValueError(
                f"guard ({self.guard}) exceeds mean_gap ({self.mean_gap:g}); lower the guard"
            )
        return self

    @property
    def mix(self) -> dict[float, float]:
        """Return the probability of each input separation, in slots.

        Example:
            >>> Probes(separation=[1, 16]).mix
            {1: 0.5, 16: 0.5}
        """
        return normalised(self.separation)

    def kinds(self, probe_bytes: int) -> list[PairKind]:
        """List the kinds of pair, from `pairs` or from `separation`.

        Args:
            probe_bytes: The size of a full probe, as in the `link` block.

        Returns:
            Each kind's separation in slots, its two sizes in bytes, and its share of the pairs.

        Example:
            >>> Probes(pairs="standard").kinds(1250)[3]
            PairKind(separation=0, bytes=(125, 1250), share=0.2)
        """
        if self.pairs:
            return _kinds_of(self.pairs, probe_bytes)
        return [PairKind(slots, (probe_bytes, probe_bytes), p) for slots, p in self.mix.items()]

    @property
    def is_whole(self) -> bool:
        """Return whether every separation is a whole number of slots.

        Example:
            >>> Probes(separation=0.5).is_whole
            False
        """
        return all(slots % 1 == 0 for slots in self.separation)


class Link(Schema):
    """Real, unslotted links. One slot is the time that a probe takes to send at `rate`.

    Raises:
        ValueError: pydantic's `ValidationError`, if a key is unknown or invalid.

    Example:
        >>> Link(rate="10 Mbit/s", probe_bytes=1250).rate  # in bit/s
        10000000.0
    """

    rate: Rate
    """The rate of every queue that has no `rate` of its own, such as `10 Mbit/s`."""
    probe_bytes: Bytes
    """A probe's size on the wire, with all headers."""
    packet_bytes: PacketSizes | None = None
    """Cross traffic, `{size: share of packets}`. Default: the probe's size."""
    timestamp_noise: Duration | None = None
    """Standard deviation of a receiver's timestamps, such as `20 us`. Default: from the data."""

    @property
    def slot_seconds(self) -> float:
        """Return the length of a slot in seconds: a probe's transmission time at `rate`.

        Example:
            >>> Link(rate="10 Mbit/s", probe_bytes=1250).slot_seconds
            0.001
        """
        return 8 * self.probe_bytes / self.rate

    @property
    def sizes(self) -> dict[int, float]:
        """Return the probability of each size of cross packet, in bytes.

        Example:
            >>> Link(rate="10 Mbit/s", probe_bytes=1250, packet_bytes=[64, 1500]).sizes
            {64: 0.5, 1500: 0.5}
        """
        return normalised(self.packet_bytes or {self.probe_bytes: 1.0})
