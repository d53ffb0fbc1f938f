"""A campaign's figures, and its page: who won, the main figures, failures, warnings, and tables."""

from pathlib import Path
from pkgutil import resolve_name

import pandas as pd

from pairtomo.campaign.expand.cases import CampaignCases, title_of
from pairtomo.campaign.expand.columns import SEPARATOR, TRAINING_TIME
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.campaign.score.targets import targets_headline
from pairtomo.campaign.store.job import JobRecord
from pairtomo.plots.fonts import MISSING_FONT
from pairtomo.plots.style import notice_figure, styled, write_figure
from pairtomo.report.figure_choice import PLOTS, FigureChoice
from pairtomo.report.page import Page
from pairtomo.report.texts import caption
from pairtomo.report.winners import add_winners, headline

_FIGURE_NAMES = ["effects", "front", "tracks", "estimates", "truth", "pairs", "cpu_time"]
_FIGURE_NAMES += ["influence", "heat_tracking_rmse*", "heat_stationary_sd", "heat_settling_blocks"]
_FIGURE_NAMES += ["metric_*"]
_NOTHING = "The results hold nothing for this figure. summary.html lists any runs that failed."


def write_report(
    root: Path, _: int, cases: CampaignCases, figures: list[FigureChoice]
) -> JobRecord:
    results, folder = CampaignResults.read(root, cases), root / cases.name
    drawn, has_fonts = _draw_figures(results, figures, folder)
    page, runs = Page(f"Campaign {cases.name}"), results["runs"]
    one_per_run = runs.drop_duplicates(["title", "estimator", "setting", "replicate"])
    failed = int((one_per_run["failure"] != "").sum())
    _add_overview(page, cases, len(one_per_run), failed)
    if cases.campaign.targets:
        page.heading("Targets")
        page.table(results["targets"])
    add_winners(page, results)
    _add_training(page, results)
    _add_figures(page, "Main figures", [one for one in drawn if one.is_main], folder)
    _add_notes(page, one_per_run, [] if has_fonts else [MISSING_FONT])
    _add_figures(page, "More figures", [one for one in drawn if not one.is_main], folder)
    _add_tables(page, results)
    page.write(folder / "summary.html")
    parts = [targets_headline(results["targets"]) if cases.campaign.targets else headline(results)]
    in_brief = " ".join([*parts, f"{_counted(failed, 'run')} failed."] if failed else parts)
    return JobRecord([], warnings=[] if has_fonts else [MISSING_FONT], headline=in_brief)


@styled()
def _draw_figures(
    results: CampaignResults, figures: list[FigureChoice], folder: Path
) -> tuple[list[FigureChoice], bool]:
    """Returns those that show something, and whether the fonts had every character."""
    for pattern in (f"{name}.{suffix}" for name in _FIGURE_NAMES for suffix in ("png", "pdf")):
        for old in folder.glob(pattern):  # an earlier config's
            old.unlink()
    drawn, has_fonts = [], True
    for choice in figures:
        figure = resolve_name(f"{PLOTS}.{choice.function}")(results, *choice.arguments)
        drawn += [choice] * (figure is not None)
        paths = [folder / f"{choice.name}.{suffix}" for suffix in ("png", "pdf")]
        has_fonts &= write_figure(figure or notice_figure(_NOTHING), paths)
    return drawn, has_fonts


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _add_overview(page: Page, cases: CampaignCases, runs: int, failed: int) -> None:
    sizes = _counted(len(cases.scenarios), "scenario"), _counted(len(cases.settings), "setting")
    estimators = _counted(len(cases.campaign.estimators), "estimator")
    total = _counted(runs, "run") + ", after the tuning" * bool(cases.campaign.tuning_replicates)
    page.paragraph(f"{total}: {sizes[0]}, and {estimators} with {sizes[1]} in all.", style="note")
    if failed:
        text = f"{failed:,} of the runs failed. Their causes are under Failed cases."
        page.paragraph(text, style="alert")


