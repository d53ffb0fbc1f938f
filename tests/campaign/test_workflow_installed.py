"""Campaigns as users run them: from an installed wheel, in a folder whose name has a space."""

import os
import shutil
import signal
import subprocess
import time

import pandas as pd
import psutil
import pytest
import yaml
from support import ROOT, command, run, write_yaml

pytestmark = pytest.mark.xdist_group("installed")
PIP = ("pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--target")


def small(replicates):
    scenario = {"slots": "1e6", "queues": {"q1": {"load": 0.5}, "q2": {"after": "q1", "load": 0.3}}}
    estimators = {"search": {"method": "grid", "grid_step": 0.05}}
    campaign = {
        "replicates": replicates,
        "scenarios": {"a path": scenario},
        "estimators": estimators,
    }
    return {"campaigns": {"my study": campaign}}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The options that run a command against the wheel, and not the checkout."""
    folder = tmp_path_factory.mktemp("wheel")
    run("build", "--wheel", "--no-isolation", "--outdir", folder, ROOT)
    run(*PIP, folder / "site", *folder.glob("*.whl"))
    return {"env": {**os.environ, "PYTHONPATH": str(folder / "site")}, "cwd": folder}


def test_init_then_run_from_the_wheel(installed, tmp_path):
    folder = tmp_path / "my campaign"
    run("pairtomo", "init", folder, **installed)
    done = run(
        "pairtomo", "run", folder / "config.yaml", "--out", folder, "--cores", 2, **installed
    )
    assert "pairtomo/bundled/workflow/profiles/default" in done.stdout + done.stderr
    assert len(pd.read_csv(folder / "results" / "example" / "summary.csv")) == 14
    assert "front.png" in (folder / "results" / "report.html").read_text()
    assert not (folder / "results" / "paper").exists()


def test_a_git_url_installs_the_same_workflow(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    run(*PIP, tmp_path / "site", f"git+{ROOT.as_uri()}")
    options = {"env": {**os.environ, "PYTHONPATH": str(tmp_path / "site")}, "cwd": tmp_path}
    run("pairtomo", "init", "full", "--paper", **options)
    assert (
        yaml.safe_load((tmp_path / "full" / "config.yaml").read_text())["paper"]["slots"] == "2e8"
    )
    done = run("pairtomo", "run", "full/config.yaml", "--out", "full", "--", "-n", **options)
    assert "paper_claims" in done.stdout + done.stderr


def test_a_killed_campaign_resumes_and_grows_with_the_numbers_of_an_unbroken_one(tmp_path):
    config, killed = write_yaml(tmp_path / "first.yaml", small(30)), tmp_path / "killed run"
    start = ("pairtomo", "run", config, "--out", killed, "--cores", 2)
    process = psutil.Popen(command(*start), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while len(list(killed.glob("results/store/traces/*/replicate-*.nc"))) < 2:
        assert process.poll() is None
        time.sleep(0.005)
    for member in [*process.children(recursive=True), process]:
        member.send_signal(signal.SIGKILL)
    process.wait()
    traces = {
        path: path.stat().st_mtime_ns for path in killed.glob("results/store/traces/*/replicate-*")
    }
    assert not (killed / "results" / "my study").exists()

    run(*start, "--", "--unlock")
    run(*start)
    before = pd.read_csv(killed / "results" / "my study" / "runs.csv")
    write_yaml(config, small(32))
    run(*start)
    assert traces == {path: path.stat().st_mtime_ns for path in traces}
    grown = pd.read_csv(killed / "results" / "my study" / "runs.csv")
    pd.testing.assert_frame_equal(grown[grown["replicate"] <= 30], before)

    # Without Snakemake's own records, a return to an earlier config must still be noticed.
    shutil.rmtree(killed / ".snakemake")
    back = run("pairtomo", "run", write_yaml(config, small(30)), "--out", killed, "--", "-n")
    assert "summarize_1" in back.stdout + back.stderr

    # The unbroken run comes from another Snakefile, which imports ours.
    (tmp_path / "Snakefile").write_text(
        "from pairtomo.campaign.launch import workflow_folder\n"
        "module tomography:\n"
        "    snakefile: str(workflow_folder() / 'Snakefile')\n"
        f"    config: {small(32)!r}\n"
        "use rule * from tomography as tomography_*\n"
    )
    run("snakemake", "--cores", 1, cwd=tmp_path)
    for name in ("summary.csv", "runs.csv"):
        unbroken = (tmp_path / "results" / "my study" / name).read_text()
        assert (killed / "results" / "my study" / name).read_text() == unbroken
