"""Files by name, a rule of the user's own, and an executor other than Slurm's."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from support import LINK, ROOT, run, without_times, write_yaml

from pairtomo import Network, distribution, estimate, init_campaign, read_observations

QUEUES = {"q1": {"load": 0.7}, "q2": {"after": "q1", "load": 0.4}}
SUBMIT = "echo >> submitted; sh"
CLUSTER = ("--executor", "cluster-generic", "--cluster-generic-submit-cmd", SUBMIT, "--jobs", 2)


def config(folder, **keys):
    scenario = {"slots": "1e6", "queues": QUEUES, "sweep": {"probes.separation": [1, [1, 3]]}}
    campaign = {"replicates": 2, "scenarios": {"path": scenario}, "estimators": {"f": {}}}
    campaign["estimators"]["f"] = {"method": "fit"}
    return write_yaml(folder / "config.yaml", {"campaigns": {"my study": campaign}, **keys})


def test_grids_and_traces_are_made_when_asked_for_and_follow_the_config(tmp_path):
    start, folder = ("pairtomo", "run", config(tmp_path), "--out", tmp_path), "results/my study"
    grid, trace = (
        f"{folder}/grids/path_separation-1.nc",
        f"{folder}/traces/path_separation-1/replicate-2.nc",
    )
    run(*start, "--cores", 2, "--", grid, trace)
    assert not (tmp_path / folder / "runs.csv").exists()
    network = Network(queues=QUEUES)
    law = xr.load_dataset(tmp_path / grid).pmf.sel(lambda_q1=0.7, lambda_q2=0.4)
    np.testing.assert_allclose(law[:15], distribution(network)[:15], atol=1e-9)

    run(*start)
    runs = pd.read_csv(tmp_path / folder / "runs.csv")
    assert runs["variant"].nunique() == 2
    scored = runs.query("variant == 'path_separation-1' and replicate == 2")["estimate"]
    pairs = read_observations(tmp_path / trace, network)
    found = estimate(network, pairs, "fit").loads
    np.testing.assert_allclose(scored, list(found.values()), atol=1e-5)

    run(*start, "--set", "seed=2", "--", trace)
    assert len(read_observations(tmp_path / trace, network)) != len(pairs)

    unknown = run(*start, "--", f"{folder}/grids/pth.nc", status=1).stderr
    assert unknown.startswith("error: my study has no scenario 'pth'; it has: path_separation-1,")
    too_high = run(*start, "--", trace.replace("-2.nc", "-3.nc"), status=1).stderr
    assert "has replicates 1 to 2, not 3" in too_high


def test_the_starters_own_rule_reads_a_grid_and_a_table(tmp_path):
    path = init_campaign(tmp_path)
    keys = yaml.safe_load(path.read_text())
    example = keys["campaigns"]["example"]
    example["scenarios"] = {"steady": example["scenarios"]["steady"] | {"slots": "1e6"}}
    example["estimators"] = {name: example["estimators"][name] for name in ["my_estimator"]}
    write_yaml(path, keys)
    run("snakemake", "--cores", 2, cwd=tmp_path)
    errors = pd.read_csv(tmp_path / "results" / "law_errors.csv").set_index("estimator")
    assert 0 < errors.loc["my_estimator", "total_variation"] < 0.1
    assert "Campaign example" in (tmp_path / "results" / "report.html").read_text("utf-8")
    assert "Nothing to be done" in run("snakemake", "-n", cwd=tmp_path).stdout


def test_init_keeps_a_snakefile_that_is_there(tmp_path):
    (tmp_path / "Snakefile").write_text("mine")
    assert init_campaign(tmp_path).exists()
    assert (tmp_path / "Snakefile").read_text() == "mine"


def test_cluster_generic_gives_the_numbers_of_a_local_run(tmp_path):
    start = "pairtomo", "run", config(tmp_path), "--out"
    run(*start, tmp_path / "local")
    run(*start, tmp_path / "on pbs", "--", *CLUSTER, "--seconds-between-status-checks", 1)
    assert (tmp_path / "on pbs" / "submitted").read_text().count("\n") == 4
    local, cluster = (
        without_times(tmp_path / name / "results" / "my study" / "runs.csv")
        for name in ("local", "on pbs")
    )
    assert cluster == local


@pytest.mark.parametrize("name", ["o$(touch MARK)x", "o`touch MARK`'x"])
def test_shell_text_in_the_folders_name_is_never_run(tmp_path, name):
    start = "pairtomo", "run", config(tmp_path), "--out", name
    refused = run(*start, "--", *CLUSTER, status=1, cwd=tmp_path).stderr
    assert "to a shell; use a folder without that character" in refused
    run(*start, "--", "results/my study/traces/path_separation-1/replicate-1.nc", cwd=tmp_path)
    assert not list(tmp_path.rglob("MARK"))


def test_the_workflow_trains_learned_once_for_a_route_and_takes_a_model_file(tmp_path):
    probes = {"pairs": [{"separation": 0}, {"separation": 0, "bytes": [125, 1250]}], "mean_gap": 60}
    scenario = {"slots": 3e5, "queues": {"q1": {}}, "link": LINK, "probes": probes}
    scenario["sweep"] = {"queues.q1.load": [0.2, 0.7]}
    shutil.copy(ROOT / "tests/formats/3/model.nc", tmp_path / "my model.nc")
    estimators = {
        "trained": {"method": "learned", "train": {"runs": 140}},
        "default": {"method": "auto", "train": {"runs": 140}},
        "given": {"method": "learned_track", "model": "my model.nc"},
    }
    campaign = {"replicates": 1, "scenarios": {"link": scenario}, "estimators": estimators}
    config = write_yaml(tmp_path / "config.yaml", {"campaigns": {"mine": campaign}})
    start = "pairtomo", "run", config, "--out", tmp_path
    run(*start, "--", "results/mine/runs.csv")
    runs = pd.read_csv(tmp_path / "results/mine/runs.csv")
    assert len(list(tmp_path.glob("results/store/models/*.nc"))) == 1
    assert set(runs["chosen_method"].dropna()) == {"learned"}
    assert len(runs) == 6 and runs["rmse"].max() < 0.1  # three times the error of so small a model

    assert "6 already done" in run(*start, "--dry-run").stderr
    with (tmp_path / "my model.nc").open("ab") as model:
        model.write(b"another")
    assert "6 already done" not in run(*start, "--dry-run").stderr
