"""The figure of one claim: each measured value with its interval, against its thresholds."""

import math

import numpy as np
import pandas as pd

from pairtomo.campaign.score.wording import capitalised
from pairtomo.plots.charts.chart import FAINT, Chart, Panel, Series
from pairtomo.plots.charts.scales import log_scale, named_scale

_LOOKS = {"passes": 0, "fails": 4, "is open": 1}


def checks_chart(checks: pd.DataFrame) -> Chart:
    """Chart one strip per check. The check passes if its whole interval lies in the shaded part."""
    chart, strip = Chart(most_columns=2), named_scale("", [""])
    for check in checks.itertuples():
        thresholds = [one for one in (check.above, check.below) if 0 < one < math.inf]
        x = log_scale(
            capitalised(check.what), [check.value, check.low, check.high, *thresholds], margin=0.25
        )
        chart.add_panel(Panel("", x, strip))
        wanted = np.clip([check.above or -math.inf, check.below], *x.limits)
        region = Series("where the rule wants it", "region", FAINT)
        chart.add(region, wanted, [0, 0], low=-0.5, high=0.5)
        series = Series(f"measured: the check {check.outcome}", "points", _LOOKS[check.outcome])
        chart.add(series, [check.value], [0], x_low=check.low, x_high=check.high)
    return chart
