"""Write the paper's page: what was rerun, its Table 1, and its figures."""

import json
from pathlib import Path

import pandas as pd

from pairtomo.campaign.config.figure_settings import ONE_COLUMN
from pairtomo.campaign.expand.cases import CampaignCases
from pairtomo.campaign.store.job import JobRecord
from pairtomo.estimation.paper.settings import CostSettings
from pairtomo.plots.paper_tracks import plane_chart, track_chart
from pairtomo.plots.surface import contour_figure, surface_figure
from pairtomo.report.page import Page
from pairtomo.report.phrases import counted
from pairtomo.studies.paper_results import PaperResults
from pairtomo.studies.settings import Paper
from pairtomo.studies.study_figures import add_chart, add_figure
from pairtomo.studies.table1_page import add_table1
from pairtomo.studies.table1_report import table1_headline
from pairtomo.support.storage import write_csv

CITATION = (
    "B. K. Dey, D. Manjunath and S. Chakraborty, “Estimating Network Link Characteristics using "
    "Packet-Pair Dispersion: A Discrete Time Queueing Theoretic View”, arXiv:0911.3528."
)


def write_figures(root: Path, _: int, paper: Paper, cases: dict[str, CampaignCases]) -> JobRecord:
    """Write Table 1, the figures and the page `table1.html` into `paper/`."""
    results, folder, page = (
        PaperResults.read(root, paper, cases),
        root / "paper",
        Page("The paper, rerun"),
    )
    page.open_with(
        f"{CITATION} It estimates the loads of queues from how far apart two probes leave them."
    )
    page.open_with(
        f"Its numerical section, by simulations of {paper.slots:,} slots each: the exhaustive "
        f"search of Table 1, with {counted(paper.table1.replicates, 'run')} of each case; the cost "
        f"surface; and the adaptive estimator on {counted(len(results.tracking), 'network')}.",
        "What was rerun.",
    )
    add_table1(page, results.runs, folder)

    page.heading("The cost surface")
    cost = results.surfaces.isel(replicate=0, drop=True)
    numbers = cost.to_dataframe("cost").reset_index()
    truth = "The true loads are ({:g}, {:g}).".format(*paper.surface_loads)
    add_figure(page, folder, "cost_surface", surface_figure(cost), numbers, truth)
    add_figure(page, folder, "cost_contours", contour_figure(cost, paper.surface_loads), numbers)

    page.heading("Tracking")
    tuned = []
    for name, track in results.tracking.items():
        add_chart(page, folder, f"tracking_{name}", track_chart(track))
        if name == "path2":
            add_chart(page, folder, "tracking_plane", plane_chart(track), ONE_COLUMN)
        columns = dict.fromkeys([*CostSettings.model_fields, "method"])
        tuned.append({"network": name, **columns, **json.loads(track.attrs["tuned"])})
    write_csv(pd.DataFrame(tuned), folder / "tuning.csv")
    return JobRecord([page.write(folder / "table1.html")], headline=table1_headline(results.runs))
