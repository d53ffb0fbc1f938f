"""One link's queue, as a network file describes it."""

from typing import Annotated, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from pairtomo.network.arrivals import Arrivals
from pairtomo.network.delays import Delay, Fork
from pairtomo.network.probes import Rate
from pairtomo.network.schedule import Knots, LoadOrSchedule, knots_of, stable
from pairtomo.support.schema import Count, Name, Positive, Probability, Schema


class Queue(Schema):
    """One link's queue.

    Raises:
        ValueError: pydantic's `ValidationError`, if a key is unknown or invalid.

    Example:
        >>> Queue(after="q1", load=0.4, arrivals={"law": "on_off"}).arrivals.has_memory
        True
    """

    after: Name | None = None
    """The queue that feeds this one. The root has none; leaves are observed."""
    buffer: Annotated[Count, Field(le=1_000_000)] | None = None
    """Unslotted links: the packets that can wait, besides the one being sent. One that finds it
    full is dropped, probe or not. Default: no limit."""
    load: LoadOrSchedule | None = None
    """Mean cross traffic offered, over capacity (λ), or a schedule `[[fraction of the run, load],
    ...]`. It is below 1, unless there is a `buffer`."""
    fixed: bool = False
    """Estimators take `load` as known. Otherwise they ignore it."""
    arrivals: Arrivals = Arrivals()
    """The law of the cross traffic."""
    through: Probability = 0.0
    """The share of the cross traffic of the queue before that goes on through this one. `load`
    includes it, and `arrivals` is the law of the rest."""
    delay: Delay | None = None
    """A random transfer delay on the way into this queue."""
    exit_delay: Delay | None = None
    """A random transfer delay on the way out, before any fork or the receiver."""
    fork: Fork | None = None
    """A joint random delay on the ways to the queues after this one."""
    loss: Annotated[Probability, Field(lt=1)] = 0.0
    """The chance that a probe is lost as it leaves this queue, in simulation."""
    speed: Annotated[Positive, Field(ge=0.05, le=20)] = 1.0
    """Slotted links: this queue's slots in one slot of the root."""
    rate: Rate | None = None
    """Unslotted links: this queue's rate, where it is not the `link` block's."""

    @field_validator("load")
    @classmethod
    def _check_load(cls, load: float | Knots | None, info: ValidationInfo) -> float | Knots | None:
        # An invalid buffer is absent from the data, and has an error of its own.
        if load is not None and info.data.get("buffer", 1) is None:
            stable(max(level for _, level in knots_of(load)))
        return load

    @model_validator(mode="after")
    def _check(self) -> Self:
        own = self.arrivals.own_load
        if own is not None and self.through:
            if self.load is None:
                raise ValueError("with `through`, a pmf is not all of the traffic; give `load`")
            own = None
        if own is not None and isinstance(self.load, float) and abs(own - self.load) > 1e-6:
            raise ValueError(f"load is {self.load:g} but the pmf has mean {own:g}; drop `load`")
        if self.fixed and not isinstance(self.true_load, float):
            raise ValueError("`fixed: true` needs a constant `load`")
        if self.fixed and isinstance(self.load, float) and self.load >= 1:
            raise ValueError("`fixed: true` needs a `load` below 1, as estimators model no drops")
        return self

    @property
    def true_load(self) -> float | Knots | None:
        """Return the stated load or schedule, or else the mean of a `pmf` law, or else None.

        Example:
            >>> Queue(arrivals={"law": "pmf", "pmf": [0.75, 0.25]}).true_load
            0.25
        """
        return self.arrivals.own_load if self.load is None else self.load
