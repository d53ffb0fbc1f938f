"""The last stage of the pipeline: jobs that make figures and pages from scored campaigns."""

from collections.abc import Sequence
from typing import Any

from pairtomo.campaign.config.figure_settings import CHARTS_FILE, Figures, numbers_file
from pairtomo.campaign.expand.cases import CampaignCases
from pairtomo.campaign.score.wording import check_labels
from pairtomo.campaign.store.cache_keys import cache_key, code_hash
from pairtomo.campaign.store.job import Job
from pairtomo.estimation.effort import Effort
from pairtomo.report.figure_choice import PLOTS, chosen_figures
from pairtomo.report.texts import caption, templates


def report_job(
    rule: str,
    name: str,
    marker: str,
    function: str,
    arguments: tuple[Any, ...],
    scored: Sequence[Job],
    outputs: dict[str, str],
    category: str,
    also_depends_on: Any = None,
) -> Job:
    """Return a job that runs again when the scores, its own code or `also_depends_on` change."""
    needs, code = tuple(job.marker for job in scored), code_hash(function.partition(":")[0])
    effort = Effort(5 + len(outputs) / 3, max(job.effort.megabytes for job in scored))
    texts = [templates(), *(caption(one) for one in outputs.values() if one)]
    key = cache_key([job.key for job in scored], code, texts, also_depends_on)
    call = function, arguments, effort, (code,)
    return Job(rule, name, marker, *call, needs, outputs, category, key=key)


def figure_files(name: str, caption_name: str, settings: Figures) -> dict[str, str]:
    """Return a figure's files: the PNG with its caption, its other formats, and its numbers."""
    files = {f"{name}.{suffix}": "" for suffix in settings.formats}
    return files | {f"{name}.png": caption_name, numbers_file(name): ""}


def campaign_report_job(cases: CampaignCases, scored: Job) -> Job:
    """Return the job that writes a campaign's page and figures."""
    check_labels(cases)
    figures, settings = chosen_figures(cases), cases.campaign.figures
    outputs = {"summary.html": "summary.html", "summary.tex": "summary.tex", CHARTS_FILE: ""}
    for figure in figures:
        outputs |= figure_files(figure.name, figure.caption, settings)
    drawing = [f"{PLOTS}.{figure.function.partition(':')[0]}" for figure in figures]
    return report_job(
        "report",
        cases.name,
        f"{cases.name}/.summary.json",
        "pairtomo.report.campaign:write_report",
        (cases, figures),
        [scored],
        outputs,
        scored.category,
        (figures, settings, code_hash(*dict.fromkeys(drawing))),
    )
