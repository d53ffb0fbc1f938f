"""The keys of `paper:`, `beyond:` and `robustness:`, which adjust those studies' campaigns."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from pairtomo.campaign.config.sweeps import Sweepable
from pairtomo.model.grid_axes import GridStep
from pairtomo.network.schedule import Load, LoadOrSchedule
from pairtomo.support.schema import Count, Natural, Positive, Probability, Schema

Gap = Annotated[Positive, Field(gt=2)]
Several = Annotated[Count, Field(ge=2)]
TABLE1_LOADS = ((0.9, 0.8), (0.5, 0.6), (0.7, 0.4), (0.2, 0.3))
THREE_LOADS = ((0.3, 0.5, 0.7), (0.7, 0.5, 0.3), (0.8, 0.3, 0.6))
SCHEDULES = (
    ((0.0, 0.3), (0.5, 0.5), (0.5, 0.8), (1.0, 0.7)),
    ((0.0, 0.7), (0.5, 0.6), (0.5, 0.45), (1.0, 0.3)),
    ((0.0, 0.5), (0.5, 0.7), (0.5, 0.4), (1.0, 0.5)),
    ((0.0, 0.4), (0.5, 0.3), (0.5, 0.6), (1.0, 0.7)),
)
FULL_SWEEP = {
    "a": [0.01, 0.02, 0.05, 0.1, 0.2],
    "block_size": [250, 500, 1000, 2000],
    "step_size": [0.005, 0.01, 0.02, 0.04, 0.08],
}


class Study(Schema):
    """The keys that `paper` and `beyond` share."""

    slots: Count = 200_000_000
    """The length of every simulation."""
    mean_gap: Gap = 200.0
    """Mean slots between pairs, outside Table 1."""
    schedules: Annotated[tuple[LoadOrSchedule, ...], Field(min_length=4, max_length=4)] = SCHEDULES
    """The loads of q1 to q4 in the tracking runs. The paper gives none; these are ours."""

    def anchors(self) -> dict[str, Any]:
        """Return the values that replace those marked `&KEY` in the study's file of campaigns."""
        return dict(_flattened(self.model_dump(mode="json")))


def _flattened(keys: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in keys.items():
        yield f"{prefix}{key}", value
        if isinstance(value, dict | list):
            inner = value if isinstance(value, dict) else dict(enumerate(value, start=1))
            yield from _flattened(inner, f"{prefix}{key}-")


def _papers_tracker(keys: dict[str, Any]) -> dict[str, Any]:
    swept_keys = keys.get("sweep") or {}
    if keys.get("method", "paper") not in ("paper", "adaptive") or "method" in swept_keys:
        raise ValueError("takes only the method `paper`")
    return {"method": "paper", **keys}


TrackerKeys = Annotated[Sweepable, AfterValidator(_papers_tracker)]


class Table1(Schema):
    """The exhaustive search on a two-queue path."""

    loads: Annotated[tuple[tuple[Load, Load], ...], Field(min_length=1)] = TABLE1_LOADS
    """The true loads."""
    mean_gaps: Annotated[tuple[Gap, ...], Field(min_length=2)] = (1000.0, 200.0)
    """Mean slots between pairs."""
    replicates: Annotated[Count, Field(ge=3)] = 30
    """Runs of each case. The table shows the first three."""
    guard: Annotated[Natural, Field(ge=1)] = 100
    """The guard time of the second set of runs, whose pairs cannot overlap."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.guard > min(self.mean_gaps):
            raise ValueError("guard exceeds a mean gap; lower the guard")
        if len(set(self.mean_gaps)) < len(self.mean_gaps) or len(set(self.loads)) < len(self.loads):
            raise ValueError("a mean gap or a pair of loads is given twice")
        return self


class Paper(Study):
    """The paper's numerical section, and the tests of its claims."""

    grid_step: GridStep = 0.01
    """The step of the grid over the loads."""
    table1: Table1 = Table1()
    """Table 1."""
    surface_loads: tuple[Load, Load] = (0.3, 0.8)
    """The true loads behind the cost surface."""
    stationary_loads: tuple[Load, Load] = (0.7, 0.4)
    """The two-queue path on which a tracker's spread is measured."""
    path3_loads: tuple[Load, Load, Load] = THREE_LOADS[0]
    """The three-queue path."""
    adaptive: TrackerKeys = {
        "method": "paper",
        "sweep": {"step_size": FULL_SWEEP["step_size"], "gradient_threshold": [0.002, 0.005, 0.02]},
    }
    """The keys of the method `paper`. For each network, tuning picks the best of `sweep`."""
    tuning_replicates: Count = 2
    """Runs that only tune."""
    replicates: Several = 10
    """Other runs, behind each claim outside Table 1. The figures show the first."""


class Robustness(Schema):
    """Every method against bursts, through traffic and load."""

    slots: Count = 2_000_000
    """The length of each simulation; a pair is sent every 100 slots."""
    replicates: Several = 6
    """Traces of each case for the default choice and for `idle`."""
    other_replicates: Count = 1
    """Traces of each case for the other methods."""
    poisson_replicates: Several = 20
    """Traces of each Poisson case, which count how often the default choice leaves the fit."""
    size_replicates: Count = 3
    """Traces of each case with probes of several sizes."""
    lengths: tuple[Count, ...] = Field((100_000, 400_000, 2_000_000, 10_000_000), min_length=1)
    """The slots of the traces that show how the error with those probes falls."""

    def anchors(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


class Beyond(Study):
    """The fit with designed probes, and the filter, on the paper's probe budget."""

    loads: tuple[tuple[Load, Load], ...] = Field(TABLE1_LOADS, min_length=1)
    """The two-queue paths."""
    three_loads: tuple[tuple[Load, Load, Load], ...] = THREE_LOADS
    """The three-queue paths."""
    hard_loads: tuple[Annotated[tuple[Load, ...], Field(min_length=2, max_length=4)], ...] = (
        (0.5, 0.5),
        (0.05, 0.6),
        (0.5, 0.5, 0.5),
        (0.3, 0.7, 0.4, 0.6),
    )
    """Paths of four queues, or whose loads are equal or near 0. They count towards coverage."""
    replicates: Several = 50
    """Fits of each path, with delays and again without."""
    load_range: tuple[Load, Load] = (0.1, 0.9)
    """All that the design knows of the loads."""
    pilot_share: Annotated[Probability, Field(lt=1)] = 0.0
    """The share of the slots to spend on a pilot, whose estimate designs the probes of the rest."""
    tracking_replicates: Several = 10
    """Traces of each tracked network."""
    adaptive: TrackerKeys = {"method": "paper", "sweep": FULL_SWEEP}
    """The keys of the method `paper`. The best of `sweep` is the baseline."""

    @property
    def paths(self) -> list[tuple[float, ...]]:
        """The loads of every path that is fitted, each once."""
        return list(dict.fromkeys([*self.loads, *self.three_loads, *self.hard_loads]))

    def anchors(self) -> dict[str, Any]:
        paths = {f"path{n}": [[*p] for p in self.paths if len(p) == n] for n in (2, 3, 4)}
        return super().anchors() | paths
