import os

import pytest
from support import ROOT, write_yaml

from pairtomo import InputError
from pairtomo.campaign.score.stationary_baseline import stationary_baselines
from pairtomo.runner.config import Config, load_config, workflow_config
from pairtomo.runner.plan import WorkflowPlan
from pairtomo.studies.campaigns import study_cases
from pairtomo.studies.settings import Beyond, Paper
from pairtomo.support.schema import validated

PATH = {"slots": "2e6", "queues": {"q1": {"load": 0.7}, "q2": {"after": "q1", "load": 0.4}}}
DEFAULT = ROOT / "config" / "config.yaml"


def plan_of(scenario=None, estimator=None, replicates=2, **top):
    campaign = {
        "scenarios": {"path": PATH | (scenario or {})},
        "estimators": {"one": estimator or {"method": "paper"}},
        "replicates": replicates,
    }
    return WorkflowPlan(validated(Config, {"campaigns": {"mine": campaign}, **top}, "config"))


def jobs_of(plan, rule):
    return [job for job in plan.jobs.values() if job.rule == rule]


def traces_of(plan):
    traces = (trace for job in jobs_of(plan, "simulate") for trace in job.arguments[0])
    return {trace.key: trace.seed(trace.case.scenario.network) for trace in traces}


def test_seeds_are_those_of_the_released_version():
    assert sorted(traces_of(plan_of()).values()) == [4535562933706741483, 6226986636718493875]


@pytest.mark.parametrize("study", [Paper(), Beyond()], ids=["paper", "beyond"])
def test_a_studys_file_holds_its_defaults_and_runs_as_ordinary_campaigns(study):
    config = load_config(ROOT / "config" / f"{type(study).__name__.lower()}.yaml")
    plain = WorkflowPlan(config).cases
    for name, cases in study_cases(study, config).items():
        assert [t.key for t in cases.traces()] == [t.key for t in plain[name].traces()]
        assert [s.key for s in cases.settings] == [s.key for s in plain[name].settings]
        assert cases.campaign.tuning_replicates == plain[name].campaign.tuning_replicates


def test_keys_can_vary_together():
    sweep = {"queues.q1.load, queues.q2.load": [[0.9, 0.8], [0.2, 0.3]], "warmup": [0, 10]}
    found = [
        tuple(case.labels.values()) for case in plan_of({"sweep": sweep}).cases["mine"].scenarios
    ]
    assert found == [(0.9, 0.8, 0), (0.9, 0.8, 10), (0.2, 0.3, 0), (0.2, 0.3, 10)]


def test_a_module_ignores_its_parents_keys_and_points_out_a_near_miss(capsys):
    given = {"samples": "all.tsv", "seed": 3, "paper": {}, "limit": 1}
    assert workflow_config(given, [], is_module=True).seed == 3
    assert "ignores 'limit'; did you mean 'limits'" in capsys.readouterr().err
    with pytest.raises(InputError, match="unknown key 'samples'"):
        workflow_config(given, [])


def test_a_users_config_runs_only_what_it_names():
    campaign = {"scenarios": {"path": PATH}, "estimators": {"fit": {"method": "fit"}}}
    config = workflow_config({"campaigns": {"mine": campaign}}, [])
    assert (config.paper, list(config.campaigns)) == (None, ["mine"])


def test_overrides_alone_keep_the_default_studies_and_become_numbers():
    config = workflow_config({"seed": "7", "limits": {"slots": "1e9"}}, [])
    assert (config.seed, config.limits.slots, "sensitivity" in config.campaigns) == (7, 10**9, True)


def test_the_default_config_is_the_models_defaults_and_the_full_study():
    config = load_config(DEFAULT)
    assert config.paper.model_dump(exclude={"adaptive"}) == Paper().model_dump(exclude={"adaptive"})
    assert config.paper.adaptive["sweep"] == Paper().adaptive["sweep"]
    cases = WorkflowPlan(config).cases["sensitivity"]
    assert (len(cases.scenarios), len(cases.settings), cases.campaign.replicates) == (4, 100, 10)


