"""What a campaign's charts share: the choice of rows and series, headings, and error bars."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from pairtomo.campaign.expand.cases import SweptKey
from pairtomo.campaign.expand.columns import METRICS
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.plots.charts.chart import Chart

ERROR = "tracking_rmse"
MOST_PANELS = 12
MOST_SETTINGS_SHOWN = 8
_MOST_SHIFTS = 5
"""More series than this are shifted by less each, so that they stay near their value."""


def estimator_looks(results: CampaignResults) -> dict[str, int]:
    """Return each estimator's look, so that it has one colour and marker in all figures."""
    return {name: look for look, name in enumerate(results.cases.campaign.estimators)}


def shifts(count: int, step: float) -> list[float]:
    """Return sideways shifts that put series `step` font sizes apart."""
    step *= min(1, _MOST_SHIFTS / count)
    return [step * (place - (count - 1) / 2) for place in range(count)]


def scenario_titles(
    results: CampaignResults, table: pd.DataFrame, without: Collection[str] = ()
) -> pd.Series:
    """Return the title of each row's scenario, leaving out the swept keys in `without`."""
    names = table["variant_name"]
    return names.map({name: results.wording.variant(name, without) for name in names.unique()})


def setting_titles(results: CampaignResults, table: pd.DataFrame) -> list[str]:
    keys = list(zip(table["estimator"], table["setting"], strict=True))
    titles = {key: results.wording.setting(*key) for key in set(keys)}
    return [titles[key] for key in keys]


def point_names(results: CampaignResults, table: pd.DataFrame) -> pd.Series:
    """Return the scenario and the setting of each row, and its replicate if it is one run's."""
    is_pooled = "variant_name" not in table
    where = table["scenario"] if is_pooled else scenario_titles(results, table)
    names = where + "; " + np.array(setting_titles(results, table), object)
    return (
        names + "; replicate " + table["replicate"].astype(str) if "replicate" in table else names
    )


def scores_along(results: CampaignResults, keys: Sequence[SweptKey]) -> pd.DataFrame:
    """Return the summary's rows for the scenarios and the estimators that sweep these keys.

    After tuning, only the tuning runs have every value of an estimator's key, so their scores are
    returned for such keys.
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


def at_best_settings(results: CampaignResults, table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of each estimator's best setting, or of its first if there is no truth."""
    case = ["variant", "estimator"]
    chosen = pd.concat([results["best"], table]).drop_duplicates(case)[[*case, "setting"]]
    return table.merge(chosen)


def with_series(results: CampaignResults, table: pd.DataFrame, chart: Chart) -> pd.DataFrame:
    """Return the rows to draw, each with the name of its `series` and its `look`.

    A few settings are each a series. Of many, each estimator is shown at its best setting for
    each scenario, which the chart's caption then says.
    """
    settings, looks = results.cases.settings, estimator_looks(results)
    if len(settings) > max(MOST_SETTINGS_SHOWN, len(looks)):
        rows = at_best_settings(results, table)
        if rows["setting"].nunique() < table["setting"].nunique():
            chart.notes.append("Each estimator is at its best setting for the scenario.")
        names = rows["estimator"].map(results.wording.name)
        return rows.assign(series=names, look=rows["estimator"].map(looks))
    # An estimator's first setting keeps the look that the estimator has in other figures.
    firsts = {(one.name, one.key) for one in {s.name: s for s in reversed(settings)}.values()}
    own = {key: looks[key[0]] for key in firsts}
    for one in settings:
        own.setdefault((one.name, one.key), len(own))
    keys = zip(table["estimator"], table["setting"], strict=True)
    return table.assign(series=setting_titles(results, table), look=[own[key] for key in keys])


def first_groups(table: pd.DataFrame, by: Any, chart: Chart) -> list[tuple[Any, pd.DataFrame]]:
    """Return the groups that get a panel. The chart's caption says if some are left out."""
    groups = table.groupby(by, sort=False)
    note_omitted(chart, MOST_PANELS, groups.ngroups)
    return [group for group, _ in zip(groups, range(MOST_PANELS), strict=False)]


def note_omitted(chart: Chart, shown: int, total: int, what: str = "panels") -> None:
    """Add a sentence to the caption if fewer than `total` are shown."""
    if shown < total:
        chart.notes.append(f"These are the first {shown} of {total:,} {what}; the tables have all.")


def error_bar_ends(rows: pd.DataFrame, metric: str) -> tuple[pd.Series, pd.Series]:
    """Return the ends of a root mean square's interval, for drawing.

    From few replicates, the lower end of Student's interval falls to 0, which no error is. The bar
    then ends at the chi-square bound, which holds for normal errors however few they are.
    """
    if metric not in METRICS:  # a user's metric is a plain mean, and may be negative
        return rows[f"{metric}_low"], rows[f"{metric}_high"]
    count = np.maximum(rows["replicates"] - rows["failed_runs"], 1)
    normal_bound = rows[metric] * np.sqrt(count / chdtri(count, 0.025))
    low = rows[f"{metric}_low"]
    # The spread between replicates has a chi-square interval already.
    is_students = metric != "stationary_sd" or rows["settling_blocks"].notna()
    return low.mask((low < normal_bound) & is_students, normal_bound), rows[f"{metric}_high"]
