"""The estimators' settings. Every constant of the paper's methods is here."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag, model_validator

from pairtomo.schema import Count, NonNegative, Positive, Probability, Schema

Cost = Literal["euclidean", "kl", "moments", "scaled_moments"]
GridStep = Annotated[Positive, Field(le=0.5)]
Fraction = Annotated[Positive, Field(le=1)]
Factor = Annotated[Positive, Field(ge=1)]


class FitSettings(Schema):
    """Maximum likelihood over continuous loads, with intervals."""

    method: Literal["fit"] = "fit"
    """Selects this estimator."""
    correct_probe_load: bool = True
    """Leave out overlapping pairs, and allow for the backlog that earlier pairs leave."""


class CostSettings(Schema):
    """What the paper's estimators minimise."""

    cost: Cost = "euclidean"
    """The distance between the observed and the analytic law."""
    moments: Annotated[Count, Field(le=20)] = 10
    """How many moments of each leaf's law the two moment costs compare."""
    grid_step: GridStep = 0.01
    """The step of an exhaustive search over the loads."""

    @property
    def by_moments(self) -> bool:
        return self.cost in ("moments", "scaled_moments")


class GridSettings(CostSettings):
    """The paper's exhaustive search."""

    method: Literal["grid"] = "grid"
    """Selects this estimator."""


class AdaptiveSettings(CostSettings):
    """The paper's adaptive estimator."""

    method: Literal["paper"] = "paper"
    """Selects this estimator."""
    block_size: Count = 500
    """Pairs in a block."""
    smoothing: Fraction = 0.05
    """The weight of the newest block in the observed law. `a`, the paper's name, works too."""
    start: Probability = 0.5
    """The first estimate of every load. Other unknowns start this far into their range."""
    optimizer: Literal["steepest", "conjugate", "newton", "exhaustive"] = "steepest"
    """How the estimate moves towards the minimum after each block."""
    iterations: Annotated[Count, Field(le=10_000)] = 1
    """Steps a block; with `tolerance`, the most steps. Default with `tolerance`: 100."""
    tolerance: NonNegative = 0.0
    """End a block's steps once one changes the cost by less than this share of it."""
    step_size: Fraction = 0.02
    """The first step length (α). For `conjugate` and `newton` it bounds the step."""
    step_decrease: Fraction = 0.8
    """Multiplies the step length after a step that raised the cost."""
    step_increase: Factor = 1.2
    """Multiplies the step length after any other step whose gradient was above the threshold."""
    gradient_threshold: NonNegative = 0.005
    """That threshold on the gradient's length."""
    min_step_ratio: Fraction = 0.5
    """The shortest step, over `step_size`."""
    max_step_ratio: Factor = 2.0
    """The longest step, over `step_size`."""
    truncation: Annotated[Positive, Field(le=1e-2, ge=1e-14)] = 1e-6
    """The mass of the analytic law that is lumped into one last outcome."""

    @model_validator(mode="wrap")
    @classmethod
    def _fill_in(cls, given: Any, handler: Any) -> Any:
        if not isinstance(given, Mapping):
            return handler(given)
        given = dict(given)
        if "a" in given:
            if "smoothing" in given:
                raise ValueError("`a` and `smoothing` are one setting; give one of them")
            given["smoothing"] = given.pop("a")
        settings = handler(given)
        if settings.tolerance and "iterations" not in given:
            return handler({**given, "iterations": 100})
        return settings


class FilterSettings(Schema):
    """The filter that keeps several modes alive. It needs no tuning."""

    method: Literal["filter"] = "filter"
    """Selects this estimator."""
    block_size: Count = 500
    """Pairs in a block."""


def _method(given: Any) -> str:
    name = given.get("method") if isinstance(given, Mapping) else getattr(given, "method", None)
    return f"<{name}>"


Settings = FitSettings | GridSettings | AdaptiveSettings | FilterSettings
TaggedSettings = Annotated[
    Annotated[FitSettings, Tag("<fit>")]
    | Annotated[GridSettings, Tag("<grid>")]
    | Annotated[AdaptiveSettings, Tag("<paper>")]
    | Annotated[FilterSettings, Tag("<filter>")],
    Discriminator(
        _method,
        custom_error_type="method",
        custom_error_message="`method` must be one of fit, grid, paper and filter",
    ),
]
