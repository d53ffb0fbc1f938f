"""Add a study's jobs to the pipeline: its campaigns, and the rules that write its pages."""

from collections.abc import Iterable
from importlib.resources import files

from pairtomo.campaign.config.figure_settings import TWO_COLUMNS
from pairtomo.campaign.pipeline import Pipeline
from pairtomo.campaign.store.job import Job
from pairtomo.report.jobs import figure_files, report_job
from pairtomo.studies.campaigns import study_cases
from pairtomo.studies.settings import Beyond, Paper, Robustness

_CLAIMS = 11


def _tables(reported: str, others: str) -> dict[str, str]:
    """Return files with their captions' names. Only the `reported` ones have a caption."""
    return {name: name for name in reported.split()} | dict.fromkeys(others.split(), "")


def _figures(names: Iterable[str]) -> dict[str, str]:
    each = (figure_files(name, name, TWO_COLUMNS) for name in names)
    return {file: caption for own in each for file, caption in own.items()}


_PAPER_TABLES = _tables(
    "table1.html table1.csv tuning.csv",
    "table1.md table1.tex table1_replicates.csv table1_spread.csv table1_spread.md",
)
_TRACKS = [f"tracking_{name}" for name in ("plane", "path2", "tree3", "tree4", "path3")]
_CLAIM_FIGURES = _figures(f"claims/claim{number:02}" for number in range(1, _CLAIMS + 1))
_CONCLUSIONS = {
    "paper_figures": (
        "paper/.figures.json",
        "paper_report:write_figures",
        _PAPER_TABLES | _figures(["table1_spread", "cost_surface", "cost_contours", *_TRACKS]),
        "The paper",
    ),
    "paper_claims": (
        "paper/.claims.json",
        "claims:judge_the_paper",
        _tables("claims.html claims.csv", " ".join(_CLAIM_FIGURES)),
        "The paper's claims",
    ),
    "beyond_report": (
        "beyond/.targets.json",
        "beyond_report:write_beyond",
        _tables("beyond.html targets.csv", "cases.csv fits.csv tracking.csv targets.md")
        | _figures(["comparison", "fits", "trackers"]),
        "Beyond the paper",
    ),
    "robustness_report": (
        "robustness/.targets.json",
        "robustness:write_robustness",
        _tables("robustness.html families.csv lengths.csv", "cases.csv targets.csv targets.md")
        | _figures(
            f"{score}_{axis}" for score in ("error", "coverage") for axis in ("bursts", "through")
        ),
        "Robustness",
    ),
}
"""By rule: its marker file, its function, its outputs with their captions, and its heading in
the report."""


def add_study(pipeline: Pipeline, study: Paper | Beyond | Robustness) -> list[Job]:
    """Add the study's jobs, and return the last ones."""
    cases = study_cases(study, pipeline.shared)
    scored = [pipeline.add_campaign(one) for one in cases.values()]
    inputs = study, (files("pairtomo") / "data" / "table1_published.csv").read_text("utf-8")
    jobs = [
        report_job(
            rule,
            "",
            marker,
            f"pairtomo.studies.{call}",
            (study, cases),
            scored,
            outputs,
            heading,
            inputs,
        )
        for rule, (marker, call, outputs, heading) in _CONCLUSIONS.items()
        if rule.startswith(type(study).__name__.lower())
    ]
    return [pipeline.add(job) for job in jobs]
