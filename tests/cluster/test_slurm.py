import re
import subprocess
import time
from collections import Counter
from contextlib import suppress

import psutil
import pytest
from local_slurm import local_slurm, output_of, wait_for
from support import command, install_wheel, run, without_times, write_yaml

from pairtomo.campaign.store.job import SNAKEMAKE_MB

QUEUES = {"q1": {"load": [[0, 0.4], [1, 0.7]]}, "q2": {"after": "q1", "load": 0.3}}
CONFIG = {
    "jobs": {"seconds": 0.2},  # two jobs a stage
    "campaigns": {
        "small": {
            "replicates": 4,
            "scenarios": {"ramp": {"slots": "5e6", "queues": QUEUES}},
            "estimators": {
                "adaptive": {"method": "paper", "sweep": {"a": [0.05, 0.2]}},
                "mine": {"method": "mine.py:halves"},
            },
        }
    },
}


@pytest.fixture(autouse=True)
def own_method(tmp_path):
    halves = "dict.fromkeys(network.queues, (pairs.dispersion.mean() - 1) / 2)"
    (tmp_path / "mine.py").write_text(f"def halves(network, pairs):\n    return {halves}")


def megabytes_of_snakemake_in_a_job():
    """The most that Snakemake's own processes hold in any job that is running now."""
    held = Counter()
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            words = process.cmdline()
            if words[1:3] == ["-m", "snakemake"] and (job := process.environ().get("SLURM_JOB_ID")):
                held[job] += process.memory_info().rss / 2**20
    return max(held.values(), default=0)


def test_a_stopped_run_cancels_its_jobs(tmp_path):
    campaign = CONFIG["campaigns"]["small"] | {"replicates": 5000, "store_traces": False}
    config = write_yaml(tmp_path / "config.yaml", {"campaigns": {"long": campaign}})
    with local_slurm():
        submit = command("pairtomo", "run", config, "--out", tmp_path, "--slurm")
        process = subprocess.Popen(submit, stderr=subprocess.DEVNULL)
        try:
            wait_for(lambda: output_of("squeue", "-h", "-tR"), "a job")
            time.sleep(3)  # for Snakemake to learn the numbers of all that it submitted
        finally:
            process.terminate()
        assert process.wait(timeout=120) == 143
        wait_for(lambda: not output_of("squeue", "-h", "-tR,PD"), "the jobs to end", 20)
        assert set(output_of("squeue", "-h", "-tall", "-o%T").split()) <= {
            "CANCELLED",
            "COMPLETING",
        }


def test_the_wheel_on_slurm_gives_the_numbers_of_a_local_run_despite_a_cancel_and_an_edit(tmp_path):
    config, cluster, log = (
        write_yaml(tmp_path / "config.yaml", CONFIG),
        tmp_path / "on slurm $(touch MARK) `touch MARK`",
        tmp_path / "log",
    )
    run("pairtomo", "run", config, "--out", tmp_path / "local", "--cores", 2)

    python = install_wheel(tmp_path / "my tools")
    submit = command("pairtomo", "run", config, "--out", cluster, "--slurm", "--", python=python)
    submit += ["--set-resources", "simulate:mem_mb=3000"]  # one to a node
    snakemakes = [0]
    with local_slurm(), log.open("w") as output:
        process = subprocess.Popen(submit, stdout=output, stderr=output, cwd=tmp_path)
        try:
            running = wait_for(lambda: output_of("squeue", "-h", "-tR", "-o%i").split(), "a job")
            subprocess.run(["scancel", running[0]], check=True)
            # Jobs that wait must keep the config of their run, whatever is tried meanwhile.
            write_yaml(config, {**CONFIG, "seed": 2})
            run("pairtomo", "run", config, "--out", cluster, "--", "-n", python=python)
            deadline = time.monotonic() + 600
            while process.poll() is None and time.monotonic() < deadline:
                snakemakes.append(megabytes_of_snakemake_in_a_job())
                time.sleep(0.2)
            assert process.wait(timeout=1) == 0, log.read_text()[-4000:]
        finally:
            process.kill()
        states = output_of("squeue", "-h", "-tall", "-o%T").split()
        nodes = set(output_of("squeue", "-h", "-tall", "-o%N").split())

    assert not list(tmp_path.rglob("MARK"))
    assert re.search(r"pairtomo: \d+ of 12 cases, .* left", log.read_text())
    assert 100 < max(snakemakes) < SNAKEMAKE_MB
    assert nodes == {"n1", "n2"}
    assert states.count("CANCELLED") == 1
    assert states.count("COMPLETED") >= 4
    for name in ("summary.csv", "runs.csv", "tracks.csv"):
        local = without_times(tmp_path / "local" / "results" / "small" / name)
        assert without_times(cluster / "results" / "small" / name) == local
