"""Write a campaign's tables, cube, page and figures."""

import itertools
from collections.abc import Sequence
from pathlib import Path

from pairtomo.campaign.cases import Cases
from pairtomo.campaign.cube import score_cube
from pairtomo.campaign.outputs import FIGURES, figure_names
from pairtomo.campaign.summary import Results, for_users
from pairtomo.pages import Page
from pairtomo.plots.campaign import campaign_figure
from pairtomo.plots.style import save_both
from pairtomo.storage import write_csv, write_dataset

_MOST_ROWS_SHOWN = 500


def publish(cases: Cases, files: Sequence[str], folder: Path) -> None:
    results = Results(cases, files)
    for name in ("summary", "best", "runs", "tracks"):
        write_csv(for_users(getattr(results, name)), folder / f"{name}.csv")
    resolved = {
        **cases.campaign.model_dump(mode="json"),
        "resolved_scenarios": [v.scenario.model_dump(mode="json") for v in cases.variants],
        "resolved_settings": [s.settings.model_dump(mode="json") for s in cases.settings],
    }
    write_dataset(score_cube(results), folder / "cube.nc", "cube", resolved, cases.seed)
    for name, suffix in itertools.product(FIGURES, ("png", "pdf")):
        (folder / f"{name}.{suffix}").unlink(missing_ok=True)  # an earlier config's
    for name in figure_names(cases):
        save_both(campaign_figure(name, results), folder / name)

    page = Page(f"Campaign {cases.name}")
    if len(results.best):
        page.heading("The best setting for each scenario")
        page.paragraph("Chosen on the odd replicates, and scored on the even ones.")
        page.table(for_users(results.best).dropna(axis=1, how="all"))
    warnings = results.runs.drop_duplicates(["variant", "setting", "replicate"])
    warnings = warnings[warnings["warnings"] != ""]
    if len(warnings):
        page.heading("Warnings")
        page.paragraph("The first for each scenario and estimator. All are in runs.csv.")
        shown = warnings.drop_duplicates(["scenario", "estimator"])
        page.table(shown[["scenario", "estimator", "warnings"]])
    page.heading("Every setting")
    if len(results.summary) > _MOST_ROWS_SHOWN:
        page.paragraph(f"The first {_MOST_ROWS_SHOWN} rows. All are in summary.csv.")
    page.table(for_users(results.summary[:_MOST_ROWS_SHOWN]).dropna(axis=1, how="all"))
    page.write(folder / "summary.html")