def test_any_key_can_be_swept():
    sweep = {"queues.q2.load": [0.2, [[0, 0.1], [1, 0.5]]], "probes.mean_gap": ["1e2", 300]}
    cases = plan_of({"sweep": sweep}, {"sweep": {"method": ["fit", "filter"]}}).cases["mine"]
    found = [(v.scenario.queues["q2"].load, v.scenario.probes.mean_gap) for v in cases.scenarios]
    assert found == [
        (0.2, 100),
        (0.2, 300),
        (((0, 0.1), (1, 0.5)), 100),
        (((0, 0.1), (1, 0.5)), 300),
    ]
    assert [setting.method.method for setting in cases.settings] == ["fit", "filter"]


def test_a_case_keeps_its_seed_and_its_trace_when_the_campaign_grows():
    before = traces_of(plan_of())
    grown = plan_of({"sweep": {"queues.q2.load": [0.1, 0.4]}}, {"method": "filter"}, replicates=5)
    after = traces_of(grown)
    assert before.items() < after.items()
    assert len(set(after.values())) == 10
    assert not set(before.values()) & set(traces_of(plan_of(seed=1)).values())


@pytest.mark.parametrize(
    ("replicates", "values", "slots"),
    [(10, 10_000, "2e8"), (1000, 100, "2e8"), (100_000, 1, "2e6")],
)
def test_a_hundred_thousand_runs_make_a_few_hundred_jobs_and_none_is_missing(
    replicates, values, slots
):
    sweep = {"a": [(k + 1) / values for k in range(values)]}
    plan = plan_of({"slots": slots}, {"method": "paper", "sweep": sweep}, replicates)
    assert len(plan.jobs) <= 204
    tasks = [task for job in jobs_of(plan, "estimate") for task in job.arguments[0].tasks]
    assert len({(t.trace.replicate, s.key) for t in tasks for s in t.settings}) == 100_000


def test_resources_grow_with_the_input_and_with_each_retry():
    small, large = (jobs_of(plan_of({"slots": n}), "simulate")[0] for n in (2e6, 3e9))
    assert large.mem_mb(1, 1) > 2 * small.mem_mb(1, 1)
    assert large.runtime(1, 1) > small.runtime(1, 1)
    assert large.mem_mb(1, 2) == 2 * large.mem_mb(1, 1)


STAR = {"q1": {"load": 0.5}} | {f"q{n}": {"after": "q1", "load": 0.5} for n in range(2, 9)}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"estimator": {"method": "paper", "stepsize": 1}},
            "unknown key 'stepsize'; did you mean 'step_size'",
        ),
        ({"estimator": {"method": "paper", "sweep": {"a": [0.1, 7]}}}, "estimators.one: smoothing"),
        ({"estimator": {"method": "paper", "sweep": {"a": [0.1, 0.1]}}}, "given twice"),
        (
            {"estimator": {"method": "magic"}},
            "no method 'magic'; use one of: auto, fit, idle, through, learned, grid",
        ),
        ({"estimator": {"method": ["fit", "kl"]}}, "list them under `sweep`"),
        ({"estimator": {"method": "paper", "a": [0.1, 0.2]}}, "list them under `sweep`"),
        ({"estimator": {"method": "grid", "cost": ["kl", "moments"]}}, "list them under `sweep`"),
        ({"estimator": {"method": "grid", "cost": "l1"}}, "use one of: euclidean, kl, moments"),
        ({"scenario": {"queues": {"q": {"load": [0.2, 0.5]}}}}, "list them under `sweep`"),
        ({"scenario": {"sweep": {"slots, warmup": [[1e6, 0], [2e6]]}}}, "2 values for each step"),
        ({"paper": {}, "limits": {"grid_cells": 100}}, "paper: table1.scenarios.path2: a grid"),
        ({"paper": {}, "limits": {"cases": 1000}}, "paper: table1 has 1,920 cases"),
        ({"beyond": {}, "limits": {"joint_support": 200}}, "beyond: tracking.scenarios.tree3"),
        ({"beyond": {"adaptive": {"method": "fit"}}}, "takes only the method `paper`"),
        (
            {"scenario": {"sweep": {"queues.q1.load": [0.5, 1.0]}}},
            "scenarios.path: queues.q1.load: a load of 1",
        ),
        ({"scenario": {"sweep": {"queues.q1.after": ["q2"]}}}, "cycle"),
        ({"scenario": {"slots": 1000}}, "too few for a block"),
        ({"scenario": {"data": "absent.csv"}}, "absent.csv: no such file"),
        ({"scenario": {"slots": "1e12"}}, "1,000,000,100,000 slots, over the limit"),
        ({"replicates": "1e9"}, "1,000,000,000 cases, over the limit"),
        ({"estimator": {"method": "grid", "grid_step": 1e-5}}, "grid cells, over the limit"),
        ({"scenario": {"queues": STAR}}, "outcomes, over the limit"),
        ({"paper": {"slots": 1000}}, "paper: table1.scenarios.path2: its runs hold about 1 pairs"),
        ({"campaigns": {"../up": {}}}, "not a usable name"),
    ],
)
def test_what_cannot_run_is_refused_before_any_job(arguments, message):
    with pytest.raises(InputError) as raised:
        plan_of(**arguments)
    assert message in str(raised.value)


