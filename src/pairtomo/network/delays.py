"""Random transfer delays, which change a pair's separation between queues (paper, Sec. 7.2)."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from pairtomo.support.schema import (
    Count,
    Name,
    NonNegative,
    Positive,
    Probability,
    Schema,
    Whole,
    normalised,
    positive_weights,
)

Moves = list[tuple[tuple[int, ...], float]]
"""The separations that a pair can leave with, one a branch, and the chance of each outcome."""
Change = Annotated[Whole, Field(ge=-1000, le=1000)]
NewSeparation = Annotated[Count, Field(le=1000)]


class Delay(Schema):
    """A random transfer delay, as the law of a pair's separation after it given that before it.

    Raises:
        ValueError: pydantic's `ValidationError`, if a key is unknown or invalid.

    Example:
        >>> Delay(change={-1: 1, 1: 1}).moves(3)  # a slot shorter or longer, equally often
        [((2,), 0.5), ((4,), 0.5)]
    """

    law: Literal["kernel", "light"] = "kernel"
    """`light` is the paper's lightly loaded link; `kernel` is given by `change` and `rows`."""
    alpha: Probability | None = None
    """`light`: the chance that a probe meets one cross packet (α)."""
    estimate: bool = False
    """`light`: treat `alpha` as unknown."""
    change: Annotated[dict[Change, NonNegative], AfterValidator(positive_weights)] | None = None
    """`kernel`: `{change in slots: weight}`. A separation never falls below 1."""
    rows: dict[
        Count, Annotated[dict[NewSeparation, NonNegative], AfterValidator(positive_weights)]
    ] = {}
    """`kernel`: `{separation in: {separation out: weight}}`. It overrides `change`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.law == "light":
            if self.change or self.rows or (self.alpha is None and not self.estimate):
                raise ValueError("a light link takes `alpha` or `estimate: true`, and no kernel")
        elif self.alpha is not None or self.estimate or not (self.change or self.rows):
            raise ValueError("a delay needs `change` or `rows`; or set `law: light` with `alpha`")
        return self

    def moves(self, separation: int) -> Moves:
        """Return the law of the separation after a `kernel` delay.

        Args:
            separation: The separation before it, in slots.

        Returns:
            Each outcome as `((separation,), probability)`.

        Example:
            >>> Delay(change={0: 3, 1: 1}).moves(5)
            [((5,), 0.75), ((6,), 0.25)]
        """
        if separation in self.rows:
            return [((to,), p) for to, p in normalised(self.rows[separation]).items()]
        changes = normalised(self.change or {0: 1.0})
        return [((max(separation + by, 1),), p) for by, p in changes.items()]


class JointChange(Schema):
    """One outcome of a fork, as changes."""

    by: tuple[Change, ...]
    """The change in slots on each branch."""
    weight: Positive
    """Its relative chance."""


class JointTarget(Schema):
    """One outcome of a fork, as new separations."""

    to: tuple[NewSeparation, ...]
    """The separation on each branch."""
    weight: Positive
    """Its relative chance."""


class Fork(Schema):
    """A joint law of the separations with which copies of a pair enter the branches of a fork.

    Raises:
        ValueError: pydantic's `ValidationError`, if a key is unknown or invalid.

    Example:
        >>> either = [{"by": [1, 0], "weight": 1}, {"by": [0, 1], "weight": 1}]
        >>> Fork(branches=["q2", "q3"], change=either).moves(2)
        [((3, 2), 0.5), ((2, 3), 0.5)]
    """

    branches: tuple[Name, ...]
    """All the queues that come after this one, in the order that `by` and `to` use."""
    change: tuple[JointChange, ...] = ()
    """The outcomes at any separation. A separation never falls below 1."""
    rows: dict[Count, Annotated[tuple[JointTarget, ...], Field(min_length=1)]] = {}
    """`{separation in: outcomes}`. It overrides `change`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        outcomes = [o.by for o in self.change] + [o.to for row in self.rows.values() for o in row]
        if not outcomes or any(len(outcome) != len(self.branches) for outcome in outcomes):
            raise ValueError("a fork needs `change` or `rows`, with one entry for each branch")
        return self

    def moves(self, separation: int) -> Moves:
        """Return the joint law of the separations on the branches.

        Args:
            separation: The separation before the fork, in slots.

        Returns:
            Each outcome as `(separations in the order of the branches, probability)`.

        Example:
            >>> Fork(branches=["q2", "q3"], change=[{"by": [0, 1], "weight": 1}]).moves(5)
            [((5, 6), 1.0)]
        """
        if separation in self.rows:
            moves = [(outcome.to, outcome.weight) for outcome in self.rows[separation]]
        elif self.change:
            moves = [(tuple(max(separation + by, 1) for by in o.by), o.weight) for o in self.change]
        else:
            moves = [((separation,) * len(self.branches), 1.0)]
        total = sum(weight for _, weight in moves)
        return [(to, weight / total) for to, weight in moves]
