"""Write the parts of the manual that come from the code: `make docs`.

A page marks each such part with `<!-- generated: NAME -->` and `<!-- end -->`, where NAME is a key
of PARTS.
"""

import ast
import importlib
import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import typer

from pairtomo.cli.commands import app
from pairtomo.diagnostics.reference import diagnostic_tables
from pairtomo.estimation.choosing.choice import TABLE
from pairtomo.estimation.learned import host_noise, prior
from pairtomo.measurements import limits
from pairtomo.measurements.text.columns import LOG_ROLES
from pairtomo.runner.reference import config_reference
from pairtomo.support.schema import Schema

DOCS = Path(__file__).parent
MARKED_PART = re.compile(r"(<!-- generated: ([\w ]+) -->\n).*?(<!-- end -->)", re.DOTALL)
PUBLIC_MODULES = [
    "pairtomo",
    "pairtomo.network",
    "pairtomo.measurements",
    "pairtomo.diagnostics",
    "pairtomo.plots",
    "pairtomo.campaign.config",
    "pairtomo.simulation.ns3",
]
RESULT_CLASSES = [
    "pairtomo.estimation.result.Estimate",
    "pairtomo.estimation.result.Value",
    "pairtomo.estimation.result.Check",
    "pairtomo.estimation.result.GoodnessOfFit",
    "pairtomo.estimation.filtering.load_filter.Belief",
    "pairtomo.estimation.probe_design.design.Design",
    "pairtomo.estimation.probe_design.design.ProbePlan",
    "pairtomo.probing.sender.SendReport",
    "pairtomo.probing.receiver.ReceiveReport",
    "pairtomo.report.opening.CampaignTables",
]
_KEYS_LISTED_UNDER = {"RunSettings": "Config"}
"""Base classes that the config reference shows only as a part of a subclass."""
_SECTION = re.compile(r"^(Args|Returns|Yields|Raises|Attributes|Examples?):\n", re.MULTILINE)


def _table(headers: list[str], rows: Iterable[Iterable[str]]) -> str:
    cells = [headers, ["---"] * len(headers), *([c.replace("|", r"\|") for c in r] for r in rows)]
    return "".join(f"| {' | '.join(row)} |\n" for row in cells)


def _commands() -> str:
    sections = []
    for name, command in typer.main.get_command(app).commands.items():  # type: ignore[attr-defined]
        arguments = [one.metavar for one in command.params if one.param_type_name == "argument"]
        rows = (
            (
                f"`{' '.join([', '.join(one.opts), *filter(None, [one.metavar])])}`"
                if one.param_type_name == "option"
                else f"`{one.metavar}`",
                "required" if one.required else _default(one.default),
                one.help or "",
            )
            for one in command.params
            if one.param_type_name == "option" or one.help
        )
        usage = " ".join(["pairtomo", name, *arguments, "[OPTIONS]"])
        table = _table(["Argument", "Default", "Meaning"], rows)
        sections.append(f"## {name}\n\n```text\n{usage}\n```\n\n{command.help}\n\n{table}")
    return "\n".join(sections)


def _default(value: Any) -> str:
    return "" if value is None or value is False else f"`{value}`"


def _as_markdown(docstring: str) -> str:
    """Return a Google-style docstring with bold headings, lists and fenced examples."""
    summary, *sections = _SECTION.split(docstring)
    parts = [_with_fences(summary)]
    for title, body in zip(sections[::2], map(textwrap.dedent, sections[1::2]), strict=True):
        if title in ("Args", "Raises", "Attributes"):
            body = re.sub(r"^([\w*., ]+): ", r"- `\1`: ", body, flags=re.MULTILINE)
        parts.append(f"**{title.replace('Args', 'Arguments')}**\n\n{_with_fences(body)}")
    return "\n\n".join(part.strip() for part in parts)


def _with_fences(text: str) -> str:
    text = re.sub(r" +# doctest: .*", "", text)
    return re.sub(r"^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", text, flags=re.MULTILINE)


