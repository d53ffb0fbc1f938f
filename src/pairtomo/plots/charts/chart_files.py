"""Write charts as figures and as their numbers, and read them back."""

from collections.abc import Mapping
from pathlib import Path

from pydantic import BaseModel, ValidationError

from pairtomo.campaign.config.figure_settings import CHARTS_FILE, Figures, numbers_file
from pairtomo.plots.charts.chart import Chart
from pairtomo.plots.charts.drawing import draw
from pairtomo.plots.fonts import quick_fonts
from pairtomo.plots.style import write_figure
from pairtomo.support.atomic_files import write_text
from pairtomo.support.errors import InputError
from pairtomo.support.storage import read_csv, write_csv

_TEXT_COLUMNS = ["point", "panel_title", "series_name", "x_text", "y_text"]


class StoredCharts(BaseModel):
    """All that is needed to draw a campaign's figures again, besides their numbers."""

    settings: Figures
    charts: dict[str, Chart]
    captions: dict[str, str]


def write_chart(chart: Chart, settings: Figures, folder: Path, name: str) -> bool:
    """Write the figure in each format, and its numbers. Return whether the fonts sufficed."""
    write_csv(chart.labelled_numbers(), folder / numbers_file(name))
    paths = [folder / f"{name}.{suffix}" for suffix in settings.formats]
    return write_figure(draw(chart, settings, quick_fonts()), paths)


def store_charts(
    charts: Mapping[str, Chart], captions: Mapping[str, str], settings: Figures, folder: Path
) -> None:
    """Write the charts without their numbers, so that `open_campaign` can draw them again."""
    stored = StoredCharts(settings=settings, charts=dict(charts), captions=dict(captions))
    write_text(stored.model_dump_json(), folder / CHARTS_FILE)


def read_charts(folder: Path) -> StoredCharts:
    """Return the charts without their numbers, which `with_numbers` adds."""
    try:
        return StoredCharts.model_validate_json((folder / CHARTS_FILE).read_bytes())
    except (OSError, ValidationError):
        raise InputError(
            f"{folder}: its figures were not drawn by this version; run the campaign again"
        ) from None


def with_numbers(chart: Chart, folder: Path, name: str) -> Chart:
    """Read the chart's numbers from its CSV file, and return the chart."""
    chart.numbers = read_csv(folder / numbers_file(name), _TEXT_COLUMNS)
    return chart
