"""Cross traffic that enters at one queue and crosses those after it, up to another."""

from pydantic import ConfigDict, Field

from pairtomo.network.schedule import OfferedLoad
from pairtomo.support.schema import Name, Schema


class Flow(Schema):
    """Cross traffic over several links. It has sources of its own, with its first queue's law.

    Raises:
        ValueError: pydantic's `ValidationError`, if a key is unknown or invalid.

    Example:
        >>> flow = Flow(**{"from": "q1", "to": "q3", "load": 0.1})
        >>> flow.first, flow.last
        ('q1', 'q3')
    """

    model_config = ConfigDict(serialize_by_alias=True)

    first: Name = Field(alias="from")
    """The queue at which it enters."""
    last: Name = Field(alias="to")
    """The queue after which it leaves, anywhere below the first."""
    load: OfferedLoad | None = None
    """What it offers, over the capacity of its first queue. The `load` of each queue that it
    crosses includes it, scaled by their rates. Only a simulation needs it."""
