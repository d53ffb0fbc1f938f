"""Write the paper's Table 1 and its figures."""

import json
from pathlib import Path

import pandas as pd

from pairtomo.campaign.expand.cases import CampaignCases
from pairtomo.campaign.store.job import JobRecord
from pairtomo.estimation.paper.settings import CostSettings
from pairtomo.plots.style import save_both
from pairtomo.plots.surface import contour_figure, surface_figure
from pairtomo.plots.table1 import spread_figure
from pairtomo.plots.tracking import plane_figure, track_figure
from pairtomo.studies.paper_results import PaperResults
from pairtomo.studies.settings import Paper
from pairtomo.studies.table1 import printed_table
from pairtomo.studies.table1_report import table1_headline, write_table1
from pairtomo.support.storage import write_csv

_TITLES = {
    "path2": "Two-queue path",
    "tree3": "Three-queue tree (q1 feeds q2 and q3)",
    "tree4": "Four-queue tree (q1 feeds q2 and q3; q2 feeds q4)",
    "path3": "Three-queue path, constant loads",
}


def write_figures(root: Path, _: int, paper: Paper, cases: dict[str, CampaignCases]) -> JobRecord:
    results, folder = PaperResults.read(root, paper, cases), root / "paper"
    cost = results.surfaces.isel(replicate=0)
    save_both(surface_figure(cost, paper.surface_loads), folder / "cost_surface")
    save_both(contour_figure(cost, paper.surface_loads), folder / "cost_contours")
    save_both(spread_figure(results.runs, printed_table()), folder / "table1_spread")
    write_table1(results.runs, folder / "table1_spread.png", folder)

    tuned = []
    for name, track in results.tracking.items():
        title = f"{_TITLES[name]}: the adaptive estimator"
        save_both(track_figure(track, title), folder / f"tracking_{name}")
        columns = dict.fromkeys([*CostSettings.model_fields, "method"])
        tuned.append({"network": name, **columns, **json.loads(track.attrs["tuned"])})
    write_csv(pd.DataFrame(tuned), folder / "tuning.csv")
    title = f"{_TITLES['path2']}: the estimate's route"
    save_both(plane_figure(results.tracking["path2"], title), folder / "tracking_plane")
    return JobRecord([], headline=table1_headline(results.runs))
