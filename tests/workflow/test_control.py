"""Stopping, looking and resuming, with the real workflow."""

import os
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest
from support import ROOT, command, run, write_yaml

from pairtomo import InputError, open_campaign
from pairtomo.runner.slurm import options_for

PATH = {"queues": {"q1": {"load": 0.5}, "q2": {"after": "q1", "load": 0.3}}}
WITH_DEFAULT_SIGNALS = """
import os, signal, sys
for number in (signal.SIGINT, signal.SIGHUP):
    signal.signal(number, signal.SIG_DFL)
os.execv(sys.argv[1], sys.argv[1:])
"""


def long_config(folder, replicates=2000):
    campaign = {"scenarios": {"path": PATH}, "estimators": {"fit": {"method": "fit"}}}
    campaign |= {"replicates": replicates, "store_traces": False}
    return write_yaml(folder / "config.yaml", {"campaigns": {"long": campaign}})


def alive(processes):
    return [p for p in processes if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def running(tmp_path):
    """A campaign whose first job has started its workers, and all its processes."""
    start = command("pairtomo", "run", long_config(tmp_path), "--out", tmp_path, "--cores", 2)
    # Tests that run in the background, or under nohup, inherit ignored signals.
    start = [sys.executable, "-c", WITH_DEFAULT_SIGNALS, *start]
    process = psutil.Popen(start, stderr=subprocess.DEVNULL, start_new_session=True)
    wait_until(lambda: len(process.children(recursive=True)) >= 5)
    family = process.children(recursive=True)
    yield process, family
    for member in alive([process, *family]):
        member.kill()


def snapshot(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and "log" not in path.parts)
    return {
        path: path.stat().st_mtime_ns for path in files if ".snakemake/scripts" not in str(path)
    }


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGKILL", "Ctrl-C"])
def test_a_signal_stops_every_process_and_leaves_no_lock(tmp_path, running, name):
    process, family = running
    if name == "Ctrl-C":  # a terminal signals the whole process group
        os.killpg(process.pid, signal.SIGINT)
    else:
        process.send_signal(signal.Signals[name])
    assert process.wait(60) == {"SIGTERM": 143, "SIGHUP": 129, "SIGKILL": -9, "Ctrl-C": 130}[name]
    wait_until(lambda: not alive(family), 20)
    assert not list(tmp_path.glob(".snakemake/locks/*"))


def test_a_live_run_keeps_its_lock_and_its_config(tmp_path, running):
    own = tmp_path / ".snakemake" / "pairtomo"
    before = snapshot(own)
    start = ("pairtomo", "run", long_config(tmp_path, 1999), "--out", tmp_path)
    assert "estimate" in run(*start, "--", "-np").stdout
    assert snapshot(own) == before
    assert "cannot be locked" in run(*start, status=1).stderr
    assert {k: v for k, v in before.items() if "config" in k.name}.items() < snapshot(own).items()


def test_a_first_dry_run_makes_no_folder(tmp_path):
    run("pairtomo", "run", long_config(tmp_path), "--out", tmp_path / "out", "--", "--dry-run")
    assert not (tmp_path / "out").exists()


def test_a_released_folder_reruns_then_mends_damage_and_names_a_failed_case(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "formats" / "1" / "campaign", tmp_path / "study")
    start, summary = (
        ("pairtomo", "run", folder / "config.yaml", "--out", folder),
        folder / "results" / "old" / "summary.csv",
    )
    released = pd.read_csv(summary)
    run(*start)
    pd.testing.assert_frame_equal(pd.read_csv(summary)[released.columns], released, rtol=1e-3)

    whole = summary.read_bytes()
    summary.write_bytes(whole[:-30])
    shutil.rmtree(folder / ".snakemake")
    before = snapshot(folder)
    assert "Jobs to run: 1 score, 1 report." in run(*start, "--dry-run").stderr
    assert "rule score:" in run(*start, "--", "-n").stdout
    assert snapshot(folder) == before
    run(*start)
    assert summary.read_bytes() == whole

    (folder / "pairs.csv").write_text("nothing of use\n")
    done = run(*start, status=1)
    assert "scenario lab; estimator search: " in done.stderr.splitlines()[-3]
    assert pd.read_csv(summary)["failed_runs"].tolist() == [0, 0, 1, 1]
    assert "summary.html" in (folder / "results" / "report.html").read_text("utf-8")


def test_a_folder_of_format_2_opens_reruns_and_loses_its_old_markers(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "formats" / "2" / "campaign", tmp_path / "study")
    released = open_campaign(folder).summary
    run("pairtomo", "run", folder / "config.yaml", "--out", folder)
    now = open_campaign(folder).summary
    pd.testing.assert_frame_equal(now[released.columns], released, rtol=1e-3)
    markers = sorted(path.name for path in folder.glob("results/old/.*") if path.is_file())
    assert markers == [".scores.json", ".summary.json"]


def test_repairing_a_trace_does_not_hold_back_the_work_after_it(tmp_path):
    (tmp_path / "m.py").write_text("def guess(network, pairs, value): return {'q1': value}")
    scenario = {"slots": 1e5, "queues": {"q1": {"load": 0.5}}}
    estimator = {"method": "m.py:guess", "value": 0.1}
    campaign = {"scenarios": {"s": scenario}, "estimators": {"e": estimator}, "replicates": 1}
    start = "pairtomo", "run", write_yaml(tmp_path / "c.yaml", {"campaigns": {"c": campaign}})
    run(*start, "--out", tmp_path)
    next(tmp_path.glob("results/store/traces/*/*.nc")).write_text("junk")
    run(*start, "--out", tmp_path, "--set", "campaigns.c.estimators.e.value=0.9")
    assert open_campaign(tmp_path).runs["estimate"].tolist() == [0.9]


def test_plain_snakemake_fails_too_when_a_case_does(tmp_path):
    (tmp_path / "bad.csv").write_text("nothing of use\n")
    campaign = {
        "scenarios": {"lab": PATH | {"data": "bad.csv"}},
        "estimators": {"f": {"method": "fit"}},
    }
    config = write_yaml(tmp_path / "config.yaml", {"campaigns": {"mine": campaign}})
    options = "-s", ROOT / "Snakefile", "-d", tmp_path, "--configfile", config, "-c1", "score_1"
    assert "scenario lab; estimator f: " in run("snakemake", *options, status=1).stderr


@pytest.mark.parametrize(
    ("storage", "age", "options"),
    [
        ("accounting_storage/slurmdbd", 300, []),
        ("accounting_storage/slurmdbd", 60, ["--slurm-status-command", "sacct"]),
        ("accounting_storage/none", 300, ["--slurm-no-account"]),
        ("(null)", 0, ["--slurm-no-account", "--slurm-init-seconds-before-status-checks", "0"]),
    ],
)
def test_slurm_is_asked_about_jobs_in_a_way_that_it_can_answer(storage, age, options):
    shown = f"AccountingStorageType   = {storage}\nMinJobAge               = {age} sec\n"
    assert options_for(shown, "") == options


def test_a_cluster_that_could_leave_us_waiting_for_ever_is_refused():
    with pytest.raises(InputError, match="forgets a finished job after 10 s"):
        options_for("AccountingStorageType = (null)\nMinJobAge = 10 sec", "")
