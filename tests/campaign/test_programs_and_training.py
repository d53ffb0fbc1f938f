"""Methods that are programs, have a time limit, are trained, or give more than the loads."""

import shutil
import sys

import pytest
from support import LINK, draw, run_jobs

from pairtomo import InputError, open_campaign

METHODS = """
import subprocess, sys, time
from pathlib import Path
import numpy as np
BUSY = "import time\\nwhile time.process_time() < 0.4: pass"

def note(text):
    with Path(__file__).with_name("notes").open("a") as file:
        print(text, file=file)

class Line:
    def __init__(self, weights):
        self.weights, self.calls = weights, 0

def train(examples, degree: int = 1):
    x, y = zip(*((pairs.dispersion.mean(), loads["q1"]) for _, pairs, loads in examples))
    assert all(n.queues["q1"].load is None and not p.provenance for n, p, _ in examples)
    note(f"trained {len(examples)} " + " ".join(map(str, x)))
    subprocess.run([sys.executable, "-c", BUSY])
    return Line(np.polyfit(x, y, degree))

def predict(network, pairs, model):
    assert isinstance(model, Line)
    model.calls += 1
    mean = pairs.dispersion.mean()
    return {"q1": np.polyval(model.weights, mean)}, {"calls": model.calls, "mean": mean, "low": 3}

def broken(examples): raise ValueError("no convergence")
def slow(network, pairs): time.sleep(600)
def busy(network, pairs):
    subprocess.run([sys.executable, "-c", BUSY])
    return {"q1": 0.5}
def own_names(network, pairs, timeout, train=0, command=0, depends_on=0):
    return {"q1": timeout + train + command + depends_on}
def any_names(network, pairs, **keys): return {"q1": keys["timeout"]}
def group(network, pairs): return {"q1+q2": (0.6, 0.5, 0.7)}
def named(network, pairs, names): return dict.fromkeys(names.split(), 0.5)
def apart(network, pairs): return {"q1": 0.5, "q2": 0.3}
def tracker(network, pairs):
    yield len(pairs), {"q1": 0.5}
    return {"steps": 1}
"""
PROGRAM = """
import csv, json, sys, time
network, data, *rest = sys.argv[1:]
assert "load" not in json.load(open(network))["queues"]["q1"]
rows = [float(row["q1"] or 1) for row in csv.DictReader(open(data))]
while time.process_time() < 0.3: pass
print("[1] reading")
mean = sum(rows) / len(rows) - 1
print(rest[0] if rest else json.dumps({"q1": [mean, mean - 0.1, mean + 0.1], "rows": len(rows)}))
"""
ONE = {"slots": 4e5, "queues": {"q1": {"load": 0.5}}}
COMMAND = [sys.executable, "est.py", "{network}", "{data}"]
PRIOR = {"prior": ONE | {"sample": {"count": 8, "keys": {"queues.*.load": [0.1, 0.9]}}}}
TRAINED = {"method": "mine.py:predict", "train": {"function": "mine.py:train", "data": "prior"}}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "mine.py").write_text(METHODS)
    (tmp_path / "study" / "est.py").write_text(PROGRAM)
    return tmp_path / "study"


def planned(folder, estimators, **keys):
    campaign = {"scenarios": {"one": ONE}, "estimators": estimators, "replicates": 2} | keys
    return run_jobs(campaign, folder, data_folder=str(folder))


def runs(folder, estimators, **keys):
    planned(folder, estimators, **keys)
    return open_campaign(folder / "mine").runs.set_index("estimator")


def test_a_program_is_scored_timed_and_hashed_with_its_script(folder):
    found = runs(folder, {"p": {"command": COMMAND}, "busy": {"method": "mine.py:busy"}})
    own = found.loc["p"]
    assert own["covered"].tolist() == [1, 1]
    assert own["rows"].tolist() == own["pairs"].tolist()
    # Each subprocess spins until it has used 0.3 or 0.4 s, and clock ticks are 0.01 s.
    assert own["cpu_seconds"].min() > 0.28
    assert found.loc["busy", "cpu_seconds"].min() > 0.38
    (folder / "est.py").write_text("print('{\"q1\": 0.25}')")
    assert runs(folder, {"p": {"command": COMMAND}})["estimate"].tolist() == [0.25, 0.25]


