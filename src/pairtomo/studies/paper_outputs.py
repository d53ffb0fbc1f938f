"""From the stored runs to the paper's table, figures and claims."""

import json
from pathlib import Path

import pandas as pd
import xarray as xr

from pairtomo.campaign.study_config import Paper
from pairtomo.plots.style import save_both
from pairtomo.plots.surface import contour_figure, surface_figure
from pairtomo.plots.table1 import spread_figure
from pairtomo.plots.tracking import plane_figure, track_figure
from pairtomo.storage import write_csv
from pairtomo.studies.table1 import printed_table
from pairtomo.studies.table1_report import write_table1

_TITLES = {
    "path2": "Two-queue path",
    "tree3": "Three-queue tree (q1 feeds q2 and q3)",
    "tree4": "Four-queue tree (q1 feeds q2 and q3; q2 feeds q4)",
    "path3": "Three-queue path, constant loads",
}


def write_tracking_figures(tracking: dict[str, xr.Dataset], folder: Path) -> None:
    for name, track in tracking.items():
        save_both(
            track_figure(track, f"{_TITLES[name]}: the adaptive estimator"),
            folder / f"tracking_{name}",
        )
    save_both(
        plane_figure(tracking["path2"], f"{_TITLES['path2']}: the estimate's route"),
        folder / "tracking_plane",
    )
    tuned = [
        {"network": name, **json.loads(track.attrs["tuned"])} for name, track in tracking.items()
    ]
    write_csv(pd.DataFrame(tuned), folder / "tuning.csv")


def write_search_outputs(
    paper: Paper, runs: pd.DataFrame, surfaces: xr.Dataset, folder: Path
) -> None:
    cost = surfaces["cost"].isel(replicate=0)
    save_both(surface_figure(cost, paper.surface_loads), folder / "cost_surface")
    save_both(contour_figure(cost, paper.surface_loads), folder / "cost_contours")
    save_both(spread_figure(runs, printed_table()), folder / "table1_spread")
    write_table1(runs, folder / "table1_spread.png", folder)
