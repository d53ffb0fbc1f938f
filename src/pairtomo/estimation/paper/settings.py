"""The settings of the paper's estimators. Every constant that they use is here."""

from collections.abc import Hashable, Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, PlainSerializer, WrapValidator, model_validator

from pairtomo.estimation.paper.distances import COSTS, Distance
from pairtomo.estimation.paper.user_cost import UserCost
from pairtomo.estimation.user_function import UserFunction, names_a_function
from pairtomo.model.grid_axes import GridStep
from pairtomo.support.schema import (
    Count,
    Natural,
    NonNegative,
    Positive,
    Probability,
    Schema,
    Share,
    one_of,
)

Factor = Annotated[Positive, Field(ge=1)]


def _own_or_named(given: Any, as_name: Any) -> Any:
    return UserFunction.find(given) if names_a_function(given) else as_name(given)


def _described(cost: str | UserFunction) -> Any:
    return cost if isinstance(cost, str) else cost.describe()


class CostSettings(Schema):
    """What the paper's estimators minimise."""

    cost: Annotated[
        str, one_of(COSTS), WrapValidator(_own_or_named), PlainSerializer(_described)
    ] = "euclidean"
    """The distance between the observed and the analytic law: [your own](../guides/own-methods.md)
    as `file.py:function`, or a name."""
    moments: Annotated[Count, Field(le=20)] = 10
    """How many moments of each leaf's law the two moment costs compare."""
    grid_step: GridStep = 0.01
    """The step of an exhaustive search over the loads."""

    @property
    def user_function(self) -> UserFunction | None:
        cost: Any = self.cost
        return cost if isinstance(cost, UserFunction) else None

    @property
    def distance(self) -> Distance:
        return UserCost(function=own) if (own := self.user_function) else COSTS[self.cost]

    @property
    def cost_key(self) -> Hashable:
        """Return a key that settings share if they have the same cost."""
        own = self.user_function
        return (own.given, repr(own.describe())) if own else self.cost


class SearchSettings(CostSettings):
    """The paper's exhaustive search."""

    resamples: Annotated[Natural, Field(le=100_000)] = 200
    """Bootstrap samples behind the intervals. With 0 there are no intervals. That is the default
    with your own cost, under which each resample takes as long as the search."""

    @model_validator(mode="wrap")
    @classmethod
    def _resample_own_cost_only_if_asked(cls, given: Any, handler: Any) -> Any:
        is_own = isinstance(given, Mapping) and names_a_function(given.get("cost"))
        return handler({"resamples": 0, **given} if is_own else given)


class TrackerSettings(CostSettings):
    """The paper's adaptive estimator."""

    block_size: Count = 500
    """Pairs in a block."""
    smoothing: Share = 0.05
    """The weight of the newest block in the observed law. `a`, the paper's name, works too."""
    start: Probability = 0.5
    """The first estimate of every load. Other unknowns start this far into their range."""
    optimizer: Literal["steepest", "conjugate", "newton", "exhaustive"] = "steepest"
    """How the estimate moves towards the minimum after each block."""
    iterations: Annotated[Count, Field(le=10_000)] = 1
    """Steps per block; with `tolerance`, the most steps. Default with `tolerance`: 100."""
    tolerance: NonNegative = 0.0
    """End a block's steps once one changes the cost by less than this share of it."""
    step_size: Share = 0.02
    """The first step length (α). For `conjugate` and `newton` it bounds the step."""
    step_decrease: Share = 0.8
    """Multiplies the step length after a step that raised the cost."""
    step_increase: Factor = 1.2
    """Multiplies the step length after any other step whose gradient was above the threshold."""
    gradient_threshold: NonNegative = 0.005
    """That threshold on the gradient's length."""
    min_step_ratio: Share = 0.5
    """The shortest step, over `step_size`."""
    max_step_ratio: Factor = 2.0
    """The longest step, over `step_size`."""
    truncation: Annotated[Positive, Field(le=1e-2, ge=1e-14)] = 1e-6
    """The mass of the analytic law that is lumped into one last outcome."""

    @property
    def can_compile(self) -> bool:
        """Return whether the compiled tracker covers these settings. NumPy runs the others."""
        return self.optimizer == "steepest" and self.cost in ("euclidean", "kl")

    @model_validator(mode="wrap")
    @classmethod
    def _fill_in(cls, given: Any, handler: Any) -> Any:
        """Accept `a` for `smoothing`, and default to 100 iterations where `tolerance` is set."""
        if not isinstance(given, Mapping):
            return handler(given)
        given = dict(given)
        if "a" in given:
            if "smoothing" in given:
                raise ValueError("`a` and `smoothing` are one setting; give one of them")
            given["smoothing"] = given.pop("a")
        settings = handler(given)
        if settings.tolerance and "iterations" not in given:
            # The default of one iteration would leave a tolerance with no effect.
            return handler({**given, "iterations": 100})
        return settings
