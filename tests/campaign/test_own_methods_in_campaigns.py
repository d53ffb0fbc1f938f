"""A user's methods in a campaign: scores, reuse, failures, and the forecast of a run."""

import numpy as np
import pandas as pd
import pytest
from support import ROOT, draw, run_jobs

from pairtomo import InputError, open_campaign
from pairtomo.campaign.forecast import forecast
from pairtomo.runner.config import Config
from pairtomo.runner.plan import WorkflowPlan
from pairtomo.support.schema import validated

MINE = """
import pathlib, time
def mean(network, pairs, low=0.0):
    with pathlib.Path(__file__).with_suffix(".calls").open("a") as calls:
        calls.write("x")
    return {"q1": pairs.dispersion.mean() - 1 + low}
def busy(network, pairs, seconds):
    start = time.process_time()
    while time.process_time() - start < seconds:
        pass
    return {"q1": 0.5}
def fussy(network, pairs, level):
    return {"q1": 1 / level}
def steps(network, pairs):
    yield len(pairs) // 2, {"q1": 0.4}
    yield len(pairs), {"q1": 0.6}
def quits(network, pairs):
    yield 10, {"q1": 0.2}
def power(observed, model, p=2):
    return (abs(observed - model) ** p).sum(-1)
def anything(network, pairs, **keys):
    return {"q1": 0.5}
"""
ONE = {"slots": 4e5, "queues": {"q1": {"load": 0.5}}}


@pytest.fixture
def campaign(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)

    def start(scenario=ONE, **estimators):
        keys = {"scenarios": {"one": scenario}, "estimators": estimators, "replicates": 2}
        return run_jobs(keys, tmp_path, data_folder=str(tmp_path))

    return start


def test_own_methods_and_costs_are_swept_and_scored_like_ours(campaign, tmp_path):
    plan = campaign(
        mean={"method": "mine.py:mean", "sweep": {"low": [0, 0.25]}},
        power={"method": "grid", "cost": "mine.py:power", "sweep": {"p": [1, 2]}},
        euclidean={"method": "euclidean"},
        fit={"method": "fit", "correct_probe_load": False},
    )
    draw(plan, tmp_path)
    runs = open_campaign(tmp_path).runs
    of = {name: rows["estimate"].to_numpy() for name, rows in runs.groupby("estimator")}
    # For one queue, the mean dispersion is the maximum-likelihood estimate.
    np.testing.assert_allclose(of["mean"], [*of["fit"], *(of["fit"] + 0.25)], atol=1e-4)
    np.testing.assert_array_equal(of["power"][2:], of["euclidean"])
    assert runs["argument.low"].dropna().tolist() == [0, 0, 0.25, 0.25]  # `low` is a result


def test_a_tracker_is_scored_at_its_blocks_ends_and_one_that_stops_keeps_its_estimate(
    campaign, tmp_path
):
    ramp = ONE | {"queues": {"q1": {"load": [[0, 0.2], [1, 0.6]]}}}
    campaign(ramp, steps={"method": "mine.py:steps"}, quits={"method": "mine.py:quits"})
    errors = open_campaign(tmp_path).runs.set_index("estimator")["rmse"]
    # The middle one of 2,000 pairs at random times is sent within 0.045 (4 deviations) of 0.5.
    np.testing.assert_allclose(errors["steps"], 0, atol=0.4 * 0.045)
    np.testing.assert_allclose(errors["quits"], 0.4 * np.sqrt((1 - 0.1**3) / 2.7), atol=0.4 * 0.045)


def test_editing_the_file_reruns_that_method_and_nothing_else(campaign, tmp_path):
    estimators = {"mean": {"method": "mine.py:mean"}, "fit": {"method": "fit"}}
    campaign(**estimators)
    campaign(**estimators)
    assert (tmp_path / "mine.calls").read_text() == "xx"
    before = open_campaign(tmp_path).runs.set_index("estimator")
    traces = {path: path.stat().st_mtime_ns for path in tmp_path.glob("store/traces/*/*")}
    (tmp_path / "mine.py").write_text(MINE.replace("- 1 +", "- 2 +"))
    campaign(**estimators)
    after = open_campaign(tmp_path).runs.set_index("estimator")
    np.testing.assert_allclose(before.loc["mean", "error"] - after.loc["mean", "error"], 1, 1e-5)
    pd.testing.assert_frame_equal(after.loc["fit"], before.loc["fit"])  # with their CPU times
    assert traces == {path: path.stat().st_mtime_ns for path in traces}


