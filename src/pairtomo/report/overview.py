"""Write `results/report.html`: the pages of all finished studies, and their provenance."""

import csv
import platform
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from pairtomo import __version__
from pairtomo.campaign.config.figure_settings import NUMBERS_FOLDER
from pairtomo.campaign.expand.cases import CampaignCases
from pairtomo.campaign.store.job import Job, read_marker
from pairtomo.estimation.user_function import UserFunction
from pairtomo.report.cells import Hyperlink, PageLink
from pairtomo.report.page import Page
from pairtomo.report.rendering import Section, write_html
from pairtomo.report.rule_graph import rule_graph
from pairtomo.report.texts import caption
from pairtomo.support.versions import library_versions

_LARGEST_EMBEDDED_TABLE = 1_000_000
"""In bytes. A larger table is only named, so that the page stays small enough to mail."""
_PAGES = ("summary.html", "table1.html", "claims.html", "beyond.html", "robustness.html")


def write_overview(
    results: Path, finished: Sequence[Job], jobs: Sequence[Job], config: str, missing: Sequence[Job]
) -> None:
    """Write `report.html` into the folder `results`.

    Args:
        results: The folder of the results.
        finished: The last job of each study or campaign that finished.
        jobs: Those jobs, and every job that they needed.
        config: The text of the config, which the page lists.
        missing: The last job of each study that was asked for and did not finish.
    """
    studies: dict[str, list[Job]] = defaultdict(list)
    for job in (job for job in finished if any(name.endswith(".html") for name in job.outputs)):
        studies[job.folder].append(job)
    sections = [_study(results / folder, own) for folder, own in studies.items()]
    pages = []
    if others := _other_pages(results, [*finished, *missing]):
        pages.append(_others(results, others))
    if finished:
        pages.append(_provenance(results, finished, jobs, config))
    sections += [Section(page.title, page.blocks, results) for page in pages]
    top = Page("pairtomo report")
    if names := dict.fromkeys(job.category for job in missing):
        text = f"Not finished, and left out: {', '.join(names)}. results/logs/ has the causes."
        top.paragraph(text, style="alert")
    for job in (job for own in studies.values() for job in own) if len(studies) > 1 else ():
        if headline := read_marker(results / job.marker).get("headline"):
            top.paragraph(headline, f"{job.category}:")
    write_html(results / "report.html", top.title, top.blocks, sections)


def _study(folder: Path, jobs: Sequence[Job]) -> Section:
    """Return a study's pages as one section, with the opening lines of all of them first."""
    names = [name for job in jobs for name in job.outputs if name.endswith(".html")]
    first, *others = pages = [Page.read(folder / name) for name in names]
    whole = Page(first.title)
    whole.blocks += [*(block for page in pages for block in page.opening), *first.blocks]
    for page in others:
        whole.heading(page.title)
        whole.add_below(page)
    return Section(whole.title, whole.blocks, folder)


def _other_pages(results: Path, jobs: Sequence[Job]) -> list[str]:
    """Return the studies' pages in `results` that none of these jobs writes."""
    own = {path for job in jobs for path in job.output_paths}
    found = (f"{path.parent.name}/{name}" for name in _PAGES for path in results.glob(f"*/{name}"))
    return sorted(set(found) - own)


def _others(results: Path, pages: Sequence[str]) -> Page:
    page, rows = Page("From another config"), []
    page.paragraph(
        "These results are in the same folder, but another config or another version of pairtomo "
        "made them. The config and the versions below do not describe them."
    )
    for path in pages:
        folder = path.partition("/")[0]
        records = map(read_marker, (results / folder).glob(".*"))
        headlines = (one.get("headline") for one in records if path in one.get("files", ()))
        rows.append((folder, PageLink(path), next(headlines, "")))
    page.table(pd.DataFrame(rows, columns=["campaign or study", "page", "result"]))
    return page


def _provenance(results: Path, finished: Sequence[Job], jobs: Sequence[Job], config: str) -> Page:
    page = Page("Files and provenance")
    page.heading("Files")
    page.paragraph("All are under results/. This page holds a copy of each table that is a link.")
    page.table(
        pd.DataFrame(_file_rows(results, finished), columns=["file", "size (kB)", "content"])
    )
    page.heading("Rule graph")
    page.rule_graph(rule_graph(jobs))
    page.table(_job_table(results, jobs))
    page.heading("Provenance")
    page.paragraph(caption("workflow"))
    versions = {"pairtomo": __version__, "Python": platform.python_version()}
    listed = (f"{name} {number}" for name, number in (versions | library_versions()).items())
    page.paragraph(f"{', '.join(listed)}.", "Versions.")
    for name, source_hash in _user_functions(jobs).items():
        page.paragraph(f"{name}, whose source has the hash {source_hash}.", "Your code.")
    page.listing("The config", config)
    return page


def _file_rows(results: Path, finished: Sequence[Job]) -> Iterator[tuple[Any, float, str]]:
    for job in finished:
        for name, caption_name in job.outputs.items():
            shown, path = f"{job.folder}/{name}", results / job.folder / name
            if not name.endswith((".pdf", ".png", ".svg")):
                size = path.stat().st_size
                is_held = name.endswith((".csv", ".tex", ".md")) and size <= _LARGEST_EMBEDDED_TABLE
                content = caption(caption_name) if caption_name else ""
                if name.startswith(NUMBERS_FOLDER):
                    # The page holds the figure itself, and would be twice as large with these.
                    is_held, content = False, "What a figure shows."
                yield Hyperlink(shown, path) if is_held else shown, size / 1000, content


def _job_table(results: Path, jobs: Sequence[Job]) -> pd.DataFrame:
    seconds: Counter[str] = Counter()
    megabytes: Counter[str] = Counter()
    for job in jobs:
        stage, name = job.rule, job.name or "all"
        with (
            suppress(OSError, ValueError, KeyError, TypeError, csv.Error, StopIteration),
            (results / "usage" / job.rule / f"{name}.tsv").open(encoding="utf-8") as file,
        ):
            used = next(csv.DictReader(file, delimiter="\t"))
            seconds[stage] += float(used["s"])  # type: ignore[assignment]
            megabytes[stage] = max(megabytes[stage], round(float(used["max_rss"])))
    counts = Counter(job.rule for job in jobs)
    rows = [(name, count, seconds.get(name), megabytes.get(name)) for name, count in counts.items()]
    return pd.DataFrame(rows, columns=["rule", "jobs", "seconds in all", "most memory (MB)"])


def _user_functions(jobs: Sequence[Job]) -> dict[str, str]:
    """Return the hash of each user function that the jobs ran, by the function's name."""
    campaigns = (one for job in jobs for one in job.arguments if isinstance(one, CampaignCases))
    functions: list[UserFunction | None] = []
    for cases in campaigns:
        functions += [setting.method.user_function for setting in cases.settings]
        functions += [*(one.function for one in cases.trainings), *cases.metrics.values()]
        functions += [getattr(case.simulator, "function", None) for case in cases.scenarios]
    return {function.name: function.source_hash for function in functions if function}