def _documented_names(source: str) -> Iterator[tuple[str, str]]:
    """Yield each name that a module or a class assigns, with the docstring under it."""
    tree: Any = ast.parse(textwrap.dedent(source))
    body = tree.body[0].body if isinstance(tree.body[0], ast.ClassDef) else tree.body
    for statement, after in zip(body, [*body[1:], None], strict=True):
        if isinstance(statement, ast.AnnAssign | ast.Assign):
            name = ast.unparse(getattr(statement, "target", None) or statement.targets[0])  # type: ignore[union-attr]
            has_text = isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant)
            if not name.startswith("_"):
                yield name, " ".join(after.value.value.split()) if has_text else ""  # type: ignore[union-attr]


def _signature(name: str, function: Callable[..., Any]) -> str:
    words = []
    for one in inspect.signature(function).parameters.values():
        if one.kind is one.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind, "")
        is_plain = isinstance(one.default, str | int | float | tuple | None)
        default = "" if one.default is one.empty else f"={one.default!r}" if is_plain else "=..."
        if one.name not in ("self", "cls"):
            words.append(stars + one.name + default)
    return f"```python\n{name}({', '.join(words)})\n```"


def _entry(module: str, name: str, thing: Any) -> Iterator[str]:
    yield f"### {name}"
    if inspect.isfunction(thing):
        yield _signature(f"{module}.{name}", thing)
    yield _as_markdown(inspect.getdoc(thing) or "")
    if not inspect.isclass(thing):
        return
    if issubclass(thing, Schema):
        page = _KEYS_LISTED_UNDER.get(name, name)
        yield f"Its arguments and attributes are listed under [{page}](config.md#{page.lower()})."
    elif fields := [one for one in _documented_names(inspect.getsource(thing)) if one[1]]:
        yield _table(["Attribute", "Holds"], ((f"`{key}`", text) for key, text in fields)).strip()
    for key, member in vars(thing).items():
        function = getattr(member, "__func__", member)
        text = (
            inspect.getdoc(function) if callable(function) or hasattr(member, "__get__") else None
        )
        if text and not key.startswith(("_", "model_")) and not inspect.isclass(function):
            yield f"#### {name}.{key}"
            if inspect.isfunction(function):
                yield _signature(key, function)
            yield _as_markdown(text)


def _python() -> str:
    parts, seen = [], set()
    for path in PUBLIC_MODULES:
        module = importlib.import_module(path)
        parts.append(f"## {path}")
        for name in module.__all__:
            thing = getattr(module, name)
            if (inspect.isfunction(thing) or inspect.isclass(thing)) and thing not in seen:
                seen.add(thing)
                parts += _entry(path, name, thing)
    parts.append("## Results")
    for path, _, name in (one.rpartition(".") for one in RESULT_CLASSES):
        parts += _entry(path, name, getattr(importlib.import_module(path), name))
    return "\n\n".join(parts) + "\n"


def _reading_limits() -> str:
    rows = []
    for name, text in _documented_names(inspect.getsource(limits)):
        value = getattr(limits, name)
        each = value.items() if isinstance(value, dict) else [("", value)]
        rows.append((", ".join(f"{key} {number:,}".strip() for key, number in each), text))
    return _table(["Limit", "Of"], rows)


def _prior() -> str:
    tables = (
        re.search(r"^[A-Z_]+(: Keys)? = \{\n.*?^\}", inspect.getsource(module), re.M | re.S)
        for module in (prior, host_noise)
    )
    return "```python\n" + "\n".join(found[0] for found in tables if found) + "\n```\n"


PARTS: dict[str, Callable[[], str]] = {
    "commands": _commands,
    "config": config_reference,
    "python": _python,
    "diagnostics": diagnostic_tables,
    "choices": lambda: _table(
        ["Condition", "Method"], ((row.condition, f"`{row.method}`") for row in TABLE)
    ),
    "log columns": lambda: _table(
        ["Role", "Column names"],
        ((f"`{role}`", ", ".join(map("`{}`".format, names))) for role, names in LOG_ROLES.items()),
    ),
    "reading limits": _reading_limits,
    "prior": _prior,
}


def regenerated(page: str) -> str:
    """Return a page with each of its marked parts written afresh."""
    return MARKED_PART.sub(lambda part: f"{part[1]}\n{PARTS[part[2]]()}\n{part[3]}", page)


if __name__ == "__main__":
    for file in DOCS.rglob("*.md"):
        file.write_text(regenerated(file.read_text("utf-8")), "utf-8")
