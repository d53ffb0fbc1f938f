"""The colour, marker and dashes of a series, which differ together so as to read in grey too."""

from typing import Any, NamedTuple

from pairtomo.plots.charts.chart import FAINT, REFERENCE
from pairtomo.plots.style import COLOURS, TRUTH

# The palette's second orange and its pale pink come late, as they resemble earlier colours.
_COLOURS = [COLOURS[k] for k in (0, 1, 2, 4, 3, 9, 7, 5, 6)]
_MARKERS = "os^DvPX<>*"
"""There is one more marker than there are colours, so that 90 series differ in one or the other."""
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))


class Look(NamedTuple):
    colour: Any
    marker: str
    dashes: Any


def look_of(number: int) -> Look:
    if number == REFERENCE:
        return Look(TRUTH, "x", (0, (3, 1.5)))
    if number == FAINT:
        return Look("0.72", ".", "-")
    parts = (_COLOURS, _MARKERS, _DASHES)
    return Look(*(part[number % len(part)] for part in parts))  # type: ignore[arg-type]
