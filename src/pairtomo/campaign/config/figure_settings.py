"""The keys of a campaign's `figures`."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from pairtomo.support.schema import Positive, Schema

NUMBERS_FOLDER = "figure_data"
CHARTS_FILE = f"{NUMBERS_FOLDER}/charts.json"
_INCHES = {"one-column": 3.4, "two-column": 7.0}
"""The widths fit the two-column pages of both the IEEE and the ACM, within a few percent."""
_FORMATS = ("png", "pdf", "svg")


def _in_inches(given: Any) -> Any:
    if isinstance(given, str) and given not in _INCHES:
        raise ValueError(f"give {', '.join(_INCHES)} or a number of inches, not {given!r}")
    return _INCHES[given] if isinstance(given, str) else given


def _with_png(given: Any) -> Any:
    listed = [given] if isinstance(given, str) else given
    if not isinstance(listed, list | tuple) or any(one not in _FORMATS for one in listed):
        raise ValueError(f"list any of {', '.join(_FORMATS)}, not {given!r}")
    return list(dict.fromkeys(["png", *listed]))


class Figures(Schema):
    """How figures look. A change draws them again, and repeats no run."""

    width: Annotated[Positive, Field(ge=3, le=20), BeforeValidator(_in_inches)] = 7.0
    """`one-column` (3.4 inches), `two-column` (7 inches), or a number of inches."""
    font_size: Annotated[Positive, Field(ge=5, le=14)] = 8.0
    """In points, at that width."""
    formats: Annotated[tuple[Literal["png", "pdf", "svg"], ...], BeforeValidator(_with_png)] = (
        "png",
        "pdf",
    )
    """Any of `png`, `pdf` and `svg`. A PNG is always written, as the report shows it."""
    labels: dict[Annotated[str, BeforeValidator(str)], Annotated[str, Field(max_length=100)]] = {}
    """`{name: text}`: your own words for a swept key, a scenario, an estimator, a metric or a
    score, in the figures, the page and the LaTeX table."""


ONE_COLUMN = Figures(width=_INCHES["one-column"])
TWO_COLUMNS = Figures()


def numbers_file(figure: str) -> str:
    """Return the path of a figure's numbers, in a folder since some tables have a figure's name."""
    return f"{NUMBERS_FOLDER}/{figure}.csv"
