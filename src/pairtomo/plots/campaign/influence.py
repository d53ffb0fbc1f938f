"""The share of the error's variation that each sampled key explains."""

from pairtomo.campaign.score.results import CampaignResults
from pairtomo.campaign.score.wording import capitalised
from pairtomo.plots.campaign.common import first_groups
from pairtomo.plots.charts.chart import FAINT, Chart, Panel, Series
from pairtomo.plots.charts.scales import fixed_scale, named_scale


def influence_chart(results: CampaignResults) -> Chart | None:
    """Chart each sampled key's first-order Sobol index, and the unexplained rest, as bars."""
    table, wording, chart = results["influence"].dropna(subset="share"), results.wording, Chart()
    x = fixed_scale("Share of the error's variance", 0, 1)
    for (scenario, estimator), rows in first_groups(table, ["scenario", "estimator"], chart):
        names = [*(capitalised(wording.key(key)) for key in rows["key"]), "Joint effects, noise"]
        title = f"{wording.reworded(scenario)}: {wording.reworded(estimator)}"
        chart.add_panel(Panel(title, x, named_scale("", names, downwards=True)))
        ends = {"x_low": rows["share_low"], "x_high": rows["share_high"]}
        chart.add(Series("", "bars"), rows["share"], range(len(rows)), **ends)
        chart.add(Series("", "bars", FAINT), rows["unexplained"].iloc[:1], [len(rows)])
    return chart if chart.panels else None
