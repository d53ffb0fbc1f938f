"""Traffic without an exact law, as a campaign's scenarios, and the study made of them."""

import shutil

import numpy as np
import pandas as pd
import pytest
from support import LINK, TIMED_PROBES, draw, run_jobs, write_yaml

from pairtomo import InputError
from pairtomo.runner.config import Config
from pairtomo.runner.plan import WorkflowPlan
from pairtomo.studies.robustness import load_runs, scores, target_table

UNTOLD = {"queues.*.arrivals": {"law": "poisson"}, "queues.*.through": 0}
BURSTY = {"load": 0.4, "arrivals": {"law": "on_off", "shape": 3}}
PATH = {"slots": 6e5, "probes": TIMED_PROBES}


def test_methods_are_scored_on_traffic_that_they_are_not_told_of(tmp_path):
    three = {"q1": BURSTY, "q2": BURSTY | {"after": "q1"}, "q3": BURSTY | {"after": "q2"}}
    through = {"q1": {"load": 0.5}, "q2": {"after": "q1", "load": 0.5, "through": 0.4}}
    scenarios = {
        "three": PATH | {"queues": three},
        "through": PATH | {"queues": through, "slots": 2e6},
    }
    estimators = {name: {"method": name, "assume": UNTOLD} for name in ("auto", "idle_track")}
    campaign = {"replicates": 1, "scenarios": scenarios, "estimators": estimators}
    draw(run_jobs(campaign, tmp_path), tmp_path)
    runs = pd.read_csv(tmp_path / "mine" / "runs.csv").set_index(
        ["estimator", "scenario", "unknown"]
    )
    assert runs["failure"].isna().all()
    share = runs.loc["auto", "through", "q2.through"]
    assert (share["truth"], share["chosen_method"]) == (0.4, "through")
    grouped = runs.loc["auto", "three", "q2"]
    assert np.isnan(grouped["estimate"]) and grouped["covered"] == 1
    assert grouped["chosen_method"] == "idle"


def test_a_method_that_needs_an_exact_law_is_refused_before_any_job(tmp_path):
    campaign = {
        "scenarios": {"s": {"queues": {"q1": BURSTY}}},
        "estimators": {"e": {"method": "fit"}},
    }
    with pytest.raises(InputError, match=r"for the estimator e: queues\.q1\.arrivals: .* `assume`"):
        run_jobs(campaign, tmp_path)


def test_a_traces_content_and_not_its_folder_decides_the_runs(tmp_path):
    def runs(folder):
        scenario = {"network": "nets/net.yaml", **PATH}
        campaign = {"replicates": 1, "scenarios": {"s": scenario}}
        campaign["estimators"] = {"idle": {"method": "idle"}}
        run_jobs(campaign, tmp_path / "out", data_folder=str(tmp_path / folder))
        return pd.read_csv(tmp_path / "out" / "mine" / "runs.csv").iloc[0]

    network = {"queues": {"q1": {"arrivals": {"law": "trace", "file": "t.csv"}}}, "link": LINK}
    write_yaml(tmp_path / "a" / "nets" / "net.yaml", network)
    (tmp_path / "a" / "nets" / "t.csv").write_text("time,bytes\n0,1250\n0.004,1250\n")
    first = runs("a")
    shutil.move(tmp_path / "a", tmp_path / "b")
    assert runs("b")["estimate"] == first["estimate"]
    assert len(list(tmp_path.glob("out/store/traces/*/*"))) == 1
    (tmp_path / "b" / "nets" / "t.csv").write_text("time,bytes\n0,1250\n0.002,1250\n")
    second = runs("b")
    assert (first["truth"], second["truth"]) == (0.25, 0.5)
    assert second["estimate"] > 0.4


def test_the_robustness_study_tells_no_estimator_of_the_traffic():
    plan = WorkflowPlan(Config(robustness={"replicates": 3}))
    (_, cases), estimators = plan.targets["robustness"][0].arguments, set()
    assert cases["default"].campaign.replicates == 3
    for setting in (setting for one in cases.values() for setting in one.settings):
        estimators.add(setting.method.method)
        assert setting.assume == UNTOLD
    assert estimators == {
        "auto",
        "idle",
        "through",
        "fit",
        "grid",
        "filter",
        "adaptive",
        "idle_track",
    }


def test_the_robustness_scores_of_a_small_table():
    case = {"scenario": "path-poisson", "variant": "v", "estimator": "auto", "is_load": True}
    case |= {"queues.q1.load": 0.5, "queues.q1.arrivals.mean_on": np.nan, "queues.q2.through": 0}
    columns = [
        "replicate",
        "unknown",
        "rmse",
        "low",
        "high",
        "covered",
        "warnings",
        "chosen_method",
    ]
    rows = [
        (1, "q1", 0.01, 0.48, 0.52, 1, "a general caveat", "fit"),
        (1, "q2", 0.3, 0.1, 0.3, 0, "a general caveat", "fit"),
        (2, "q1", 0.01, np.nan, np.nan, np.nan, "withheld", "idle"),
        (2, "q2", 0.4, np.nan, np.nan, np.nan, "withheld", "idle"),
    ]
    runs = load_runs(pd.DataFrame(rows, columns=columns).assign(**case, truth=0.5))
    (found,) = scores(runs, ["estimator"]).to_dict("records")
    assert found["error"] == pytest.approx(np.sqrt((0.3**2 + 0.4**2) / 2))
    counts = [
        found[key] for key in ("runs", "without_intervals", "with_warnings", "wrong_in_silence")
    ]
    assert (found["coverage"], counts) == (0.5, [2, 1, 2, 1])
    assert target_table(runs)[["measured", "met"]].values.tolist() == [["50.0% of 2", "no"]] * 2
