"""The modules that a user's method imports: which ones it gets, and which are in its hash."""

import importlib
import os
import pickle
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import spec_from_file_location
from types import SimpleNamespace

import numpy as np
import pytest
from support import run_jobs

from pairtomo import InputError, Network, Observations, estimate, open_campaign, track
from pairtomo.estimation.user_function import UserFunction

NETWORK = Network.path([0.5])
PAIRS = Observations(("q1",), np.array([[1.0], [2.0]] * 50))
START = "import importlib.util, pathlib, pickle, sys\nHERE = pathlib.Path(__file__).parent\n"
ADD_LIB = "sys.path.insert(0, str(HERE / '..' / 'lib'))"


def method(top="", inside="", load="helper.LOAD"):
    return f"{START}{top}\ndef f(network, pairs):\n    {inside}\n    return {{'q1': {load}}}\n"


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a file. All get one time, so a .pyc cannot tell an edit that keeps the size."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", False)

    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        os.utime(tmp_path / name, (1e9, 1e9))

    yield write
    sys.modules.pop("helper", None)


def load_of(name):
    return estimate(NETWORK, PAIRS, name).loads["q1"]


def hash_of(name):
    return UserFunction.find(name).source_hash


def campaign_runs(folder, workers=1, **estimators):
    scenarios = {"one": {"slots": 1e4, "queues": {"q1": {"load": 0.5}}}}
    keys = {"scenarios": scenarios, "estimators": estimators, "replicates": 2}
    run_jobs(keys, folder, workers, data_folder=str(folder))
    return open_campaign(folder).runs


BY_PATH = """
spec = importlib.util.spec_from_file_location('x', HERE / ('hel' + 'per' + '.py'))
helper = importlib.util.module_from_spec(spec)
spec.loader.exec_module(helper)
"""
WAYS = {
    "at the top": ("m/helper.py", "import helper", ""),
    "in the function": ("m/helper.py", "", "import helper"),
    "package": ("m/helper/__init__.py", "import helper", ""),
    "namespace package": ("m/tools/more/helper.py", "", "from tools.more import helper"),
    "other folder": ("lib/helper.py", f"{ADD_LIB}\nimport helper", ""),
    "other folder, in the function": ("lib/helper.py", ADD_LIB, "import helper"),
    "path restored": ("lib/helper.py", f"{ADD_LIB}\nimport helper\nsys.path.pop(0)", ""),
    "computed name": ("m/helper.py", "helper = importlib.import_module('hel' + 'per')", ""),
    "import_module": ("m/helper.py", "", "helper = importlib.import_module('helper')"),
    "by its path": ("m/helper.py", BY_PATH, ""),
}


@pytest.mark.parametrize(("helper", "top", "inside"), WAYS.values(), ids=WAYS)
def test_each_file_runs_and_hashes_its_own_helper_as_it_is_now(write, helper, top, inside):
    for study, load in (("v1", 0.1), ("v2", 0.2)):
        write(f"{study}/m/method.py", method(top, inside))
        write(f"{study}/{helper}", f"LOAD = {load}")
    first, second, path = "v1/m/method.py:f", "v2/m/method.py:f", list(sys.path)
    assert [load_of(first), load_of(second), load_of(first)] == [0.1, 0.2, 0.1]
    assert hash_of(first) != hash_of(second)
    write(f"v1/{helper}", "LOAD = 0.2")
    assert load_of(first) == 0.2
    assert hash_of(first) == hash_of(second)
    assert sys.path == path and "helper" not in sys.modules


@pytest.mark.parametrize("installed", ["PYTHONPATH", "editable"])
def test_a_package_elsewhere_is_hashed_and_the_study_can_move(
    write, tmp_path, monkeypatch, installed
):
    write("study/method.py", method(inside="import helper", load="helper.load()"))
    write("lib/helper/__init__.py", "def load():\n    from .deep import LOAD\n    return LOAD")
    write("lib/helper/deep.py", "LOAD = 0.1")

    def find_spec(name, *_):
        file = tmp_path / "lib/helper/__init__.py"
        return spec_from_file_location(name, file) if name == "helper" else None

    if installed == "editable":
        finder = SimpleNamespace(find_spec=find_spec)
        monkeypatch.setattr(sys, "meta_path", [*sys.meta_path, finder])
    else:
        sys.path.insert(0, str(tmp_path / "lib"))
    before = hash_of("study/method.py:f")
    shutil.copytree("study", "far/away")
    assert (hash_of("far/away/method.py:f"), load_of("study/method.py:f")) == (before, 0.1)
    write("lib/helper/deep.py", "LOAD = 0.2")
    assert hash_of("study/method.py:f") != before
    assert load_of("study/method.py:f") == 0.2


