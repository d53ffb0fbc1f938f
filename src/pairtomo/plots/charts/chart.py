"""A chart: panels, series, and one table of the numbers that they show."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from pairtomo.plots.charts.scales import Scale

Mark = Literal[
    "points", "joined", "line", "steps", "cloud", "level", "bars", "region", "cells", "dots"
]
"""`joined` is points on a line, `cloud` is many small points, and `level` is a horizontal stroke.
`region` is the area from `low` to `high`. `cells` and `dots` are coloured by their `value`."""
WIDE = 14.0
"""A value of `Chart.narrowest` at which a one-column figure has one panel in each row."""
REFERENCE = -1
"""The look of a truth or a bound, which is black."""
FAINT = -2
"""The look of a series in the background, which is grey."""


@dataclass(frozen=True)
class Series:
    """The name and the style of a set of points, which may appear in several panels."""

    name: str
    """Its text in the legend. A series with an empty name has no entry there."""
    mark: Mark = "points"
    look: int = 0
    """A number that sets the colour, the marker and the dashes together, so that series differ
    in grey too."""
    shift: float = 0.0
    """A sideways shift in font sizes, so that no interval hides another."""


@dataclass(frozen=True)
class Panel:
    """The title and the axes of one panel."""

    title: str
    x: Scale
    y: Scale
    colour: Scale | None = None
    group: int = 0
    """Panels with the same number share a colour bar, and each group starts a new row."""


@dataclass
class Chart:
    """A figure as data: its panels, its series, and the table `numbers`.

    `numbers` has the columns `panel`, `series` (both from 1), `x` and `y`, and any of these:

    | `low`, `high`, `x_low`, `x_high` | The ends of an interval in y, or in x. |
    | `value`, `failed` | What sets the colour of a cell or a dot, and whether some runs failed. |
    | `count` | How many equal points one stands for, which sets its area. |
    | `tag` | A number beside the point, which `notes` explains. |
    | `point` | Which run or setting it is. |
    """

    most_columns: int = 3
    aspect: float = 0.75
    """A panel's height over its width."""
    narrowest: float = 8.0
    """A panel's least width, in font sizes. The default has room for four tick labels."""
    is_square: bool = False
    """Whether panels that would be too tall become narrower, and so keep their shape."""
    panels: list[Panel] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Sentences for the caption, which depend on the results."""

    def __post_init__(self) -> None:
        self._parts: list[pd.DataFrame] = []

    def add_panel(self, panel: Panel) -> None:
        self.panels.append(panel)

    def add(self, series: Series, x: Any, y: Any, **columns: Any) -> None:
        """Add numbers to the last panel."""
        if series not in self.series:
            self.series.append(series)
        places = {"panel": len(self.panels), "series": self.series.index(series) + 1}
        arrays = {"x": np.asarray(x, float), "y": np.asarray(y, float)}
        arrays |= {name: np.asarray(values) for name, values in columns.items()}
        self._parts.append(pd.DataFrame(places | {k: v[()] for k, v in arrays.items()}))

    @property
    def numbers(self) -> pd.DataFrame:
        self._parts[:] = [pd.concat(self._parts, ignore_index=True)]
        return self._parts[0]

    @numbers.setter
    def numbers(self, table: pd.DataFrame) -> None:
        self._parts = [table]

    @property
    def _shared_title(self) -> str:
        first, *others = dict.fromkeys(panel.title for panel in self.panels)
        return "" if others else first

    @property
    def titles(self) -> list[str]:
        """The panels' headings. One that they all share is in the caption."""
        return ["" if self._shared_title else panel.title for panel in self.panels]

    @property
    def caption(self) -> str:
        """The part of the caption that depends on the results."""
        shown = [f"Shown: {self._shared_title}."] if self._shared_title else []
        scales = (scale for panel in self.panels for scale in (panel.x, panel.y))
        broken = dict.fromkeys(scale.label for scale in scales if scale.kind == "symlog")
        axes = [f"The axis “{name}” is logarithmic, but linear next to 0." for name in broken]
        return " ".join([*shown, *self.notes, *axes])

    def labelled_numbers(self) -> pd.DataFrame:
        """Return `numbers` with the names of its panels, series and axes, for a CSV file."""
        table = self.numbers
        panels, series = table["panel"].to_numpy() - 1, table["series"].to_numpy() - 1

        def by_panel(texts: list[str]) -> np.ndarray:
            return np.array(texts, object)[panels]

        words = {
            "panel_title": by_panel([panel.title for panel in self.panels]),
            "series_name": np.array([one.name for one in self.series], object)[series],
        }
        for axis in ("x", "y", "colour"):
            scales = [getattr(panel, axis) for panel in self.panels]
            if any(scales):
                name = "value" if axis == "colour" else axis
                words[f"{name}_name"] = by_panel([one.label if one else "" for one in scales])
            if any(one and one.kind == "named" for one in scales):
                places = zip(panels, table[axis], strict=True)
                words[f"{axis}_text"] = np.array([scales[k].text_at(at) for k, at in places])
        return table.assign(**words)