def test_a_method_that_raises_fails_its_own_rows(campaign, tmp_path):
    plan = campaign(fussy={"method": "mine.py:fussy", "sweep": {"level": [0, 2]}})
    draw(plan, tmp_path)
    runs = open_campaign(tmp_path).runs.set_index("level")
    cause = "mine.py:fussy raised ZeroDivisionError: division by zero (mine.py, line 13)"
    assert runs["failure"].to_dict() == {0: cause, 2: ""}
    assert "(mine.py, line 13)" in (tmp_path / "mine" / "summary.html").read_text()


@pytest.mark.parametrize("key", ["=5+5", "bytes/s", "a\rb", "self"])
def test_any_swept_key_and_text_reach_the_tables_and_the_cube(campaign, tmp_path, key):
    values = ["a\r=1+1", "=2"]
    campaign(e={"method": "mine.py:anything", "sweep": {key: values}})
    found = open_campaign(tmp_path)
    assert found.summary[key].tolist() == found.cube[key].values.tolist() == values
    assert len(found.runs) == 4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sweep": {"a,": [[1, 2]]}}, "a key is empty"),
        ({"sweep": {"a\0": [1]}}, "result files cannot hold"),
        ({"sweep": {"a": ["x\0y"]}}, "result files cannot hold"),
        ({"sweep": {"a": ["\ud800"]}}, "result files cannot hold"),
        ({"sample": {"count": 2, "keys": {"a\0": [0, 1]}}}, "result files cannot hold"),
    ],
)
def test_a_sweep_that_no_file_can_hold_is_refused_at_planning(campaign, tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        campaign(e={"method": "mine.py:anything", **keys})
    assert not (tmp_path / "store").exists()


def test_each_run_has_its_own_cpu_time(campaign, tmp_path):
    campaign(busy={"method": "mine.py:busy", "sweep": {"seconds": [0, 0.2]}})
    runs = open_campaign(tmp_path).runs
    # The method spins on the same clock, so other work on the machine does not matter.
    np.testing.assert_allclose(runs["cpu_seconds"], runs["seconds"], atol=0.1)


def test_the_forecast_counts_the_cases_and_comes_close_on_disk(tmp_path):
    def expected(keys):
        plan = WorkflowPlan(validated(Config, {"campaigns": {"mine": keys}}, "config"))
        return forecast(plan.needed_for(plan.targets["campaigns"][:1]), tmp_path)

    sweep = {"method": "paper", "sweep": {"a": [0.1, 0.2, 0.3]}}
    keys = {"scenarios": {"one": ONE | {"slots": 1e8}}, "estimators": {"e": sweep}, "replicates": 2}
    first = expected(keys)
    assert (first.cases, first.done) == (6, 0)
    run_jobs(keys, tmp_path)
    used = sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file())
    assert first.disk_bytes == pytest.approx(used, rel=0.5)
    assert str(expected(keys)) == "6 cases, 6 already done. Nothing is left to run."
    grown = expected(keys | {"replicates": 3, "tuning_replicates": 1})
    assert (grown.cases, grown.done) == (3 + 3, 2)
    assert "3 already done. Bringing the results up" in str(expected(keys | {"replicates": 1}))
    slow = expected(keys | {"estimators": {"e": {"method": "fit", "resources": {"seconds": 7200}}}})
    assert "about 4 hours of CPU time" in str(slow)


def test_open_campaign_keeps_names_as_text_and_refuses_a_damaged_table(tmp_path):
    scenarios = {"NA": ONE, "007": ONE}
    run_jobs({"scenarios": scenarios, "estimators": {"1": {"method": "fit"}}}, tmp_path)
    found = open_campaign(tmp_path / "mine")
    assert (
        found.summary["scenario"].tolist() == found.cube["scenario"].values.tolist() == [*scenarios]
    )
    assert found["best"]["estimator"].tolist() == ["1", "1"]
    assert found.influence.empty
    (tmp_path / "mine" / "runs.csv").write_text("scenario\n")
    with pytest.raises(InputError, match=r"runs\.csv: missing, damaged or edited"):
        open_campaign(tmp_path / "mine")
    with pytest.raises(InputError, match="holds no finished campaign"):
        open_campaign(tmp_path / "store")


def test_a_released_campaign_opens():
    found = open_campaign(ROOT / "tests" / "formats" / "1" / "campaign")
    assert (len(found.summary), found.differences.empty) == (4, True)
    assert "tracking_rmse" in found.cube
    with pytest.raises(InputError, match="its figures were not drawn by this version"):
        found.figure("effects")
