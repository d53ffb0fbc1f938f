"""Draw the figures that were chosen for a campaign, and write their files."""

from pathlib import Path
from pkgutil import resolve_name

import pandas as pd

from pairtomo.campaign.config.figure_settings import NUMBERS_FOLDER, numbers_file
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.plots.charts.chart_files import store_charts, write_chart
from pairtomo.plots.style import notice_figure, write_figure
from pairtomo.report.figure_choice import PLOTS, FigureChoice
from pairtomo.report.texts import caption
from pairtomo.support.storage import write_csv

_NAMES = ["effects", "front", "tracks", "estimates", "truth", "pairs", "cpu_time", "influence"]
"""Patterns for the name of every figure that a campaign can have."""
_NAMES += ["heat_tracking_rmse*", "heat_stationary_sd", "heat_settling_blocks", "metric_*"]
_NAMES += ["ranking", "comparison"]
_NOTHING = "The results hold nothing for this figure. summary.html lists any runs that failed."


def write_figures(
    results: CampaignResults, figures: list[FigureChoice], folder: Path
) -> tuple[dict[str, str], bool]:
    """Write the figures and their numbers into `folder`.

    Returns the captions of the figures that show something, and whether the installed fonts had
    every character.
    """
    _remove_earlier_figures(folder)
    settings, charts, captions, has_fonts = results.cases.campaign.figures, {}, {}, True
    for choice in figures:
        name, function = choice.name, resolve_name(f"{PLOTS}.{choice.function}")
        if chart := function(results, *choice.arguments):
            charts[name], captions[name] = (
                chart,
                f"{caption(choice.caption)} {chart.caption}".strip(),
            )
            has_fonts &= write_chart(chart, settings, folder, name)
        else:
            write_figure(
                notice_figure(_NOTHING), [folder / f"{name}.{end}" for end in settings.formats]
            )
            write_csv(
                pd.DataFrame(columns=["panel", "series", "x", "y"]), folder / numbers_file(name)
            )
    store_charts(charts, captions, settings, folder)
    return captions, has_fonts


def _remove_earlier_figures(folder: Path) -> None:
    for name in _NAMES:
        for pattern in (
            f"{name}.png",
            f"{name}.pdf",
            f"{name}.svg",
            f"{NUMBERS_FOLDER}/{name}.csv",
        ):
            for old in folder.glob(pattern):
                old.unlink()
