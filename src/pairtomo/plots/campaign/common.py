"""What a campaign's figures share: colours, headings, the order of values, and error bars."""

import textwrap
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from scipy.special import chdtri

from pairtomo.campaign.expand.cases import SweptKey, title_of
from pairtomo.campaign.expand.scenarios import natural_order
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.plots.style import COLOURS, plain

MOST_PANELS = 12
MARKERS = "osD^vP*X<>ph"
_METRIC_NAMES = {
    "tracking_rmse": "root-mean-square error",
    "stationary_sd": "stationary spread",
    "settling_blocks": "blocks to settle",
}
_MOST_SETTINGS_SHOWN = 8
# The palette's second orange and its pale pink come late, as they resemble earlier colours.
_DISTINCT = [COLOURS[k] for k in (0, 1, 2, 4, 3, 9, 7, 5, 8, 6)]


def metric_name(column: str) -> str:
    """The name of a score on an axis. A user's metric has its own."""
    return _METRIC_NAMES.get(column) or plain(column)


def heading(text: object, width: int = 44) -> str:
    short = str(text) if len(str(text)) <= 130 else f"{str(text)[:64]}…{str(text)[-64:]}"
    return plain(textwrap.fill(short, width))


def legend_entry(name: object) -> str:
    """A legend hides a label that starts with an underscore, so each starts with a space."""
    return f" {heading(name, 60)}"


def value_text(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def ordered(values: Iterable[Any]) -> list[Any]:
    """The distinct values, with numbers in order of size, also where they stand within text."""
    distinct = list(dict.fromkeys(values))
    is_text = any(isinstance(value, str) for value in distinct)
    return sorted(distinct, key=natural_order if is_text else None)


def colours_for(names: Iterable[Any]) -> dict[Any, Any]:
    """A colour of its own for each name, however many there are."""
    distinct = list(dict.fromkeys(names))
    many = len(distinct) > len(_DISTINCT)
    palette = sns.color_palette("husl", len(distinct)) if many else _DISTINCT
    return dict(zip(distinct, palette, strict=False))


def estimator_colours(results: CampaignResults) -> dict[str, Any]:
    return colours_for(results.cases.campaign.estimators)


def scenario_titles(
    results: CampaignResults, table: pd.DataFrame, without: Collection[str]
) -> pd.Series:
    return table["variant"].map({c.key: title_of(c, without) for c in results.cases.scenarios})


def scores_along(results: CampaignResults, keys: Sequence[SweptKey]) -> pd.DataFrame:
    """The summary's rows for the scenarios and the estimators that sweep these keys.

    After tuning, only the tuning runs have every value of an estimator's key, so they stand in.
    """
    table = results["summary"]
    if results.cases.campaign.tuning_replicates and not all(key.of_scenario for key in keys):
        tuning = results["tuning"]
        failed = (tuning["failure"] != "").astype(int)
        table = tuning.assign(tracking_rmse=tuning["chosen_on_rmse"], failed_runs=failed)
        table = table.reindex(columns=results["summary"].columns)
    for of_scenario, column in ((True, "scenario"), (False, "estimator")):
        if owners := [key.owner for key in keys if key.of_scenario == of_scenario]:
            table = table[table[column].isin(owners)]
    return table


def with_series(
    results: CampaignResults, table: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The rows to draw, each with the name of its `series`, and each series' colour, in order.

    A few settings are each a series. Of many, each estimator is shown at its best setting for
    each scenario, or at its first where there is no truth to choose by.
    """
    settings, names = results.cases.settings, list(results.cases.campaign.estimators)
    if len(settings) > _MOST_SETTINGS_SHOWN:
        case = ["variant", "estimator"]
        chosen = pd.concat([results["best"], table]).drop_duplicates(case)[[*case, "setting"]]
        rows = table.merge(chosen)
        return rows.assign(series=rows["estimator"]), estimator_colours(results)
    titles = {(one.name, one.key): title_of(one) for one in settings}
    own = [ordered(title for (name, _), title in titles.items() if name == one) for one in names]
    # An estimator's first setting keeps the colour that the estimator has in other figures.
    colours = colours_for([each[0] for each in own] + [t for each in own for t in each[1:]])
    series = [titles[key] for key in zip(table["estimator"], table["setting"], strict=True)]
    return table.assign(series=series), {t: colours[t] for each in own for t in each}


def first_groups(table: pd.DataFrame, by: Any) -> tuple[list[tuple[Any, pd.DataFrame]], int]:
    """The groups that get a panel, and how many there are in all."""
    groups = table.groupby(by, sort=False)
    return [group for group, _ in zip(groups, range(MOST_PANELS), strict=False)], groups.ngroups


def set_title(figure: Figure, title: str, shown: int = 0, total: int = 0) -> None:
    omitted = f"The first {shown} of {total:,} panels; the tables have them all"
    width = int(11 * figure.get_figwidth())
    lines = [title, omitted * (shown < total)]
    figure.suptitle("\n".join(textwrap.fill(line, width) for line in lines if line))


def error_bar_ends(rows: pd.DataFrame, metric: str) -> tuple[pd.Series, pd.Series]:
    """The ends of a root mean square's interval, for drawing.

    From few replicates, the lower end of Student's interval falls to 0, which no error is. The bar
    then ends at the chi-square bound, which holds for normal errors however few they are.
    """
    if metric not in _METRIC_NAMES:  # a user's metric is a plain mean, and may be negative
        return rows[f"{metric}_low"], rows[f"{metric}_high"]
    count = np.maximum(rows["replicates"] - rows["failed_runs"], 1)
    normal_bound = rows[metric] * np.sqrt(count / chdtri(count, 0.025))
    low = rows[f"{metric}_low"]
    # The spread between replicates has a chi-square interval already.
    is_students = metric != "stationary_sd" or rows["settling_blocks"].notna()
    return low.mask((low < normal_bound) & is_students, normal_bound), rows[f"{metric}_high"]


def log_scale(ax: Any, axis: str) -> None:
    """A logarithmic axis with plain numbers, at 1, 2 and 5 where it spans little."""
    ax.set(**{f"{axis}scale": "log"})
    ticks = getattr(ax, f"{axis}axis")
    low, high = ticks.get_view_interval()
    subs = (1,) if high > 300 * low else (1, 2, 5) if high > 3 * low else (1, 1.5, 2, 3, 4, 5, 7)
    ticks.set_major_locator(LogLocator(subs=subs))
    ticks.set_major_formatter(FuncFormatter(short_number))
    ticks.set_minor_formatter(NullFormatter())


def short_number(value: float, _: Any = None) -> str:
    return f"{value:.3g}".replace("e+0", "e").replace("e+", "e") if value >= 1e4 else f"{value:g}"