def test_two_packages_of_one_name_are_kept_apart(write, tmp_path):
    for study, load in (("v1", 0.1), ("v2", 0.2)):
        write(f"{study}/pack/__init__.py", "")
        write(f"{study}/pack/run.py", method("from . import helper"))
        write(f"{study}/pack/helper.py", "from values import LOAD")
        write(f"{study}/values.py", f"LOAD = {load}")
    found = [UserFunction.find("pack.run:f", tmp_path / study) for study in ("v1", "v2")]
    assert [one(None, None)["q1"] for one in found] == [0.1, 0.2]
    assert found[0].source_hash != found[1].source_hash


def test_the_calling_program_keeps_its_module_of_the_same_name(write, tmp_path):
    write("program/helper.py", "LOAD = 0.9")
    write("m/helper.py", "LOAD = 0.1")
    write("m/method.py", method(inside="import helper"))
    sys.path.insert(0, str(tmp_path / "program"))
    assert load_of("m/method.py:f") == 0.1
    own = importlib.import_module("helper")
    assert (load_of("m/method.py:f"), own.LOAD) == (0.1, 0.9)
    own.LOAD = 0.8
    assert load_of(lambda network, pairs: {"q1": importlib.import_module("helper").LOAD}) == 0.8


@pytest.mark.parametrize("folder", ["site-packages", "target"])
def test_a_library_is_shared_unhashed_and_not_hidden(write, tmp_path, folder):
    write(f"{folder}/helper.py", "LOAD = 0.1")
    write(f"{folder}/helper-1.dist-info/RECORD", "helper.py,,")
    write("m/helper.py", "LOAD = 0.9")
    write("m/method.py", method("import helper"))
    sys.path.append(str(tmp_path / folder))
    before = hash_of("m/method.py:f")
    write(f"{folder}/helper.py", "LOAD = 0.25")
    assert (hash_of("m/method.py:f"), load_of("m/method.py:f")) == (before, 0.1)
    assert sys.modules["helper"].LOAD == 0.1


def test_a_namespace_package_beside_the_file_comes_before_the_programs(write, tmp_path):
    write("program/tools/helper.py", "LOAD = 0.9")
    write("m/tools/helper.py", "LOAD = 0.1")
    write("m/method.py", method(inside="from tools import helper"))
    sys.path.insert(0, str(tmp_path / "program"))
    assert load_of("m/method.py:f") == 0.1


def test_a_module_that_replaces_itself_is_kept_apart_too(write):
    names = two_versions(write, method("import helper"))
    for study, load in (("v1", 0.1), ("v2", 0.2)):
        write(
            f"{study}/helper.py", f"import sys\nclass M: LOAD = {load}\nsys.modules[__name__] = M"
        )
    assert list(map(load_of, names)) == [0.1, 0.2]


def test_a_folder_that_a_library_adds_to_the_path_serves_every_file(write, tmp_path, monkeypatch):
    monkeypatch.setattr("pairtomo.support.module_sets._swap.library_path", {})
    vendored = tmp_path / "site-packages" / "vendored"
    write("site-packages/helper.py", f"import sys\nsys.path.append({str(vendored)!r})")
    sys.path.append(str(vendored.parent))
    for name in ("a.py", "b.py"):
        write(name, method("import helper", load=f"sys.path.count({str(vendored)!r})"))
        assert load_of(f"{name}:f") == 1


def test_an_installed_function_is_hashed_with_its_package(write, tmp_path):
    write("site-packages/helper/__init__.py", method(inside="from .deep import LOAD", load="LOAD"))
    write("site-packages/helper/deep.py", "LOAD = 0.1")
    sys.path.append(str(tmp_path / "site-packages"))
    before = hash_of("helper:f")
    write("site-packages/helper/deep.py", "LOAD = 0.2")
    assert hash_of("helper:f") != before


