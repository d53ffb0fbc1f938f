"""The config reference, which `make docs` generates from the models."""

import inspect
import json
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from pairtomo.campaign.config import EstimatorKeys, Scenario, ScenarioFiles
from pairtomo.campaign.config.models import SimulatorKeys
from pairtomo.campaign.config.ranges import Range
from pairtomo.campaign.config.sweeps import Variations
from pairtomo.estimation.learned.settings import TrainingSettings
from pairtomo.estimation.methods import METHODS, method_class
from pairtomo.network import Network
from pairtomo.network.shapes import Topology
from pairtomo.runner.config import Config
from pairtomo.support.schema import NameIn, Schema, nested_schemas

_INTRODUCTION = """\
| `method` | Command | Settings |
|---|---|---|
"""
_ALIASES = """
The name of a cost, such as `kl`, means `grid` with that cost. `paper` means `grid` in
`pairtomo estimate`, and `adaptive` in `pairtomo track` and in campaigns. `idle` and `learned` mean
`idle_track` and `learned_track` in `pairtomo track`. `file.py:function` or
`package.module:function` runs [your own method](../guides/own-methods.md), whose keyword arguments
are its settings. In a campaign, `command` in place of `method` runs a program.
"""


def _schemas() -> list[type[Schema]]:
    found: list[type[Schema]] = []

    def visit(schema: type[Schema]) -> None:
        if schema not in found:
            found.append(schema)
            for field in schema.model_fields.values():
                for nested in nested_schemas(field.annotation):
                    visit(nested)

    tops: list[type[Schema]] = [Config, Scenario, ScenarioFiles, Variations, Range, Network]
    tops += [Topology, SimulatorKeys, EstimatorKeys, TrainingSettings, *map(method_class, METHODS)]
    for schema in tops:
        visit(schema)
    return found


def _default(field: FieldInfo) -> str:
    default: Any = field.default
    if field.is_required():
        return "required"
    if default is None or isinstance(default, Schema) or default in ({}, ()):
        return ""
    return "`" + json.dumps(to_jsonable_python(default)).replace('"', "") + "`"


def _meaning(field: FieldInfo) -> str:
    parts = [" ".join((field.description or "").split())]
    choices = [name for mark in field.metadata if isinstance(mark, NameIn) for name in mark.table]
    choices += get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    if choices:
        parts.append(f"One of {', '.join(f'`{choice}`' for choice in choices)}.")
    names = dict.fromkeys(schema.__name__ for schema in nested_schemas(field.annotation))
    parts += [f"See [{name}](#{name.lower()})." for name in names]
    return " ".join(parts)


def _summary(schema: type[Schema]) -> str:
    """Return a schema's docstring up to its errors and example, which concern only Python."""
    return inspect.cleandoc(schema.__doc__ or "").partition("\n\nRaises:")[0]


def config_reference() -> str:
    """Return the table of methods, and a table of keys for each schema, as Markdown."""
    methods = (
        f"| `{name}` | `{cls.kind}` | [{cls.__name__}](#{cls.__name__.lower()}) |"
        for name in METHODS
        for cls in [method_class(name)]
    )
    sections = [_INTRODUCTION + "\n".join(methods) + "\n" + _ALIASES]
    for schema in _schemas():
        rows = (
            f"| `{f.alias or key}` | {_default(f)} | {_meaning(f)} |"
            for key, f in schema.model_fields.items()
        )
        table = "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *rows])
        sections.append(f"## {schema.__name__}\n\n{_summary(schema)}\n\n{table}\n")
    return "\n".join(sections)
