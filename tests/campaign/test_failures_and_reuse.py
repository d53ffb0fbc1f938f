"""A failed case costs only its own rows, a finished run is never repeated, and damage is mended."""

import json
import shutil

import pandas as pd
import pytest
from support import draw, run_jobs

from pairtomo.campaign.simulate import traces
from pairtomo.estimation.fitting.method import FitSettings
from pairtomo.support.errors import WriteError

ONE = {"slots": 4e5, "queues": {"q1": {"load": 0.5}}}
FIT = {"replicates": 2, "scenarios": {"one": ONE}, "estimators": {"fit": {"method": "fit"}}}


@pytest.fixture
def fits(monkeypatch):
    """The sizes of the samples that the method `fit` has run on."""
    sizes, run = [], FitSettings.run

    def counted(self, sample):
        sizes.append(len(sample.observations))
        return run(self, sample)

    monkeypatch.setattr(FitSettings, "run", counted)
    return sizes


def table(folder, name="runs"):
    return pd.read_csv(folder / "mine" / f"{name}.csv")


def to_rerun(plan, folder):
    return [job.rule for job in plan.jobs.values() if job.must_run_again(folder)]


def test_an_unreadable_file_fails_its_own_rows_and_is_tried_again(tmp_path):
    (tmp_path / "bad.csv").write_bytes(b"\x1f\x8b not gzip")
    campaign = FIT | {"scenarios": {"one": ONE, "lab": ONE | {"data": "bad.csv"}}}
    plan = run_jobs(campaign, tmp_path, data_folder=str(tmp_path))
    draw(plan, tmp_path)
    runs = table(tmp_path).set_index("scenario")
    assert runs.loc["one", "estimate"].notna().all()
    assert "bad.csv: the gzip data is cut short" in runs.loc["lab", "failure"]
    assert table(tmp_path, "summary")["failed_runs"].tolist() == [0, 1]
    assert "the gzip data is cut short" in (tmp_path / "mine" / "summary.html").read_text()
    assert to_rerun(plan, tmp_path) == ["estimate"]


def test_a_method_that_crashes_fails_alone_and_a_report_survives_having_no_result(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(FitSettings, "run", lambda *_: 1 / 0)
    estimators = {"fit": {"method": "fit"}, "search": {"method": "kl"}}
    run_jobs(FIT | {"estimators": estimators}, tmp_path)
    runs = table(tmp_path).set_index("method")
    assert runs.loc["fit", "failure"].str.match(r"ZeroDivisionError.*reuse.py, line \d+").all()
    assert runs.loc["kl", "estimate"].between(0.4, 0.6).all()
    draw(run_jobs(FIT, tmp_path), tmp_path)
    assert table(tmp_path, "best").empty


def test_a_full_disk_ends_the_job_and_is_not_blamed_on_a_case(tmp_path, monkeypatch):
    def full(*_):
        raise WriteError("the disk is full")

    monkeypatch.setattr(traces, "write_observations", full)
    with pytest.raises(WriteError):
        run_jobs(FIT, tmp_path)


def test_growing_a_campaign_runs_only_what_is_new(tmp_path, fits):
    run_jobs(FIT, tmp_path)
    before = table(tmp_path)
    estimators = {"new": {"method": "filter"}, "renamed": {"method": "fit"}}
    run_jobs(FIT | {"estimators": estimators, "replicates": 3}, tmp_path)
    assert len(fits) == 3
    after = table(tmp_path).query("method == 'fit' and replicate < 3").reset_index()
    pd.testing.assert_frame_equal(after[["estimate", "bound"]], before[["estimate", "bound"]])
    tracks = table(tmp_path, "tracks")
    run_jobs(FIT | {"estimators": estimators, "replicates": 4}, tmp_path)
    assert len(fits) == 4
    pd.testing.assert_frame_equal(table(tmp_path, "tracks"), tracks)


def test_moving_the_folder_with_its_data_repeats_no_run(tmp_path, fits):
    old, new = tmp_path / "old", tmp_path / "new"
    old.mkdir()
    (old / "pairs.csv").write_text("q1\n" + "1\n2\n" * 50)
    campaign = FIT | {"scenarios": {"lab": ONE | {"data": "pairs.csv"}}}
    first = run_jobs(campaign, old, data_folder=str(old))
    shutil.copytree(old, new)
    assert to_rerun(first, new) == []
    assert list(run_jobs(campaign, new, data_folder=str(new)).jobs) == list(first.jobs)
    assert fits == [100]


@pytest.mark.parametrize(
    ("pattern", "rule"),
    [
        ("store/grids/*.nc", "grid"),
        ("store/traces/*/replicate-2.nc", "simulate"),
        ("store/runs/*.nc", "estimate"),
        ("store/done/estimate/*.json", "estimate"),
        ("mine/summary.csv", "score"),
        ("mine/cube.nc", "score"),
    ],
)
def test_a_damaged_file_is_noticed_and_made_again(tmp_path, pattern, rule):
    campaign = FIT | {"estimators": {"search": {"method": "grid"}}}
    plan = run_jobs(campaign, tmp_path)
    whole, (path,) = table(tmp_path, "summary"), tmp_path.glob(pattern)
    assert to_rerun(plan, tmp_path) == []
    path.write_bytes(path.read_bytes()[:-40])
    assert to_rerun(plan, tmp_path) == [rule]
    run_jobs(campaign, tmp_path)
    assert to_rerun(plan, tmp_path) == []
    pd.testing.assert_frame_equal(table(tmp_path, "summary"), whole)


def test_deleted_traces_are_simulated_only_once_a_run_needs_them(tmp_path):
    plan = run_jobs(FIT, tmp_path)
    shutil.rmtree(tmp_path / "store" / "traces")
    assert to_rerun(plan, tmp_path) == []


def test_a_damaged_index_costs_only_time(tmp_path, fits):
    run_jobs(FIT, tmp_path)
    (marker,) = tmp_path.glob("store/done/estimate/*.json")
    marker.write_text(json.dumps({"runs": [3, "x"]}))
    run_jobs(FIT | {"replicates": 3}, tmp_path)
    assert (len(fits), len(table(tmp_path))) == (5, 3)
