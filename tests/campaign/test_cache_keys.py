"""Which jobs a change to the code makes stale. Each test edits a copy of the package."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

from pairtomo.campaign.expand.seeds import case_seed
from pairtomo.campaign.store.cache_keys import cache_key
from pairtomo.support.schema import Schema

PLAN = """
import pickle, sys
from pairtomo.runner.config import Config
from pairtomo.runner.plan import WorkflowPlan
estimators = {name: {"method": name} for name in ("fit", "grid")}
scenarios = {"one": {"queues": {"q1": {"load": 0.5}}, "slots": 1e5}}
campaign = {"scenarios": scenarios, "estimators": estimators}
plan = WorkflowPlan(Config(paper={}, campaigns={"c": campaign}))
pickle.dump(plan, open("plan", "wb"))
for job in plan.jobs.values():
    if job.rule in ("grid", "simulate", "paper_claims", "report"):
        print(job.rule, job.marker, job.key)
for setting in plan.cases["c"].settings:
    print(f"{setting.name}-runs", setting.key)
"""


@pytest.fixture
def copy(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "src", tmp_path / "src", ignore=ignored)
    for folder in ("config", "workflow"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    return tmp_path


def python(folder, code):
    environment = {**os.environ, "PYTHONPATH": str(folder / "src"), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def edit(folder, file, old, new):
    path = folder / "src" / "pairtomo" / file
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


EVERY = "grid simulate fit-runs grid-runs report paper_claims"


@pytest.mark.parametrize(
    ("file", "old", "new", "stale"),
    [
        ("studies/claims.py", "Moments do poorly", "Moments do badly", "paper_claims"),
        ("model/kernel.py", "One queue's kernel", "The kernel", ""),
        (
            "estimation/methods.py",
            "METHODS = {",
            'METHODS = {"b": "pairtomo.estimation.fitting.method:FitSettings",',
            "report paper_claims",
        ),
        (
            "estimation/fitting/intervals.py",
            "_MOST_STEPS = 30",
            "_MOST_STEPS = 31",
            "fit-runs report",
        ),
        (
            "simulation/queues.py",
            "STAIR = 0.002",
            "STAIR = 0.001",
            "simulate report paper_claims",
        ),
        ("model/backlog.py", "[::-1][1:]", "[::-1][1::1]", EVERY.replace("simulate", "")),
        ("network/probes.py", 'Priority = "lowest"', 'Priority = "equal"', EVERY),
    ],
)
def test_an_edit_makes_stale_just_the_results_that_depend_on_it(copy, file, old, new, stale):
    before = python(copy, PLAN).stdout.splitlines()
    edit(copy, file, old, new)
    after = python(copy, PLAN).stdout.splitlines()
    assert len(after) == len(before) > 5
    assert {line.split()[0] for line in after if line not in before} == set(stale.split())


def test_a_waiting_job_refuses_to_run_with_other_code_than_it_was_planned_for(copy):
    python(copy, PLAN)
    job = "import pathlib, pickle\njob, *_ = pickle.load(open('plan', 'rb')).jobs.values()\n"
    job += "job.run(pathlib.Path())"
    edit(copy, "studies/claims.py", "Moments do poorly", "Moments do badly")
    assert python(copy, job).returncode == 0
    edit(copy, "model/backlog.py", "[::-1][1:]", "[::-1][1::1]")
    assert "pairtomo has changed since this run started" in python(copy, job).stderr


def test_a_changed_default_changes_the_cache_key_and_no_seed():
    class Before(Schema):
        size: int = 1

    class After(Schema):
        size: int = 2

    assert cache_key(Before()) != cache_key(After())
    assert case_seed(1, Before()) == case_seed(1, After()) != case_seed(1, Before(size=3))
