"""Find the files that a user's source may import, without running it."""

import ast
import os
import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import NamedTuple

_IMPORTING_FUNCTIONS = ("import_module", "__import__")
_FILE_NAME = re.compile(r"/?([^\n\0]+\.py)(?::\w+)?")


class _Import(NamedTuple):
    level: int
    """The count of leading dots."""
    parts: list[str]


def imported_files(
    file: Path, source: bytes, find: Callable[[str], ModuleSpec | None]
) -> Iterator[tuple[str, str]]:
    """Yield the top package and the file of each import, those inside functions included.

    `find` locates a top-level module. The package of a relative import is given as "".
    """
    for level, parts in _scanned(source)[0]:
        if level:
            folder = os.path.normpath(file.parent.joinpath(*[".."] * (level - 1)))
            for names in (["__init__"], parts):
                yield from (("", one) for one in _files_below([folder], names))
        elif spec := find(parts[0]):
            below = _files_below(list(spec.submodule_search_locations or ()), parts[1:])
            yield from ((parts[0], one) for one in (file_of(spec), *below) if one)


def named_files(file: Path, source: bytes) -> list[Path]:
    """Return the Python files that the source names in a string, as for `runpy` or as a `cost`."""
    paths = (file.parent / name for name in _scanned(source)[1])
    return list(filter(os.path.isfile, paths))


def file_of(spec: ModuleSpec) -> str | None:
    """Return the file that holds a module, which may be a zip archive."""
    return getattr(spec.loader, "archive", spec.origin) if spec.has_location else None


def _files_below(folders: list[str], parts: Sequence[str]) -> Iterator[str]:
    """Yield the file of each package and module along a dotted name, from these folders."""
    for part in parts:
        if not (spec := PathFinder.find_spec(part, folders)):
            return
        if file := file_of(spec):
            yield file
        folders = list(spec.submodule_search_locations or ())


@lru_cache(1024)
def _scanned(source: bytes) -> tuple[list[_Import], list[str]]:
    """Return the imports in a source, and the names of Python files."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # it is not source, or it fails when it runs
        return [], []
    imports = [
        _Import(len(name) - len(name.lstrip(".")), name.lstrip(".").split("."))
        for node in nodes
        for name in _imported_names(node)
        if name
    ]
    matches = (_FILE_NAME.fullmatch(_text(node)) for node in nodes)
    return imports, [match[1] for match in matches if match]


def _imported_names(node: ast.AST) -> list[str]:
    """Return the dotted names that a statement, or a call of `import_module`, imports."""
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        start = "." * node.level + (f"{node.module}." if node.module else "")
        return [start + alias.name for alias in node.names]
    if not isinstance(node, ast.Call):
        return []
    if getattr(node.func, "attr", getattr(node.func, "id", "")) not in _IMPORTING_FUNCTIONS:
        return []
    given = [*node.args, *(keyword.value for keyword in node.keywords), None, None]
    name, package = map(_text, given[:2])
    return [package + name if name.startswith(".") else name]


def _text(node: ast.AST | None) -> str:
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ""
