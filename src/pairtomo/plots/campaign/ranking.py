"""Chart the entrants of each contest, in the order of their mean errors."""

import numpy as np

from pairtomo.campaign.score.contests import ERROR, named
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.plots.campaign.common import first_groups, note_omitted
from pairtomo.plots.charts.chart import REFERENCE, WIDE, Chart, Panel, Series
from pairtomo.plots.charts.scales import named_scale, size_scale

_MOST_ENTRANTS = 30


def ranking_chart(results: CampaignResults, compared: str) -> Chart | None:
    """Chart the contests between the estimators, or between the values of the compared key."""
    table, wording = results["ranking"], results.wording
    table = table[(table["compared"] == compared) & (table["score"] == ERROR)]
    if not len(table := table[table["pooled"].astype(bool)]):
        return None
    chart = Chart(most_columns=2, narrowest=WIDE)
    note_omitted(chart, _MOST_ENTRANTS, table["rank"].max(), "of each ranking")
    table = named(table[table["rank"] <= _MOST_ENTRANTS], results.cases, wording, short=True)
    label = wording.compared_axis() if compared == "key" else ""
    if (table.groupby("contest")["traces"].nunique() > 1).any():
        chart.notes.append("Some lack a few traces. A bar is for those that the leader has too.")
    for _, rows in first_groups(table, "contest", chart):
        low, high = (rows["mean"].iloc[0] + rows[f"behind_{end}"] for end in ("low", "high"))
        x = size_scale(wording.score("mean_error"), rows[["mean", "median"]], high)
        y, places = named_scale(label, list(rows["name"]), downwards=True), np.arange(len(rows))
        chart.add_panel(Panel(rows["case"].iloc[0], x, y))
        chart.add(
            Series("mean"), rows["mean"], places, x_low=low, x_high=high, point=rows["verdict"]
        )
        chart.add(Series("median", "cloud", 1), rows["median"], places)
        chart.add(
            Series("the leader's mean", "line", REFERENCE), [rows["mean"].iloc[0]] * 2, y.limits
        )
    return chart
