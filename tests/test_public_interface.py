"""Programs that were written against a released version keep working."""

import importlib
import inspect
import re

import pytest
import typer
import yaml
from support import ROOT, run

from pairtomo.cli.commands import app
from pairtomo.runner.reference import config_reference

PUBLIC = yaml.safe_load((ROOT / "tests" / "public_interface.yaml").read_text())


@pytest.mark.parametrize(("name", "parameters"), PUBLIC["python"].items(), ids=PUBLIC["python"])
def test_a_public_name_keeps_its_path_and_its_parameters(name, parameters):
    module, _, attribute = name.rpartition(".")
    found = getattr(importlib.import_module(module), attribute)
    assert found is not None
    if parameters:
        now = list(inspect.signature(found).parameters.values())
        released = [p.name for p in now if p.name in parameters]
        positional = [p.name for p in now if p.kind is p.POSITIONAL_OR_KEYWORD]
        assert released == parameters
        assert all(old == new for old, new in zip(parameters, positional, strict=False))
        assert all(p.default is not p.empty for p in now if p.name not in parameters)


def test_the_commands_keep_their_flags():
    commands = typer.main.get_command(app).commands
    for name, flags in PUBLIC["commands"].items():
        assert set(flags) <= {flag for option in commands[name].params for flag in option.opts}


def test_the_configs_keep_their_keys():
    sections = dict(part.split("\n", 1) for part in config_reference().split("\n## ")[1:])
    for name, keys in PUBLIC["keys"].items():
        assert set(keys) <= set(re.findall(r"^\| `(\w+)`", sections[name], re.MULTILINE))


def test_the_makefile_and_the_snakefile_keep_their_targets(tmp_path):
    made = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert set(PUBLIC["make"]) <= set(made)
    listed = run("snakemake", "-s", ROOT / "Snakefile", "-d", tmp_path, "--list-rules").stdout
    assert set(PUBLIC["snakemake"]) <= set(re.findall(r"^\w+", listed, re.MULTILINE))
    assert not re.search(r"^\w+_\d+\b", listed, re.MULTILINE)
    done = run("snakemake", "-s", ROOT / "Snakefile", "-d", tmp_path, "-n", *PUBLIC["unlisted"])
    assert "results/sensitivity/summary.html" in done.stdout