def test_a_duplicated_key_is_refused_in_a_config_that_snakemake_read(tmp_path):
    path = write_yaml(tmp_path / "config.yaml", {"seed": 1})
    path.write_text("seed: 1\nseed: 2\n")
    with pytest.raises(InputError, match=r"line 2.*given twice"):
        workflow_config({"seed": 2}, [path])


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"sweep": {"probes.guard": [1], "probes": [{}]}}, "'probes' also sets 'probes.guard'"),
        ({"sweeps": {"slots": [1e6]}}, "did you mean 'sweep'"),
        ({"data": []}, "names no file"),
        ({"slots": 2e9}, "stored pairs"),
    ],
)
def test_a_scenario_that_would_not_run_as_written_is_refused(scenario, words):
    with pytest.raises(InputError, match=words):
        plan_of(scenario, replicates=50_000)


def test_a_number_that_snakemake_reads_as_octal_is_refused(tmp_path):
    (tmp_path / "c.yaml").write_text("paper: {}\nseed: 010\n")
    with pytest.raises(InputError, match=r"line 2.*would be read as 8"):
        workflow_config({"paper": {}, "seed": 8}, [tmp_path / "c.yaml"])


def test_a_shipped_campaign_can_be_adjusted_from_the_command_line():
    config = workflow_config({"campaigns": {"sensitivity": {"replicates": "3"}}}, [])
    assert [(name, one.replicates) for name, one in config.campaigns.items()] == [
        ("sensitivity", 3)
    ]


def test_a_data_file_is_known_by_its_bytes(tmp_path):
    path, names = tmp_path / "pairs.csv", []
    for text in ("q2\n1\n", "q2\n2\n", "q2\n1\n"):
        path.write_text(text)
        os.utime(path, (1, 1))
        names.append(plan_of({"data": str(path)}).targets["campaigns"][0].needs)
    assert names[0] == names[2] != names[1]


def test_a_baseline_differs_only_in_the_scheduled_loads():
    def baselines_of(first_loads):
        sweep = {"queues.q1.load": [*first_loads, [[0, 0.1], [1, 0.5]]]}
        sweep |= {"queues.q2.load": [0.1, 0.9], "queues.q2.loss": [0, 0.5]}
        variants = plan_of({"sweep": sweep}).cases["mine"].scenarios
        found = stationary_baselines(variants)
        return [(v, found.get(v.key)) for v in variants if not v.is_stationary]

    assert [a.scenario.queues["q2"] == b.scenario.queues["q2"] for a, b in baselines_of([0.7])] == [
        True
    ] * 4
    assert [found for _, found in baselines_of([0.7, 0.2])] == [None] * 4
