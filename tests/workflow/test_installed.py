"""Campaigns as users run them: from an installed wheel, in a folder whose name has a space."""

import os
import shutil
import signal
import subprocess
import time

import pandas as pd
import pytest
import yaml
from support import ROOT, command, install_wheel, run, without_times, write_yaml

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


def test_init_then_run_from_the_wheel_with_no_home_in_a_latin_1_locale(tmp_path):
    python = install_wheel(tmp_path / "my tools")
    # Root can write anywhere, so files stand where numba would make its cache folders.
    for package in (tmp_path / "my tools").glob("lib/*/site-packages/pairtomo/**/__pycache__"):
        shutil.rmtree(package)
        package.touch()
    folder, environment = tmp_path / "my étude", latin_1_environment(tmp_path)
    options = {"python": python, "env": environment, "cwd": tmp_path, "errors": "replace"}
    run("pairtomo", "init", folder, **options)
    config = folder / "config.yaml"
    config.write_text(config.read_text("utf-8").replace("steady:", "定常:"), "utf-8")
    done = run("pairtomo", "run", config, "--out", folder, "--cores", 2, **options)
    assert len((done.stdout + done.stderr).splitlines()) < 40
    (log,) = folder.glob("results/logs/snakemake/*.log")
    assert "pairtomo/bundled/workflow/profiles/default" in log.read_text("utf-8")
    summary = pd.read_csv(folder / "results" / "example" / "summary.csv")
    assert (len(summary), summary["scenario"][0]) == (20, "定常")
    assert "front.png" in (folder / "results" / "report.html").read_text("utf-8")
    assert not (folder / "results" / "paper").exists()

    (tmp_path / "net.yaml").write_text("queues: {λ: {load: 0.5}}", "utf-8")
    assert "u03bb" in run("pairtomo", "distribution", "net.yaml", **options).stdout


def latin_1_environment(folder):
    """Where the locale cannot be built, plain ASCII stands in, which is harsher still."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "PYTHON"))}
    environment |= {
        "HOME": "/dev/null",
        "LC_ALL": "C",
        "PYTHONUTF8": "0",
        "PYTHONCOERCECLOCALE": "0",
    }
    build = ["localedef", "-f", "ISO-8859-1", "-i", "en_US", folder / "latin1"]
    if shutil.which("localedef") and subprocess.run(build, capture_output=True).returncode == 0:
        environment |= {"LOCPATH": str(folder), "LC_ALL": "latin1"}
    return environment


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
    own = run("snakemake", "-n", env=options["env"], cwd=tmp_path / "full").stdout
    assert "results/paper/campaigns/surface/grids/path2.nc" in own


def test_a_killed_campaign_resumes_and_grows_with_the_numbers_of_an_unbroken_one(tmp_path):
    config, killed = write_yaml(tmp_path / "first.yaml", small(30)), tmp_path / "killed run"
    start = ("pairtomo", "run", config, "--out", killed, "--cores", 2)
    process = subprocess.Popen(command(*start), stderr=subprocess.DEVNULL, start_new_session=True)
    while len(list(killed.glob("results/store/traces/*/replicate-*.nc"))) < 2:
        assert process.poll() is None
        time.sleep(0.005)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert list(killed.glob(".snakemake/locks/*.lock"))
    traces = {
        path: path.stat().st_mtime_ns for path in killed.glob("results/store/traces/*/replicate-*")
    }
    assert not (killed / "results" / "my study").exists()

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
    assert "rule report:" in back.stdout + back.stderr

    # The unbroken run comes from another Snakefile, which imports ours.
    (tmp_path / "Snakefile").write_text(
        "from pairtomo.campaign.launch import workflow_folder\n"
        "module tomography:\n"
        "    snakefile: str(workflow_folder() / 'Snakefile')\n"
        f"    config: {small(32) | {'samples': 'of the parent'}!r}\n"
        "    prefix: 'inner'\n"
        "use rule * from tomography as tomography_*\n"
    )
    run("snakemake", "--cores", 1, cwd=tmp_path)
    for name in ("summary.csv", "runs.csv"):
        unbroken = without_times(tmp_path / "inner" / "results" / "my study" / name)
        assert without_times(killed / "results" / "my study" / name) == unbroken
