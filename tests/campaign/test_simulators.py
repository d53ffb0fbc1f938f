"""A user's simulator, as a function and as a program."""

import sys

import pandas as pd
import psutil
import pytest
from support import LINK, run_jobs

from pairtomo import InputError, open_campaign

SIMULATORS = """
import os, sys, time
import numpy as np, pandas as pd

def table(network, slots, seed, extra=0.0):
    open(os.path.join(os.path.dirname(__file__), "calls"), "a").write(f"{seed}\\n")
    load = network.queues["q1"].load + extra
    dispersions = 1 + np.random.default_rng(seed).poisson(load, slots // 200)
    return pd.DataFrame({"q1": dispersions}), {"q1": load}

def ours(network, slots, seed):
    import pairtomo
    return pairtomo.simulate(network, slots, seed)

def raises(network, slots, seed): return 1 / 0
def nothing(network, slots, seed): pass
def wrong_queue(network, slots, seed): return table(network, slots, seed)[0], {"q7": 0.5}
def hangs(network, slots, seed): time.sleep(600)
def dies(network, slots, seed): print("last words"); os._exit(7)
def percent(network, slots, seed): return [table(network, slots, seed)[0], {"q1": [69]}]
"""
PROGRAM = """
import json, random, subprocess, sys, time
mode, network, slots, seed, output = sys.argv[1:]
print("starting")
if mode == "crash":
    sys.exit("out of luck")
if mode == "hang":
    print(subprocess.Popen(["sleep", "600"]).pid, file=open("child", "w"), flush=True)
    sys.stdout.flush()
    time.sleep(600)
if mode != "silent":
    load = json.load(open(network))["queues"]["q1"]["load"]
    random.seed(seed)
    rows = (1 + (random.random() < load) for _ in range(int(slots) // 200))
    lines = ["nonsense"] if mode == "nonsense" else ["q1", *rows]
    print(*lines, sep="\\n", file=open(output, "w"))
    print('{"q1": 0.4' + "}" * (mode != "broken"))
"""
ONE = {"slots": 4e5, "queues": {"q1": {"load": 0.5}}}


def program(mode, **keys):
    words = [sys.executable, "sim.py", mode, "{network}", "{slots}", "{seed}", "{output}"]
    return {"command": words, **keys}


@pytest.fixture
def runs(tmp_path):
    (tmp_path / "mine.py").write_text(SIMULATORS)
    (tmp_path / "sim.py").write_text(PROGRAM)

    def run(scenarios, **keys):
        scenarios = {name: ONE | own for name, own in scenarios.items()}
        campaign = {"scenarios": scenarios, "estimators": {"f": {"method": "fit"}}, "replicates": 2}
        run_jobs(campaign | keys, tmp_path, data_folder=str(tmp_path))
        return open_campaign(tmp_path / "mine").runs

    return run


def test_a_functions_traces_are_seeded_cached_and_scored_against_their_own_loads(runs, tmp_path):
    scenario = {"simulator": {"function": "mine.py:table", "extra": 0.2}, "depends_on": "table.txt"}
    (tmp_path / "table.txt").write_text("1")
    first = runs({"s": scenario})
    assert first["truth"].tolist() == first["realised_load"].tolist() == [0.7, 0.7]
    assert first["long_run_load"].tolist() == [0.5, 0.5]
    # 2,000 pairs give a standard error of 0.02, and the config's load is 0.2 away.
    assert first["error"].abs().max() < 0.1
    assert first["bound"].isna().all()

    def seeds():
        return (tmp_path / "calls").read_text().split()

    runs({"s": scenario}, replicates=3)
    assert len(seeds()) == len(set(seeds())) == 3
    assert max(map(int, seeds())) < 2**31
    (tmp_path / "table.txt").write_text("2")
    unstored = runs({"s": scenario}, store_traces=False)
    assert seeds()[3:] == seeds()[:2]
    pd.testing.assert_series_equal(unstored["estimate"], first["estimate"])


def test_variants_that_share_their_seeds_count_once_in_a_pooled_interval(runs, tmp_path):
    def interval(**keys):
        estimators = {"f": {"method": "fit"}, "g": {"method": "grid", "grid_step": 0.3}}
        runs({"s": {"simulator": "mine.py:table"} | keys}, estimators=estimators, replicates=3)
        return open_campaign(tmp_path / "mine").pooled_differences["difference_high"][0]

    copies = [{"function": "mine.py:table", "extra": extra} for extra in (0, 1e-12, 2e-12)]
    assert interval(sweep={"simulator": copies}) == pytest.approx(interval(), abs=1e-5)


