"""Ranges, samples, network files, `each` and `assume`: the cases that a config stands for."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc
from support import LINK, run_jobs, write_yaml

from pairtomo import InputError, load_network
from pairtomo.campaign.config.assumptions import assumed_network
from pairtomo.runner.config import Config
from pairtomo.runner.plan import WorkflowPlan
from pairtomo.support.schema import validated

PATH = {"queues": {"q1": {"load": 0.7}, "q2": {"after": "q1", "load": 0.4}}}
BOX = {"queues.q1.load": [0.1, 0.9], "queues.q2.load": [0.2, 0.6]}


def cases_of(scenario, estimator=None, folder=".", campaign=None, **top):
    keys = {"scenarios": {"s": scenario}, "estimators": {"e": estimator or {"method": "fit"}}}
    config = {"campaigns": {"mine": keys | (campaign or {})}, "data_folder": str(folder), **top}
    return WorkflowPlan(validated(Config, config, "config")).cases["mine"]


def values_of(cases):
    return [tuple(case.labels.values()) for case in cases]


def test_a_range_gives_the_cases_of_its_values_written_out():
    ranges = {
        "queues.q1.load": {"from": 0.1, "to": 0.7, "step": 0.2},
        "slots": {"from": "1e7", "to": "1e5", "count": 5, "log": True},
    }
    lists = {"queues.q1.load": [0.1, 0.3, 0.5, 0.7], "slots": [1e7, 3162278, 1e6, 316228, 1e5]}
    found, expected = (cases_of(PATH | {"sweep": sweep}).scenarios for sweep in (ranges, lists))
    assert [case.key for case in found] == [case.key for case in expected]
    assert values_of(found) == values_of(expected)


def test_one_range_can_set_several_keys_and_whole_keys_are_rounded():
    both = {"queues.q1.load, queues.q2.load": {"from": 0.2, "to": 0.5, "count": 3}}
    steps = {"iterations": {"from": 1, "to": 4, "count": 7, "log": True}}
    cases = cases_of(PATH | {"sweep": both}, {"method": "paper", "sweep": steps})
    assert values_of(cases.scenarios) == [(0.2, 0.2), (0.35, 0.35), (0.5, 0.5)]
    assert [one.method.iterations for one in cases.settings] == [1, 2, 3, 4]


def test_a_sample_fills_its_box_and_keeps_its_points_as_it_grows():
    def points(count, **top):
        return np.array(
            values_of(cases_of(PATH | {"sample": {"count": count, "keys": BOX}}, **top).scenarios)
        )

    unit = (points(32) - [0.1, 0.2]) / [0.8, 0.4]
    # A Sobol net has one point in each of these boxes, which random points all but never do.
    for shape in ((32, 1), (8, 4), (1, 32)):
        assert len({*map(tuple, (unit * shape).astype(int))}) == 32
    assert qmc.discrepancy(unit) < 0.002
    np.testing.assert_array_equal(points(20), points(32)[:20])
    assert not np.isin(points(8, seed=5), points(8)).any()


def test_a_scenario_overrides_single_keys_of_its_network_file(tmp_path):
    bursty = {"law": "negative_binomial", "burstiness": 2}
    queues = {1: {"load": 0.5, "loss": 0.1, "arrivals": bursty}, "a.b": {"after": 1, "load": 0.3}}
    network = {"queues": queues, "probes": {"separation": {1: 1, 4: 1}, "guard": 50}}
    write_yaml(tmp_path / "nets" / "lab.yaml", network)
    scenario = {
        "network": "nets/lab.yaml",
        "queues": {"1": {"arrivals": {"law": "geometric"}}},
        "probes": {"separation": {2: 1}},
        "sweep": {"queues.a.b.load": [0.2]},
    }
    (case,) = cases_of(scenario, folder=tmp_path).scenarios
    queues[1]["arrivals"], queues["a.b"]["load"] = {"law": "geometric"}, 0.2
    network["probes"]["separation"] = 2
    assert case.scenario.network == load_network(network)


def test_network_files_can_be_swept_or_matched(tmp_path):
    for name, load in (("n10", 0.1), ("n9", 0.9)):
        write_yaml(tmp_path / f"{name}.yaml", {"queues": {"q": {"load": load}}})
    for scenario in ({"sweep": {"network": ["n9.yaml", "n10.yaml"]}}, {"each": "n*.yaml"}):
        cases = cases_of(scenario, folder=tmp_path).scenarios
        assert values_of(cases) == [("n9.yaml",), ("n10.yaml",)]
        assert [case.scenario.queues["q"].load for case in cases] == [0.9, 0.1]


def test_each_file_is_a_scenario_and_a_bad_one_fails_alone(tmp_path):
    folder = tmp_path / "odd [name]"
    (folder / "logs").mkdir(parents=True)
    for name, text in {"1": "q\n1\n2\n", "01": "q\n1\n1\n1\n2\n", "bad": "nothing"}.items():
        (folder / "logs" / f"{name}.csv").write_text(text)
    scenario = {"queues": {"q": {}}, "each": "logs/*.csv"}
    campaign = {"scenarios": {"lab": scenario}, "estimators": {"fit": {"method": "fit"}}}
    run_jobs(campaign, tmp_path, data_folder=str(folder))
    runs = pd.read_csv(tmp_path / "mine" / "runs.csv").set_index("file")
    assert runs["estimate"].round(3).dropna().to_dict() == {"logs/01.csv": 0.25, "logs/1.csv": 0.5}
    assert "bad.csv" in runs.loc["logs/bad.csv", "failure"]


def test_an_assumption_changes_what_the_estimator_is_told_and_not_the_trace(tmp_path):
    bursty = {"law": "negative_binomial", "burstiness": 3}
    scenario = {"slots": 4e6, "queues": {"q1": {"load": 0.5, "arrivals": bursty}}}
    scenario["probes"] = {"separation": 8, "guard": 100}
    estimators = {
        "told": {"method": "kl", "sweep": {"assume.queues.q1.arrivals.burstiness": [1, 3]}},
        "poisson": {"method": "kl", "assume": {"queues.q1.arrivals": {"law": "poisson"}}},
        "learns": {"method": "fit", "assume": {"queues": {"q1": {"arrivals": {"estimate": True}}}}},
    }
    run_jobs({"scenarios": {"s": scenario}, "estimators": estimators, "replicates": 1}, tmp_path)
    assert len(list(tmp_path.glob("store/traces/*/*"))) == 1
    runs = pd.read_csv(tmp_path / "mine" / "runs.csv")
    wrong, right, poisson, load, burstiness = (row for _, row in runs.iterrows())
    assert wrong["estimate"] == poisson["estimate"]  # a burstiness of 1 is Poisson
    assert abs(right["error"]) < 4 * right["stderr"] < abs(wrong["error"])
    assert (burstiness["unknown"], burstiness["truth"], load["truth"]) == ("q1.burstiness", 3, 0.5)
    assert abs(burstiness["error"]) < 4 * burstiness["stderr"]


def test_an_assumed_known_load_or_probe_size_reaches_the_method(tmp_path):
    (tmp_path / "spy.py").write_text(
        "def f(network, pairs):\n"
        "    return {'q1': network.queues['q2'].load or pairs.dispersion.min(), 'q2': 0}"
    )
    told = [{"queues.q2.fixed": True}, {"queues.q2": {"fixed": True, "load": 0.1}}]
    estimators = {
        "spy": {"method": "spy.py:f", "sweep": {"assume": [*told, {"link.probe_bytes": 2500}]}}
    }
    campaign = {"scenarios": {"s": PATH | {"slots": 1e4, "link": LINK}}, "estimators": estimators}
    run_jobs(campaign | {"replicates": 1}, tmp_path, data_folder=str(tmp_path))
    runs = pd.read_csv(tmp_path / "mine" / "runs.csv").query("unknown == 'q1'")
    assert runs["estimate"].tolist() == [0.4, 0.1, 0.5]


def test_the_order_of_an_assumptions_keys_does_not_matter():
    assume = {"queues.q1.arrivals.burstiness": 3, "queues.q1.arrivals.law": "negative_binomial"}
    assert assumed_network(load_network(PATH), assume).queues["q1"].arrivals.burstiness == 3


def test_a_users_argument_is_rounded_only_if_it_is_annotated_int(tmp_path):
    (tmp_path / "mine.py").write_text("def f(n, p, iterations=1, size: int | None = None): pass")
    half = {"from": 1, "to": 2, "count": 3}
    estimator = {"method": "mine.py:f", "sweep": {"iterations": half, "size": half}}
    found = values_of(cases_of(PATH, estimator, tmp_path).settings)
    assert found == [(first, second) for first in (1, 1.5, 2) for second in (1, 2)]


BILLION = {"from": 1, "to": 1e9, "step": 1}


@pytest.mark.parametrize(
    ("scenario", "estimator", "message"),
    [
        ({"sweep": {"warmup": BILLION}}, {}, "4,000,000,000 cases, over the limit"),
        ({}, {"sweep": {"block_size": BILLION}}, "4,000,000,000 cases, over the limit"),
        ({"sweep": {"slots": {"from": 0, "to": 1e300, "step": 1e-300}}}, {}, "e+600 cases"),
        ({"sweep": {"slots": {"from": 1, "to": 2, "count": "1e9"}}}, {}, "cases, over the limit"),
        ({"sample": {"count": "1e9", "keys": BOX}}, {}, "cases, over the limit"),
        ({"sweep": {"slots": {"from": 1, "to": 2}}}, {}, "either `step` or `count`"),
        ({"sweep": {"slots": {"form": 1, "to": 2, "step": 1}}}, {}, "did you mean 'from'"),
        ({"sweep": {"slots": {"from": 1, "to": 2, "step": 0}}}, {}, "greater than 0"),
        ({"sweep": {"slots": {"from": 0, "to": 2, "count": 3, "log": True}}}, {}, "above 0"),
        ({"sample": {"count": 4, "keys": {"slots": [1, 2, 3]}}}, {}, "give the two ends"),
        (
            {"sample": {"count": 4, "keys": BOX}, "sweep": {"queues.q1.load": [0.1]}},
            {},
            "also sets",
        ),
        ({"samples": {"count": 4, "keys": BOX}}, {}, "did you mean 'sample'"),
        ({"netwrok": "a.yaml"}, {}, "did you mean 'network'"),
        ({"network": "absent.yaml"}, {}, "absent.yaml: cannot be read"),
        ({"each": "*.nothing"}, {}, "no file matches *.nothing"),
        ({"each": "*.toml", "data": "README.md"}, {}, "drop one of the two"),
        ({"data": "*.toml"}, {}, "for a pattern, use `each`"),
        ({}, {"asume": {}}, "did you mean 'assume'"),
        ({}, {"assume": {"queues.q7.loss": 0.1}}, "the scenario has no queue 'q7'"),
        ({}, {"assume": {"queues.q1.arivals": {}}}, "did you mean 'arrivals'"),
        ({}, {"assume": {"queues.q1.load": 0.2}}, "unless `fixed: true` is set too"),
        ({}, {"assume": {"queues.q3": {"after": "q2"}}}, "the leaves must stay q2"),
        ({}, {"assume": {"queues": 3}}, "assume: queues"),
        ({}, {"assume": "poisson"}, "assume: expected a mapping"),
    ],
)
def test_what_cannot_run_is_refused_at_once(scenario, estimator, message):
    with pytest.raises(InputError) as raised:
        cases_of(PATH | scenario, {"method": "filter"} | estimator)
    assert message in str(raised.value)


def test_a_heat_map_needs_two_keys_that_vary_independently():
    tied = PATH | {"sweep": {"slots, warmup": [[1e6, 0], [2e6, 5]]}}
    for keys, message in ((["slots", "a"], "'a' is not swept"), (["slots", "warmup"], "independ")):
        with pytest.raises(InputError, match=message):
            cases_of(tied, campaign={"heat_maps": [keys]})
