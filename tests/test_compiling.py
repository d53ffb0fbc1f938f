"""The cache of compiled code follows edits in other files. Each test has a copy of the package."""

import ast
import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

from pairtomo.support.source_hashes import _source

LOOP = """
from pairtomo.support.compiling import compiled
from pairtomo.trial_step import step
@compiled
def loop():
    return step()
"""
STEP = """
from pairtomo.support.compiling import compiled
from . import (
    trial_values,
)
@compiled
def step():
    return trial_values.VALUE
"""
RUN = "from pairtomo.trial_loop import loop; print(loop(), len(loop.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    copy = tmp_path / "pairtomo"
    shutil.copytree(ROOT / "src" / "pairtomo", copy, ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in {"loop": LOOP, "step": STEP, "values": "VALUE = 1"}.items():
        (copy / f"trial_{name}.py").write_text(text)
    return copy


def printed(package, code):
    environment = {**os.environ, "PYTHONPATH": str(package.parent), "PYTHONDONTWRITEBYTECODE": "1"}
    environment["NUMBA_CACHE_DIR"] = str(package.parent / "cache")
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True).strip()


def test_an_edit_two_imports_away_recompiles_and_leaves_no_old_files(package):
    assert printed(package, RUN) == "1 0"
    before = set(package.parent.rglob("*.nb?"))
    (package / "trial_values.py").write_text("VALUE = 2")
    assert printed(package, RUN) == "2 0"
    after = set(package.parent.rglob("*.nb?"))
    assert len(after) == len(before) and not after & before
    (package / "cli" / "arguments.py").write_text("")
    assert printed(package, RUN) == "2 1"


def test_a_process_that_outlives_an_edit_does_not_cache_its_old_constants(package):
    edit = "import pairtomo.support, pairtomo.trial_values as values, pathlib, time\n"
    edit += "time.sleep(0.05); pathlib.Path(values.__file__).write_text('VALUE = 2')\n"
    assert printed(package, edit + RUN) == "1 0"
    assert printed(package, RUN) == "2 0"


def test_the_pattern_finds_the_imports_that_parsing_finds():
    files = [path for path in (ROOT / "src").rglob("*.py") if path.stem != "__init__"]
    for path in (path for path in files if "TYPE_CHECKING" not in path.read_text("utf-8")):
        module = ".".join(path.relative_to(ROOT / "src").with_suffix("").parts)
        nodes = ast.walk(ast.parse(path.read_bytes()))
        parsed = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
        ours = {name for name in parsed if name.startswith("pairtomo")}
        assert ours <= set(_source(module).imports), module
