"""What `pairtomo run` prints, and what its report says of other configs."""

import fcntl
import os
import pty
import re
import struct
import subprocess
import termios
from contextlib import suppress

import pandas as pd
from support import command, run, write_yaml

METHODS = """
import os, time
def slow(network, pairs, seconds=0.0):
    print("chatter")
    time.sleep(seconds)
    return {"q1": 0.4}
def crash(network, pairs):
    os._exit(3)
"""


def start(folder, name="first"):
    (folder / "mine.py").write_text(METHODS)
    campaign = {
        "replicates": 6,
        "scenarios": {"one": {"slots": "1e5", "queues": {"q1": {"load": 0.5}}}},
        "estimators": {"mine": {"method": "mine.py:slow"}},
    }
    config = write_yaml(folder / f"{name}.yaml", {"campaigns": {name: campaign}})
    return "pairtomo", "run", config, "--out", folder


def test_a_run_ends_with_its_result_and_a_second_config_keeps_the_first_in_the_report(tmp_path):
    done = run(*start(tmp_path), "--set", "campaigns.first.replicates=3")
    lines = done.stderr.splitlines()
    assert (done.stdout, lines[0][:35]) == ("", "pairtomo: 3 cases, 0 already done. ")
    assert lines[-2:] == [
        "Campaign first: Mean error: 0.1 for mine in one.",
        f"pairtomo: the report is {tmp_path / 'results' / 'report.html'}",
    ]
    assert len(pd.read_csv(tmp_path / "results" / "first" / "runs.csv")) == 3
    assert "chatter" in next(tmp_path.glob("results/logs/estimate/*.log")).read_text()
    assert "rule estimate:" in next(tmp_path.glob("results/logs/snakemake/*.log")).read_text()
    assert "another config" not in (tmp_path / "results" / "report.html").read_text("utf-8")

    assert "rule estimate:" in run(*start(tmp_path, "second"), "--verbose").stderr
    report = (tmp_path / "results" / "report.html").read_text("utf-8")
    own, others = report.split("<h2>From another config</h2>")
    assert "Campaign second" in own
    assert '<a href="first/summary.html">' in others
    assert "0.1 for mine in one" in others


def test_a_terminal_gets_one_bar_that_counts_the_cases_inside_a_job(tmp_path):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    slow = "--set", "campaigns.first.estimators.mine.seconds=1"
    process, shown = subprocess.Popen(command(*start(tmp_path), *slow), stderr=theirs), b""
    os.close(theirs)
    with suppress(OSError):  # the end of a terminal's output is an error
        while chunk := os.read(ours, 4096):
            shown += chunk
    os.close(ours)
    assert process.wait() == 0
    counts = re.findall(r"\| (\d)/6 cases, estimating, about [\d.]+ \w+ left", shown.decode())
    assert len(set(counts)) >= 3
    assert shown.count(b"\n") == 3


def test_a_job_that_dies_shows_snakemakes_account_and_names_the_log(tmp_path):
    crash = "--set", "campaigns.first.estimators.mine.method=mine.py:crash"
    said = run(*start(tmp_path), *crash, status=1).stderr
    assert "Error in rule estimate" in said
    assert "the run is incomplete; Snakemake's log is " in said
    assert len(said.splitlines()) < 40