def test_the_built_in_simulator_keeps_its_truth_unless_its_load_is_only_offered(runs):
    bursts = {"queues": {"q1": {"load": 0.5, "arrivals": {"law": "on_off"}}}}
    full = {"queues": {"q1": {"load": 1.2, "buffer": 5}}, "link": LINK}
    estimators = {"i": {"method": "fit", "assume": {"queues.q1": {"arrivals": {"law": "poisson"}}}}}
    found = runs({"bursts": bursts}, estimators=estimators)
    assert (found["truth"] == 0.5).all()
    assert (found["realised_load"] - 0.5).abs().between(1e-6, 0.1).all()
    estimators["i"]["assume"]["queues.q1"]["buffer"] = None
    found = runs({"full": full}, estimators=estimators)
    assert found["truth"].between(0.9, 1).all()
    assert (found["long_run_load"] == 1.2).all()


def test_a_simulator_that_gives_no_loads_is_scored_against_the_config_and_says_so(runs):
    found = runs({"s": {"simulator": "mine.py:ours", "link": LINK}})
    assert found["truth"].tolist() == [0.5, 0.5]
    assert found["diagnostics"].str.startswith("loads-not-reported").all()


@pytest.mark.parametrize(
    ("simulator", "cause"),
    [
        ("mine.py:raises", r"raised ZeroDivisionError.*mine.py, line \d+"),
        ("mine.py:nothing", "returned no data"),
        ("mine.py:wrong_queue", "gave a load for q7, but the queues are q1"),
        ({"function": "mine.py:hangs", "timeout": 0.2}, "stopped at its timeout of 0.2 s"),
        ("mine.py:dies", "ended with status 7 before it returned; its last output: last words"),
        ("mine.py:percent", "gave 69 as the load of q1; give a share"),
        (program("crash"), "status 1; its last output: starting; .*out of luck"),
        (program("silent"), "wrote nothing to {output}; its last output: starting"),
        (program("nonsense"), "cannot be read: output.csv.*its last output: starting"),
        (program("broken"), "printed loads that are not JSON"),
    ],
)
def test_a_failing_simulator_fails_its_own_rows(runs, simulator, cause):
    found = runs({"bad": {"simulator": simulator}, "good": {"simulator": program("fine")}})
    bad, good = (found[found["scenario"] == name] for name in ("bad", "good"))
    assert bad["failure"].str.contains(cause).all(), bad["failure"][0]
    assert good["truth"].tolist() == [0.4, 0.4]
    assert good["estimate"].nunique() == 2


def test_a_timeout_ends_the_processes_that_a_program_started(runs, tmp_path):
    found = runs({"s": {"simulator": program("hang", timeout=2)}}, replicates=1, store_traces=False)
    assert "timeout of 2 s; its last output: starting" in found["failure"][0]
    child = int((tmp_path / "child").read_text())
    assert not psutil.pid_exists(child) or psutil.Process(child).status() == psutil.STATUS_ZOMBIE


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"simulator": "omnet"}, "no simulator 'omnet'; use one of: builtin, ns3, file.py"),
        ({"simulator": {"command": "./absent {seed} {output}"}}, "no program ./absent"),
        ({"simulator": {"command": "echo {output}"}}, "it needs {seed}"),
        ({"simulator": {"command": "echo {seed} > {output}"}}, "no shell runs it"),
        ({"simulator": {"command": "echo {seed} {outptu}"}}, "did you mean {output}"),
        ({"simulator": {"function": "mine.py:table", "extr": 1}}, "did you mean 'extra'"),
        ({"simulator": "mine.py:table", "depends_on": ["absent"]}, "there is no file absent"),
        ({"simulator": "mine.py:table", "data": "mine.py"}, "takes the place of a simulator"),
    ],
)
def test_what_cannot_run_is_refused_before_any_job(runs, tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        runs({"s": keys})
    assert not (tmp_path / "store").exists()


def test_a_missing_ns3_is_named_before_any_job(runs, tmp_path, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.raises(InputError, match="libns3-dev"):
        runs({"s": {"simulator": "ns3", "link": LINK}})
    assert not (tmp_path / "store").exists()