def test_a_swept_script_is_hashed_and_may_box_its_numbers_as_r_does(folder):
    estimator = {"command": [sys.executable, "{script}"], "sweep": {"script": ["est.py"]}}
    for load in (0.1, 0.9):
        (folder / "est.py").write_text(f"""print('{{"q1": [{load}], "steps": [7]}}')""")
        found = runs(folder, {"p": estimator}, replicates=1)
        assert found[["estimate", "steps"]].to_numpy().tolist() == [[load, 7]]


def test_a_program_gets_the_pairs_of_every_size(folder):
    sized = ONE | {"slots": 1e5, "link": LINK, "probes": {"pairs": "standard"}}
    found = runs(folder, {"p": {"command": COMMAND}}, scenarios={"s": sized}, replicates=1)
    assert found["rows"].tolist() == found["pairs"].tolist()


def test_words_and_swept_values_reach_the_program_as_they_are(folder):
    answers = ['{"q1": 0.25}', "$(touch MARK); `touch MARK`", '{"q1": NaN}', '{"q2": 0.5}']
    estimator = {"command": [*COMMAND, "{answer}"], "sweep": {"answer": answers}}
    found = runs(folder, {"p": estimator}, replicates=1)
    assert found["estimate"].iloc[0] == 0.25
    causes = found["failure"].tolist()
    assert causes[1].endswith("its last output: [1] reading / $(touch MARK); `touch MARK`")
    assert "printed NaN for q1" in causes[2]
    assert "printed values for q2, but the unknowns are q1" in causes[3]
    assert not (folder / "MARK").exists()


def test_a_timeout_fails_only_its_own_runs(folder):
    estimators = {
        "slow": {"method": "mine.py:slow", "timeout": 0.3},
        "hasty": {"command": COMMAND, "timeout": 0.1},
        "patient": {"command": COMMAND, "timeout": 60},
        "fit": {"method": "fit", "timeout": 60},
        "plain": {"method": "fit", "correct_probe_load": True},
    }
    found = runs(folder, estimators, replicates=1)
    assert found.loc[["slow", "hasty"], "failure"].str.contains("stopped at its timeout").all()
    assert found.loc["patient", "failure"] == ""
    assert found.loc["fit", "estimate"] == found.loc["plain", "estimate"]


def test_a_function_keeps_the_arguments_that_it_has_of_the_new_names(folder):
    keys = {"timeout": 0.1, "train": 0.1, "command": 0.1, "depends_on": 0.1}
    estimators = {"own": {"method": "mine.py:own_names", **keys}}
    estimators["any"] = {"method": "mine.py:any_names", "timeout": 0.2}
    found = runs(folder, estimators, replicates=1)
    assert found["estimate"].tolist() == [0.4, 0.2]


@pytest.mark.parametrize("method", ["fit", "mine.py:any_names"])
def test_depends_on_puts_a_folders_files_in_the_hash(folder, method):
    def key():
        estimator = {"method": method, "depends_on": "tables", "timeout": 60}
        return planned(folder, {"e": estimator}, replicates=1).cases["mine"].settings[0].key

    (folder / "tables").mkdir()
    (folder / "tables" / "a.txt").write_text("1")
    first, again = key(), key()
    (folder / "tables" / "a.txt").write_text("2")
    assert first == again != key()


def test_a_model_is_trained_once_on_other_traces_and_survives_a_move(folder):
    estimators = {"a": TRAINED, "b": TRAINED | {"resources": {"seconds": 9}}}
    draw(planned(folder, estimators, training=PRIOR), folder)
    found = open_campaign(folder / "mine").runs
    # 2,000 pairs give a standard error of 0.02.
    assert found["error"].abs().max() < 0.1
    assert (found["calls"] == 1).all()
    assert (found["extra.low"] == 3).all()
    assert found["training_cpu_seconds"].min() > 0.38 > found["cpu_seconds"].max()
    assert "<h2>Training</h2>" in (folder / "mine" / "summary.html").read_text("utf-8")

    shutil.move(folder, folder.with_name("moved"))
    moved = folder.with_name("moved")
    plan = planned(moved, {"a": TRAINED}, training=PRIOR, replicates=3)
    assert (open_campaign(moved / "mine").runs["failure"] == "").all()
    (job,) = plan.jobs_of("train").values()
    assert [path.name for path in moved.glob("store/models/*")] == [job.file.rpartition("/")[2]]


