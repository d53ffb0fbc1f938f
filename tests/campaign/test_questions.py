"""Users' own metrics, targets, `*`, labelled values, and topologies in one line."""

import pytest
from support import draw, run_jobs, write_yaml

from pairtomo import InputError, load_network, open_campaign
from pairtomo.campaign.store.job import read_marker
from pairtomo.runner.config import Config
from pairtomo.runner.plan import WorkflowPlan
from pairtomo.support.schema import validated

CODE = """
def guess(network, pairs, value=0.5):
    return {"q1": (value, value - 0.06, value + 0.06)}
def over(estimate, truth):
    return estimate["q1"] - truth["q1"]
def picky(estimate, truth):
    return 1 / (estimate["q1"] < 0.5)
"""
ONE = {"slots": 1e5, "queues": {"q1": {"load": 0.5}}}
GUESSES = {
    "swept": {"method": "mine.py:guess", "sweep": {"value": [0.3, 0.45, 0.7]}},
    "right": {"method": "mine.py:guess"},
}
BY_OVER = {"metrics": {"over": "mine.py:over"}, "choose_by": "over"}


@pytest.fixture
def run(tmp_path):
    (tmp_path / "mine.py").write_text(CODE)

    def jobs(**keys):
        campaign = {"scenarios": {"one": ONE}, "estimators": GUESSES, "replicates": 2} | keys
        return run_jobs(campaign, tmp_path, data_folder=str(tmp_path))

    return jobs


def scenarios(scenario, folder=""):
    campaign = {"scenarios": {"s": scenario}, "estimators": {"f": {"method": "fit"}}}
    config = validated(Config, {"campaigns": {"c": campaign}, "data_folder": str(folder)}, "")
    return WorkflowPlan(config).cases["c"].scenarios


def loads(case):
    return [queue.load for queue in case.scenario.queues.values()]


def test_a_metric_is_scored_compared_and_drawn_and_repeats_no_run(run, tmp_path):
    plain = run()
    assert open_campaign(tmp_path).best["value"][0] == 0.45
    plan = run(scoring=BY_OVER, scenarios={"one": ONE})
    assert plan.jobs_of("estimate").keys() == plain.jobs_of("estimate").keys()
    draw(plan, tmp_path)
    found = open_campaign(tmp_path)
    assert found.summary["over"].tolist() == [-0.2, -0.05, 0.2, 0]
    assert found.runs["over"].tolist() == found.runs["error"].tolist()
    assert found.cube["over"].sel(estimator="swept", value=0.7).mean() == pytest.approx(0.2)
    assert found.best.loc[0, ["value", "chosen_on_over", "over"]].tolist() == [0.3, -0.2, -0.2]
    assert found.metric_differences.loc[0, ["metric", "difference"]].tolist() == ["over", -0.2]
    assert found.pooled_differences["difference"][0] == 0.2
    page = (tmp_path / "mine" / "summary.html").read_text("utf-8")
    assert "Which estimator won by over" in page
    assert 'data-file="metric_over.png"' in page


def test_a_metric_chooses_on_the_tuning_runs_too(run, tmp_path):
    run(scoring=BY_OVER, tuning_replicates=1)
    assert set(open_campaign(tmp_path).runs.query("estimator == 'swept'")["value"]) == {0.3}


def test_a_failing_metric_is_named_and_costs_only_its_own_cells(run, tmp_path):
    (job,) = run(scoring={"metrics": {"picky": "mine.py:picky"}}).jobs_of("score").values()
    assert open_campaign(tmp_path).summary["picky"].fillna(-1).tolist() == [1, 1, -1, -1]
    (cause,) = read_marker(tmp_path / job.marker)["failures"]
    assert cause.startswith("metric picky: mine.py:picky raised ZeroDivisionError")


def test_targets_are_judged_and_a_miss_is_recorded(run, tmp_path):
    targets = [
        {"score": "rmse", "most": 0.1, "estimators": "r*"},
        {"score": "bias", "most": 0.1},
        {"score": "coverage", "least": 0.4, "most": 0.6, "what": "Half"},
        {"score": "over", "most": 0},
    ]
    (job,) = run(targets=targets, scoring=BY_OVER).jobs_of("score").values()
    found = open_campaign(tmp_path).targets
    assert found["measured"].tolist() == [0, 0.2, 0.5, -0.0125]
    assert found["met"].tolist() == ["yes", "no", "yes", "yes"]
    missed = read_marker(tmp_path / job.marker)["missed_targets"]
    assert missed == ["bias: 0.2, where the target is 0.1 or less"]


