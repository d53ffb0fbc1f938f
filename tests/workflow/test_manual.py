"""Every command and every piece of code that the README and the manual show as runnable."""

import re

import pytest
import yaml
from manual import DOCS, PAGES, blocks, follow, page_name
from support import ROOT, run, write_yaml

from pairtomo import open_campaign

TUTORIAL = DOCS / "tutorial.md"
RUNNABLE = [page for page in PAGES if blocks(page, "sh", "python") and page != TUTORIAL]


@pytest.mark.parametrize("page", RUNNABLE, ids=page_name)
def test_a_page_runs(page, tmp_path):
    follow(page, tmp_path)  # asserts that every block ends without an error


def test_the_tutorial_runs_and_prints_what_it_shows(tmp_path):
    printed = follow(TUTORIAL, tmp_path)
    shown = [line for line in blocks(TUTORIAL, "text")[0].splitlines() if line.startswith("q")]
    assert len(shown) == 4
    assert all(line in printed for line in shown)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    loads = re.findall(r"^q\d +load +(\S+)", printed, re.MULTILINE)[-2:]
    assert list(map(float, loads)) == pytest.approx([0.55, 0.5], abs=0.04)


def test_the_campaign_in_the_guide_runs_and_meets_its_target(tmp_path):
    config = tmp_path / "config.yaml"
    config.write_text(blocks(DOCS / "guides/campaigns.md", "yaml")[0])
    done = run("pairtomo", "run", config, "--out", tmp_path)
    assert "1 of 1 targets are met" in done.stdout + done.stderr


def test_an_own_method_through_the_command(tmp_path):
    folder = ROOT / "examples" / "campaigns"
    campaign = yaml.safe_load((folder / "own-method.yaml").read_text())["campaigns"]["own-method"]
    campaign["scenarios"]["path"]["slots"] = 1e6
    config = {"campaigns": {"mine": campaign | {"replicates": 2}}, "data_folder": str(folder)}
    start = "pairtomo", "run", write_yaml(tmp_path / "c.yaml", config), "--out", tmp_path
    assert "pairtomo: 18 cases, 0 already done. The rest will take" in run(*start).stderr
    assert len(open_campaign(tmp_path).differences) == 3 * 3
    (tmp_path / "results" / "report.html").write_text("damaged")
    assert "18 cases, 18 already done. Nothing is left" in run(*start).stderr
    assert "two_statistics.py:match" in (tmp_path / "results" / "report.html").read_text("utf-8")
