"""Write a study's figure with its numbers, and show it on the study's page."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from pairtomo.campaign.config.figure_settings import TWO_COLUMNS, Figures, numbers_file
from pairtomo.plots.charts.chart import Chart
from pairtomo.plots.charts.chart_files import write_chart
from pairtomo.plots.style import write_figure
from pairtomo.report.page import Page
from pairtomo.report.texts import caption
from pairtomo.support.storage import write_csv


def add_chart(
    page: Page, folder: Path, name: str, chart: Chart, settings: Figures = TWO_COLUMNS
) -> None:
    write_chart(chart, settings, folder, name)
    page.figure(name, f"{caption(name)} {chart.caption}")


def add_figure(
    page: Page, folder: Path, name: str, figure: Figure, numbers: pd.DataFrame, note: str = ""
) -> None:
    """Add a figure that is no chart, such as a surface."""
    write_csv(numbers, folder / numbers_file(name))
    write_figure(figure, [folder / f"{name}.{suffix}" for suffix in TWO_COLUMNS.formats])
    page.figure(name, f"{caption(name)} {note}")
