"""The keys of a campaign's `scoring`."""

from typing import Annotated

from pydantic import Field

from pairtomo.support.schema import Count, Positive, Probability, Schema


class Scoring(Schema):
    """How a run is scored, and what is kept of it."""

    burn_in: Annotated[Probability, Field(lt=1)] = 0.1
    """The first share of a run, which the tracking error leaves out."""
    tolerance: Positive = 0.05
    """A tracker has settled once every load is this close to the truth, and stays so."""
    hold: Annotated[Positive, Field(le=0.5)] = 0.02
    """For how long it must stay so, as a share of the run."""
    track_points: Count = 400
    """The most blocks to keep of a track of the first replicate."""
    histograms: bool = False
    """Also write `histograms.csv`, which counts the dispersions of each simulated trace."""