def test_no_training_trace_has_the_seed_or_the_loads_of_a_scored_one(folder):
    plan = planned(folder, {"a": TRAINED}, training=PRIOR, scenarios=PRIOR, replicates=1)
    cases = plan.cases["mine"]
    training, scored = cases.trainings[0].traces, cases.traces()
    loads = [trace.case.scenario.queues["q1"].load for trace in (*training, *scored)]
    assert len(set(loads)) == 16
    alike = planned(folder, {"a": TRAINED}, training={"prior": ONE | {"replicates": 2}})
    cases = alike.cases["mine"]
    traces = [*cases.trainings[0].traces, *cases.traces()]
    assert len({trace.seed(trace.case.scenario.network) for trace in traces}) == 4


def test_a_failed_training_fails_its_runs_and_is_tried_again(folder):
    broken = TRAINED | {"train": {"function": "mine.py:broken", "data": "prior"}}
    plan = planned(folder, {"bad": broken, "fit": {"method": "fit"}}, training=PRIOR)
    found = open_campaign(folder / "mine").runs.set_index("estimator")
    assert found.loc["bad", "failure"].str.match("training failed: .*no convergence").all()
    assert (found.loc["fit", "failure"] == "").all()
    assert [j.rule for j in plan.jobs.values() if j.must_run_again(folder)] == ["train", "estimate"]


def test_a_group_is_scored_and_not_compared_with_single_loads(folder):
    path = {"slots": 1e5, "topology": {"path": 2}, "queues": {"*": {"load": 0.4}}}
    estimators = {name: {"method": f"mine.py:{name}"} for name in ("group", "apart")}
    draw(planned(folder, estimators, scenarios={"path": path}, replicates=1), folder)
    found = open_campaign(folder / "mine")
    row = found.runs.set_index("unknown").loc["q1+q2"]
    assert (row["truth"], row["error"], row["covered"]) == (0.64, -0.04, 1)
    assert found.summary["tracking_rmse"].tolist() == [0.04, 0.1]
    assert found.differences.empty


def test_a_group_must_be_in_series_and_name_each_queue_once(folder):
    tree = {"slots": 1e5, "topology": {"tree": 2}, "queues": {"*": {"load": 0.4}}}
    names = ["q1 q2+q3", "q1+q1 q2 q3", "q1 q1+q2 q3", "q1+q2 q1+q3"]
    estimator = {"method": "mine.py:named", "sweep": {"names": names}}
    found = runs(folder, {"e": estimator}, scenarios={"tree": tree}, replicates=1)
    causes = found.drop_duplicates("names")["failure"].tolist()
    assert "must be in series" in causes[0]
    assert all("gives q1 twice" in cause for cause in causes[1:3])
    assert causes[3] == ""


def test_a_whole_argument_of_training_is_swept_in_whole_numbers(folder):
    swept = TRAINED | {"sweep": {"train.degree": {"from": 1, "to": 2, "count": 3}}}
    found = runs(folder, {"e": swept}, training=PRIOR, replicates=1)
    assert found[["train.degree", "failure"]].to_numpy().tolist() == [[1, ""], [2, ""]]


def test_a_tracker_returns_its_extra_numbers_at_its_end(folder):
    assert runs(folder, {"t": {"method": "mine.py:tracker"}})["steps"].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        ({"command": COMMAND, "method": "fit"}, "takes the place of `method`"),
        ({"command": COMMAND, "order": 3}, "to pass it on, write {order}"),
        ({"command": "no-such-program {data}"}, "no program no-such-program in PATH"),
        ({"command": "echo 'a"}, "no closing quotation"),
        (TRAINED | {"method": "fit"}, "a model goes to .* or your method"),
        (TRAINED | {"method": "mine.py:busy"}, "needs a third argument"),
        (TRAINED | {"train": {"function": "mine.py:train", "data": "x"}}, "which has: prior"),
    ],
)
def test_what_cannot_run_is_refused_before_any_job(folder, estimator, message):
    with pytest.raises(InputError, match=message):
        planned(folder, {"e": estimator}, training=PRIOR)
    assert not (folder / "store").exists()
