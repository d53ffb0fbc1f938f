"""The docs and the packaging files, held to the code."""

import importlib
import inspect
import pydoc
import re
import shlex
import tomllib
from operator import attrgetter

import pytest
import typer
import yaml
from generate import MARKED_PART, PUBLIC_MODULES, RESULT_CLASSES, regenerated
from manual import DOCS, PAGES, blocks, page_name, written_text
from packaging.requirements import Requirement
from support import ROOT

import pairtomo
from pairtomo.cli.commands import app
from pairtomo.runner.config import Config
from pairtomo.runner.plan import WorkflowPlan
from pairtomo.support.schema import Schema, validated

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_commands_that_no_test_can_run_exist_with_those_options():
    commands, seen = typer.main.get_command(app).commands, set()
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    for page in PAGES:
        script = "".join(blocks(page, "")).replace("\\\n", "")
        for line in re.findall(r"(?:^|\| )pairtomo ([^|\n]*)", script, re.MULTILINE):
            name, *arguments = shlex.split(line)
            assert commands[name].make_context(name, arguments).params
            seen.add(name)
        named = re.findall(r"(?:`|^)make ([\w-]+)", written_text(page), re.MULTILINE)
        assert set(named) <= set(targets)
    assert {"send", "receive", "train", "run"} <= seen


def test_the_networks_in_the_manual_are_valid():
    texts = [text for page in PAGES for text in blocks(page, "yaml") if text.startswith("queues")]
    assert len(texts) >= 3
    assert all(pairtomo.load_network(yaml.safe_load(text)).leaves for text in texts)


def test_the_campaign_in_the_guide_is_valid():
    config = validated(
        Config, yaml.safe_load(blocks(DOCS / "guides/campaigns.md", "yaml")[0]), "the guide"
    )
    assert WorkflowPlan(config).jobs


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.yaml")), ids=lambda path: path.name)
def test_the_examples_are_valid(path):
    assert pairtomo.load_network(path).leaves


@pytest.mark.parametrize(
    "page", [page for page in PAGES if MARKED_PART.search(page.read_text("utf-8"))], ids=page_name
)
def test_the_generated_parts_are_current(page):
    assert page.read_text("utf-8") == regenerated(page.read_text("utf-8")), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_map_of_the_paper_names_real_functions_and_tests():
    text = (DOCS / "background" / "paper.md").read_text()
    functions = re.findall(r"`((?:model|estimation|simulation|studies)[.\w]+)\.(\w+)`", text)
    tests = re.findall(r"`(test_\w+)`", text)
    sources = "".join(path.read_text() for path in ROOT.glob("tests/**/*.py"))
    assert min(len(functions), len(tests)) > 15
    assert [
        f for m, f in functions if not hasattr(importlib.import_module(f"pairtomo.{m}"), f)
    ] == []
    assert [test for test in tests if f"def {test}(" not in sources] == []


def test_every_exported_name_exists_and_is_documented():
    assert [name for name in pairtomo.__all__ if not getattr(pairtomo, name).__doc__] == []
    assert pairtomo.__version__ == PROJECT["version"]


def exported(modules):
    """The functions and classes in these modules' `__all__`."""
    modules = map(importlib.import_module, modules)
    things = (getattr(module, name) for module in modules for name in module.__all__)
    return {thing for thing in things if inspect.isfunction(thing) or inspect.isclass(thing)}


def test_the_reference_has_every_exported_function_and_class():
    source = ROOT / "src"
    packages = [
        path for path in source.rglob("__init__.py") if "__all__" in path.read_text("utf-8")
    ]
    names = {".".join(path.parent.relative_to(source).parts) for path in packages}
    assert exported(names - {"pairtomo.cli"}) == exported(PUBLIC_MODULES)  # commands.md has that


@pytest.mark.parametrize(
    "thing",
    sorted(
        {*exported(PUBLIC_MODULES), *map(pydoc.locate, RESULT_CLASSES)}, key=attrgetter("__name__")
    ),
    ids=attrgetter("__name__"),
)
def test_a_public_function_or_class_documents_each_argument_and_has_an_example(thing):
    assert "Example:" in thing.__doc__
    if inspect.isfunction(thing):
        names = inspect.signature(thing).parameters
        assert [
            name for name in names if not re.search(rf"\b{name}\b[\w, ]*:", thing.__doc__)
        ] == []
    elif issubclass(thing, Schema):
        assert [name for name, field in thing.model_fields.items() if not field.description] == []
        assert "Raises:" in thing.__doc__


def test_the_conda_environment_has_the_projects_libraries_and_installs_the_command():
    *listed, by_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    wanted = [line.lower() for line in PROJECT["dependencies"] if not re.search(";|snake", line)]
    assert sorted(listed) == sorted([*wanted, "pip", f"python{PROJECT['requires-python']}"])
    assert by_pip == {"pip": ["--editable ."]}


@pytest.mark.parametrize(
    "machine", [("linux", "x86_64"), ("darwin", "x86_64"), ("darwin", "arm64")]
)
def test_the_pins_satisfy_the_project_and_name_no_host(machine):
    def applying(lines):
        system = dict(zip(("sys_platform", "platform_machine"), machine, strict=True))
        return [r for r in map(Requirement, lines) if not r.marker or r.marker.evaluate(system)]

    text = (ROOT / "requirements.txt").read_text()
    pinned = applying(line for line in text.splitlines() if not line.startswith("#"))
    pins = {pin.name.lower(): next(iter(pin.specifier)).version for pin in pinned}
    for wanted in applying([*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["dev"]]):
        assert pins[wanted.name.lower()] in wanted.specifier
    assert "://" not in text
