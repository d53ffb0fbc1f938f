"""Every command and every piece of code that the README and the manual show as runnable."""

import re

import pytest
from manual import DOCS, PAGES, blocks, follow, page_name

TUTORIAL = DOCS / "tutorial.md"
RUNNABLE = [page for page in PAGES if blocks(page, "sh", "python") and page != TUTORIAL]


@pytest.mark.parametrize("page", RUNNABLE, ids=page_name)
def test_a_page_runs(page, tmp_path):
    assert "nan" not in follow(page, tmp_path).lower().split()


def test_the_tutorial_runs_and_prints_what_it_shows(tmp_path):
    printed = follow(TUTORIAL, tmp_path)
    shown = [line for line in blocks(TUTORIAL, "text")[0].splitlines() if line.startswith("q")]
    assert len(shown) == 4
    assert all(line in printed for line in shown)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    loads = re.findall(r"^q\d +load +(\S+)", printed, re.MULTILINE)[-2:]
    assert list(map(float, loads)) == pytest.approx([0.55, 0.5], abs=0.04)
