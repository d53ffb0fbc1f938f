import subprocess

import pytest
from local_slurm import local_slurm, obstacle, output_of, wait_for
from support import command, run, write_yaml

QUEUES = {"q1": {"load": [[0, 0.4], [1, 0.7]]}, "q2": {"after": "q1", "load": 0.3}}
CONFIG = {
    "jobs": {"seconds": 0.4},  # two jobs a stage
    "campaigns": {
        "small": {
            "replicates": 4,
            "scenarios": {"ramp": {"slots": "5e6", "queues": QUEUES}},
            "estimators": {"adaptive": {"method": "paper", "sweep": {"a": [0.05, 0.2]}}},
        }
    },
}


def test_slurm_with_a_cancelled_job_gives_the_numbers_of_a_local_run(tmp_path):
    if reason := obstacle():
        pytest.fail(reason)
    config, cluster, log = (
        write_yaml(tmp_path / "config.yaml", CONFIG),
        tmp_path / "on slurm",
        tmp_path / "log",
    )
    run("pairtomo", "run", config, "--out", tmp_path / "local", "--cores", 2)

    submit = command(
        "pairtomo", "run", config, "--out", cluster, "--slurm", "--", "--slurm-no-account"
    )
    submit += ["--set-resources", "simulate:mem_mb=3000"]  # one to a node
    with local_slurm(), log.open("w") as output:
        process = subprocess.Popen(submit, stdout=output, stderr=output)
        try:
            running = wait_for(lambda: output_of("squeue", "-h", "-tR", "-o%i").split(), "a job")
            subprocess.run(["scancel", running[0]], check=True)
            assert process.wait(timeout=900) == 0, log.read_text()[-4000:]
        finally:
            process.kill()
        states = output_of("squeue", "-h", "-tall", "-o%T").split()
        nodes = set(output_of("squeue", "-h", "-tall", "-o%N").split())

    assert nodes == {"n1", "n2"}
    assert states.count("CANCELLED") == 1
    assert states.count("COMPLETED") >= 4
    for name in ("summary.csv", "runs.csv", "tracks.csv"):
        local = (tmp_path / "local" / "results" / "small" / name).read_text()
        assert (cluster / "results" / "small" / name).read_text() == local