def _add_training(page: Page, results: CampaignResults) -> None:
    summary = results["summary"]
    if TRAINING_TIME not in summary:
        return
    seconds = summary.groupby("setting")[TRAINING_TIME].first()
    trained = {one.training.key: one for one in results.cases.settings if one.training}
    rows = [
        (title_of(one), one.training.function.name, len(one.training.traces), seconds.get(one.key))
        for one in trained.values()
        if one.training
    ]
    page.heading("Training")
    page.paragraph(
        "Each model was trained once. Its time leaves out simulating and reading the traces, and "
        "is no part of a run's CPU time."
    )
    columns = ["estimator", "function", "training traces", "CPU seconds"]
    page.long_table(pd.DataFrame(rows, columns=columns), "summary.csv")


def _add_figures(page: Page, title: str, figures: list[FigureChoice], folder: Path) -> None:
    if figures:
        page.heading(title)
    for figure in figures:
        page.image(folder / f"{figure.name}.png", caption(figure.caption), caption=True)


def _add_notes(page: Page, runs: pd.DataFrame, of_the_report: list[str]) -> None:
    failed = runs[runs["failure"] != ""]
    if len(failed):
        page.heading("Failed cases")
        counts = failed.groupby(["title", "estimator", "failure"], sort=False).size()
        table = counts.rename("runs").reset_index().rename(columns={"title": "scenario"})
        page.long_table(table[["scenario", "estimator", "runs", "failure"]], "runs.csv")
    warned = runs[(runs["warnings"] != "") & (runs["failure"] == "")]
    if len(warned) or of_the_report:
        page.heading("Warnings")
    for warning in of_the_report:
        page.paragraph(f"{warning[0].upper()}{warning[1:]}.")
    if len(warned):
        page.paragraph(
            "One of each kind, with the number of runs that gave it. All are in runs.csv."
        )
        page.long_table(_warnings_by_code(warned), "runs.csv")
    if not (len(failed) or len(warned)):
        page.paragraph("No run failed, and none gave a warning.")


def _warnings_by_code(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each scenario, estimator and code, with a count of runs and an example."""
    rows = [
        (run.scenario, run.estimator, code, number, message)
        for number, run in enumerate(runs.itertuples())
        for code, message in zip(
            run.diagnostics.split(SEPARATOR), run.warnings.split(SEPARATOR), strict=False
        )
    ]
    each = pd.DataFrame(rows, columns=["scenario", "estimator", "code", "run", "example"])
    groups = each.groupby(["scenario", "estimator", "code"], sort=False)
    return groups.agg(runs=("run", "nunique"), example=("example", "first")).reset_index()


def _add_tables(page: Page, results: CampaignResults) -> None:
    cases = results.cases
    if len(results["best"]) and len(cases.settings) > len(cases.campaign.estimators):
        page.heading("The best setting for each scenario")
        page.paragraph(caption("best.csv"))
        page.long_table(results.for_users("best"), "best.csv")
    if len(results["pooled_differences"]):
        page.heading("Every two estimators")
        page.paragraph(caption("pooled_differences.csv"))
        page.long_table(results.for_users("pooled_differences"), "pooled_differences.csv")
    if any(key.is_sampled for key in cases.swept) and len(results["influence"]):
        page.heading("The influence of each sampled key")
        page.paragraph(caption("influence.csv"))
        page.long_table(results.for_users("influence"), "influence.csv")
    case, runs = ["variant", "setting"], results["runs"]
    if runs["truth"].isna().all() and runs["estimate"].notna().any():
        return
    page.heading("Every setting")
    page.paragraph(caption("summary.csv"))
    seconds = results["summary"].join(runs.groupby(case)["cpu_seconds"].median(), on=case)
    table = results.for_users("summary").assign(cpu_seconds=seconds["cpu_seconds"])
    page.long_table(table, "summary.csv")
