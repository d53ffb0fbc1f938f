"""The keys of a campaign's `scoring`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from pairtomo.support.schema import Count, Name, Positive, Probability, Schema


class Scoring(Schema):
    """How a run is scored, and what is kept of it.

    Raises:
        ValueError: pydantic's `ValidationError`, if a key is unknown or invalid.

    Example:
        >>> Scoring(metrics={"worst": "my.py:worst"}, choose_by="worst").burn_in
        0.1
    """

    burn_in: Annotated[Probability, Field(lt=1)] = 0.1
    """The first share of a run, which the tracking error leaves out."""
    tolerance: Positive = 0.05
    """A tracker has settled once every load is this close to the truth, and stays so."""
    hold: Annotated[Positive, Field(le=0.5)] = 0.02
    """For how long it must stay so, as a share of the run."""
    gross_error: Positive = 0.1
    """A run whose error is larger counts as a gross error, as one in the mirror mode does."""
    track_points: Count = 400
    """The most blocks to keep of a track of the first replicate."""
    histograms: bool = False
    """Also write `histograms.csv`, which counts the dispersions of each simulated trace."""
    metrics: dict[Name, str] = {}
    """Your own scores, as `{name: file.py:function}`. Each gets a run's estimated and true loads,
    and returns a number, of which less is better."""
    choose_by: str | None = None
    """The one of `metrics` whose mean chooses each estimator's best setting. Default: the error."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.choose_by is not None and self.choose_by not in self.metrics:
            known = ", ".join(self.metrics) or "none"
            raise ValueError(f"choose_by: '{self.choose_by}' is not among the metrics: {known}")
        return self

    @property
    def of_one_run(self) -> Self:
        """The scoring without the keys that no stored run depends on."""
        keys = ("metrics", "choose_by", "gross_error")
        return self.model_copy(update={key: type(self).model_fields[key].default for key in keys})