def test_a_failed_run_misses_a_target(run, tmp_path):
    estimators = {"e": {"method": "mine.py:guess", "sweep": {"value": [0.5, "text"]}}}
    run(estimators=estimators, targets=[{"score": "rmse", "most": 1}])
    assert open_campaign(tmp_path).targets["met"].tolist() == ["no"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scoring": {"metrics": {"rmse": "mine.py:over"}}}, "already the name of a column"),
        ({"scoring": {"metrics": {"value": "mine.py:over"}}}, "already the name of a column"),
        ({"scoring": {"choose_by": "over"}}, "'over' is not among the metrics"),
        ({"targets": [{"score": "error", "most": 1}]}, "use one of: rmse, .*bias"),
        ({"targets": [{"score": "bias", "most": 1, "scenarios": "x*"}]}, "none of the scenarios"),
    ],
)
def test_a_bad_metric_or_target_is_refused(run, keys, message):
    with pytest.raises(InputError, match=message):
        run(**keys)


def test_a_swept_star_sets_every_queue_that_no_other_swept_key_sets():
    sweep = {"queues.q3.load": [0.9], "queues.*.load": [0.2, 0.4]}
    cases = scenarios({"topology": {"tree": 2}, "queues": {"q1": {"load": 0.5}}, "sweep": sweep})
    assert list(map(loads, cases)) == [[0.2, 0.2, 0.9], [0.4, 0.4, 0.9]]
    assert cases[0].scenario.leaves == ("q2", "q3")


def test_a_sampled_star_draws_each_queue_of_each_depth_anew():
    sample = {"count": 4, "keys": {"queues.*.load": [0.1, 0.9]}}
    cases = scenarios({"sweep": {"topology.path": [1, 3]}, "sample": sample})
    assert [len(set(loads(case))) for case in cases] == [1] * 4 + [3] * 4
    assert list(cases[0].labels) == ["topology.path", "queues.q1.load"]
    assert list(cases[-1].labels.values())[1:] == loads(cases[-1])


def test_a_swept_star_may_be_a_mapping_of_keys():
    sweep = {"queues.*": [{"load": 0.1}, {"load": 0.9}]}
    assert list(map(loads, scenarios(ONE | {"sweep": sweep}))) == [[0.1], [0.9]]


def test_a_sample_over_several_depths_is_analysed_and_drawn(run, tmp_path):
    (tmp_path / "mine.py").write_text("def guess(n, p): return dict.fromkeys(n.queues, 0.5)")
    sample = {"count": 8, "keys": {"queues.*.load": [0.1, 0.9]}}
    scenario = {"slots": 1e4, "sweep": {"topology.path": [1, 2]}, "sample": sample}
    estimators = {"e": {"method": "mine.py:guess"}}
    draw(run(scenarios={"s": scenario}, estimators=estimators, replicates=1), tmp_path)
    keys = open_campaign(tmp_path).influence["key"].tolist()
    assert keys == ["queues.q1.load", "queues.q1.load", "queues.q2.load"]


def test_a_mapping_labels_its_values_and_a_star_overrides_a_file(tmp_path):
    for depth in (1, 2):
        keys = {"topology": {"path": depth}, "queues": {"q1": {"load": 0.5}}}
        write_yaml(tmp_path / f"{depth}.yaml", keys)
    assert load_network(tmp_path / "2.yaml").queues["q2"].after == "q1"
    sweep = {"network": {"one": "1.yaml", "two": "2.yaml"}}
    cases = scenarios({"queues": {"*": {"load": 0.3}}, "sweep": sweep}, tmp_path)
    assert [case.labels for case in cases] == [{"network": "one"}, {"network": "two"}]
    assert list(map(loads, cases)) == [[0.3], [0.3, 0.3]]


def test_a_queue_beyond_the_topology_is_refused():
    with pytest.raises(InputError, match=r"queues\.q3: the topology has only q1 to q2"):
        load_network({"topology": {"path": 2}, "queues": {"q3": {"load": 0.5}}})