STEPS_AND_COST = """
import pickle
def steps(network, pairs):
    for seen in (1, 2):
        import helper
        yield seen, {"q1": pickle.loads(pickle.dumps(helper.Box())).load}
def cost(observed, model):
    import helper
    return abs(model[:, 1] - helper.Box.load)
"""


def test_trackers_costs_and_pickles_get_their_own_modules(write):
    found = []
    for study, load in (("v1", 0.4), ("v2", 0.9)):
        write(f"{study}/method.py", STEPS_AND_COST)
        write(f"{study}/helper.py", f"class Box: load = {load}")
        steps = track(NETWORK, PAIRS, f"{study}/method.py:steps")
        assert steps["estimate"].values.ravel().tolist() == [load, load]
        found.append(estimate(NETWORK, PAIRS, "grid", cost=f"{study}/method.py:cost").loads["q1"])
    assert found[0] != found[1]


def two_versions(write, text):
    for study, load in (("v1", 0.1), ("v2", 0.2)):
        write(f"{study}/method.py", text)
        write(f"{study}/helper.py", f"LOAD = {load}\ndef load(): return LOAD")
    return ["v1/method.py:f", "v2/method.py:f"]


def test_threads_do_not_mix_their_modules(write):
    names = two_versions(write, method("import time", "time.sleep(0.005); import helper"))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(load_of, names * 8)) == [0.1, 0.2] * 8


def test_the_workers_that_a_method_starts_get_its_modules(write):
    load = "joblib.Parallel(2)([joblib.delayed(helper.load)()])[0]"
    names = two_versions(write, method("import helper, joblib", load=load))
    assert list(map(load_of, names)) == [0.1, 0.2]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_campaign_stores_each_versions_own_numbers(write, tmp_path, workers):
    names = two_versions(write, method(inside="import helper"))
    estimators = {name[:2]: {"method": name} for name in names}
    runs = campaign_runs(tmp_path, workers, **estimators)
    assert runs["estimate"].tolist() == [0.1, 0.1, 0.2, 0.2]
    write("v1/helper.py", "LOAD = 0.3")
    assert campaign_runs(tmp_path, workers, **estimators)["estimate"].tolist()[1:3] == [0.3, 0.2]


def test_a_method_that_runs_another_file_is_hashed_with_it(write):
    two_versions(write, method("import helper"))
    load = "pairtomo.estimate(network, pairs, f'{HERE}/v1/method.py:f').loads['q1'] + helper.LOAD"
    write("outer.py", method("import pairtomo, helper", load=load))
    write("helper.py", "LOAD = 0.5")
    stored = UserFunction.find("outer.py:f", is_stored=True)
    assert stored(NETWORK, PAIRS) == {"q1": 0.6}
    write("v1/helper.py", "LOAD = 0.3")
    assert hash_of("outer.py:f") != stored.source_hash


def test_a_file_that_the_hash_misses_fails_only_the_stored_runs_that_load_it(write, tmp_path):
    write("helper.py", "LOAD = 0.1")
    write(
        "method.py",
        "import functools, importlib\n"
        "find = functools.cache(importlib.import_module)\n"
        "def f(network, pairs, name='helper'):\n"
        "    return {'q1': find(name).LOAD if name == 'helper' else 0.5}",
    )
    assert load_of("method.py:f") == 0.1
    runs = campaign_runs(tmp_path, e={"method": "method.py:f", "sweep": {"name": ["helper", "x"]}})
    failures = runs.groupby("name")["failure"].agg(list)
    assert all("loaded helper.py only while it ran" in one for one in failures["helper"])
    assert failures["x"] == ["", ""]


def test_an_edit_after_hashing_never_runs_under_the_old_hash(write):
    name, _ = two_versions(write, method(inside="import helper"))
    found = UserFunction.find(name)
    write("v1/helper.py", "LOAD = 0.3")
    assert found(None, None) == {"q1": 0.1}
    with pytest.raises(InputError, match="has changed since this run started"):
        pickle.loads(pickle.dumps(found))(None, None)
