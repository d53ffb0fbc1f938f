"""The last stage of the pipeline: jobs that make figures and pages from scored campaigns."""

from collections.abc import Iterable, Sequence
from typing import Any

from pairtomo.campaign.expand.cases import CampaignCases
from pairtomo.campaign.store.cache_keys import cache_key, code_hash
from pairtomo.campaign.store.job import Job
from pairtomo.estimation.effort import Effort
from pairtomo.report.figure_choice import PLOTS, chosen_figures
from pairtomo.report.texts import caption, page_assets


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
    """A job that runs again when the scores, its own code or `also_depends_on` change."""
    needs, code = tuple(job.marker for job in scored), code_hash(function.partition(":")[0])
    effort = Effort(5 + len(outputs), max(job.effort.megabytes for job in scored))
    texts = [page_assets(), *(caption(one) for one in outputs.values() if one)]
    key = cache_key([job.key for job in scored], code, texts, also_depends_on)
    call = function, arguments, effort, (code,)
    return Job(rule, name, marker, *call, needs, outputs, category, key=key)


def figure_files(names: Iterable[str]) -> dict[str, str]:
    """The PNG of each figure, with its caption, and the PDF."""
    return {f"{name}.{end}": name * (end == "png") for name in names for end in ("png", "pdf")}


def campaign_report_job(cases: CampaignCases, scored: Job) -> Job:
    figures, outputs = chosen_figures(cases), {"summary.html": "summary.html"}
    for figure in figures:
        outputs |= {f"{figure.name}.png": figure.caption, f"{figure.name}.pdf": ""}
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
        (figures, code_hash(*dict.fromkeys(drawing))),
    )
