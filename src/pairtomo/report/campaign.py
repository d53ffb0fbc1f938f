"""Write a campaign's figures and its page: rankings, figures, failures, warnings and tables."""

from pathlib import Path

import pandas as pd

from pairtomo.campaign.expand.cases import CampaignCases
from pairtomo.campaign.expand.columns import SEPARATOR, TRAINING_TIME
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.campaign.score.targets import targets_headline
from pairtomo.campaign.score.wording import Wording, capitalised
from pairtomo.campaign.store.job import JobRecord
from pairtomo.plots.fonts import MISSING_FONT
from pairtomo.report.figure_choice import FigureChoice
from pairtomo.report.figure_files import write_figures
from pairtomo.report.headings import plainly
from pairtomo.report.latex import latex_table
from pairtomo.report.main_tables import main_table
from pairtomo.report.page import Page
from pairtomo.report.phrases import counted
from pairtomo.report.sensitivity import add_good_settings, add_trends
from pairtomo.report.texts import caption
from pairtomo.report.winners import add_winners, headline
from pairtomo.support.atomic_files import write_text


def write_report(
    root: Path, _: int, cases: CampaignCases, figures: list[FigureChoice]
) -> JobRecord:
    """Write `summary.html`, `summary.tex` and the figures of a scored campaign."""
    results, folder = CampaignResults.read(root, cases), root / cases.name
    captions, has_fonts = write_figures(results, figures, folder)
    drawn = [one for one in figures if one.name in captions]
    page, warnings = Page(f"Campaign {cases.name}"), [] if has_fonts else [MISSING_FONT]
    one_per_run = results["runs"].drop_duplicates(
        ["variant_name", "estimator", "setting", "replicate"]
    )
    failed = int((one_per_run["failure"] != "").sum())
    _add_overview(page, cases, len(one_per_run), failed)
    if cases.campaign.targets:
        page.heading("Targets")
        page.table(results["targets"])
    sections = [add_winners, add_trends, add_good_settings]
    if len(cases.campaign.estimators) == 1 and not cases.compared:  # the sweep is the question
        sections = [add_trends, add_good_settings, add_winners]
    for add in (*sections, _add_training):
        add(page, results)
    _add_figures(page, "Main figures", [one for one in drawn if one.is_main], captions)
    _add_notes(page, one_per_run, warnings, results.wording)
    _add_figures(page, "More figures", [one for one in drawn if not one.is_main], captions)
    _add_shortened_values(page, results.wording)
    _add_tables(page, results)
    content = page.write(folder / "summary.html")
    write_text(latex_table(main_table(results)), folder / "summary.tex")
    parts = [targets_headline(results["targets"]) if cases.campaign.targets else headline(results)]
    in_brief = " ".join([*parts, f"{counted(failed, 'run')} failed."] if failed else parts)
    return JobRecord([content], warnings=warnings, headline=in_brief)


def _add_overview(page: Page, cases: CampaignCases, runs: int, failed: int) -> None:
    sizes = counted(len(cases.scenarios), "scenario"), counted(len(cases.settings), "setting")
    estimators = counted(len(cases.campaign.estimators), "estimator")
    total = counted(runs, "run") + (
        ", after the tuning" if cases.campaign.tuning_replicates else ""
    )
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
        (
            results.wording.title(one),
            one.training.function.name,
            len(one.training.traces),
            seconds.get(one.key),
        )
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


def _add_figures(
    page: Page, title: str, figures: list[FigureChoice], captions: dict[str, str]
) -> None:
    if figures:
        page.heading(title)
    for figure in figures:
        page.figure(figure.name, captions[figure.name])


def _add_shortened_values(page: Page, wording: Wording) -> None:
    rows = [
        (capitalised(wording.key(key)), text, value)
        for key, levels in wording.levels.items()
        for text, value in zip(levels.texts, levels.values, strict=True)
        if str(value).startswith("{") or text.startswith("no. ") or "…" in text
    ]
    if rows:
        page.heading("Short names of swept values")
        page.table(pd.DataFrame(rows, columns=["key", "short name", "value in the config"]))


def _add_notes(page: Page, runs: pd.DataFrame, of_the_report: list[str], wording: Wording) -> None:
    failed = runs[runs["failure"] != ""]
    if len(failed):
        page.heading("Failed cases")
        counts = failed.groupby(["variant_name", "estimator", "failure"], sort=False).size()
        table = counts.rename("runs").reset_index()
        table["Scenario"] = table["variant_name"].map(wording.variant)
        table = plainly(table[["Scenario", "estimator", "runs", "failure"]], wording)
        page.long_table(table, "runs.csv")
    warned = runs[(runs["warnings"] != "") & (runs["failure"] == "")]
    if len(warned) or of_the_report:
        page.heading("Warnings")
    for warning in of_the_report:
        page.paragraph(f"{capitalised(warning)}.")
    if len(warned):
        page.paragraph(
            "One of each kind, with the number of runs that gave it. All are in runs.csv."
        )
        page.long_table(plainly(_warnings_by_code(warned), wording), "runs.csv")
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
    cases, runs, tables = results.cases, results["runs"], {}
    if len(results["best"]) and len(cases.settings) > len(cases.campaign.estimators):
        tables["The best setting for each scenario"] = "best", results.for_users("best")
    if len(pairs := results.for_users("pooled_differences")):
        tables["Every two estimators"] = "pooled_differences", pairs.drop(columns="kind")
    if any(key.is_sampled for key in cases.swept) and len(results["influence"]):
        shares = results.for_users("influence")
        shares = shares.assign(key=shares["key"].map(results.wording.axis))
        tables["The influence of each sampled key"] = "influence", shares
    if runs["truth"].notna().any() or runs["estimate"].isna().all():
        case = ["variant", "setting"]
        seconds = results["summary"].join(runs.groupby(case)["cpu_seconds"].median(), on=case)
        every = results.for_users("summary").assign(cpu_seconds=seconds["cpu_seconds"])
        # Beside the error, which a few runs can drive.
        for name in ("gross_share", "median_error"):
            every.insert(every.columns.get_loc("tracking_rmse_high") + 1, name, every.pop(name))
        tables["Every setting"] = "summary", every
    for heading, (name, table) in tables.items():
        page.heading(heading)
        page.paragraph(caption(f"{name}.csv"))
        page.long_table(plainly(table, results.wording), f"{name}.csv", fold=name != "summary")
