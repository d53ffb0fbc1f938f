"""Hashes of all that a result depends on. They name the files in the store.

Snakemake notices no change in imported code, and trusts any file that exists once its own records
are gone. A result is therefore found again only under a name that holds all its inputs.
"""

import ast
import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from pairtomo.support.atomic_files import PathLike
from pairtomo.support.versions import NUMERICAL_LIBRARIES, library_versions

_PACKAGE = Path(__file__).parents[2]


def cache_key(*parts: Any) -> str:
    """Return a short hash of plain data, code hashes and validated models, with their defaults."""

    def plain(part: "BaseModel | CodeHash") -> str:
        return part.value if isinstance(part, CodeHash) else part.model_dump_json()

    return hashlib.sha256(json.dumps(parts, default=plain).encode()).hexdigest()[:16]


def file_hash(path: PathLike) -> str:
    """Return the hash of a file's bytes, or `unreadable`. Size and time can miss an edit."""
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:32]
    except OSError:
        return "unreadable"


@dataclass(frozen=True)
class CodeHash:
    """The hash of some of pairtomo's modules, and of the numerical libraries' versions."""

    modules: tuple[str, ...]
    alone: tuple[str, ...]
    value: str
    package_bytes: str
    """The hash of every file of the package. If that is unchanged, nothing needs parsing."""

    def is_current(self) -> bool:
        """Return whether the code that this process sees is the code that was hashed."""
        unchanged = self.package_bytes == _package_bytes()
        return unchanged or self.value == code_hash(*self.modules, alone=self.alone).value


@cache
def code_hash(*modules: str, alone: tuple[str, ...] = ()) -> CodeHash:
    """Hash `modules` with all that they import, and the modules `alone` without their imports.

    Comments, docstrings and layout do not count.
    """
    found, waiting = set(), list(modules)
    while waiting:
        if (module := waiting.pop()) not in found:
            found.add(module)
            waiting += _parsed(module)[1]
    value = cache_key([_parsed(module)[0] for module in sorted({*found, *alone})], _versions())
    return CodeHash(modules, alone, value, _package_bytes())


def _versions() -> list[str]:
    return [library_versions()[name] for name in NUMERICAL_LIBRARIES]


@cache
def _package_bytes() -> str:
    files = sorted([*_PACKAGE.rglob("*.py"), *_PACKAGE.rglob("*.nc")])
    return cache_key(list(map(file_hash, files)), _versions())


def _source_file(module: str) -> Path:
    path = _PACKAGE.joinpath(*module.split(".")[1:])
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


@cache
def _parsed(module: str) -> tuple[str, list[str]]:
    """Return the hash of a module's syntax tree, and the modules of pairtomo that it imports.

    The netCDF files in a package, such as the shipped models, count as a part of it.
    """
    source = _source_file(module)
    tree, imported = ast.parse(source.read_bytes()), []
    for node in _statements(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = None
        elif isinstance(node, ast.ImportFrom) and str(node.module).startswith("pairtomo."):
            inner = (f"{node.module}.{name.name}" for name in node.names)
            imported += [str(node.module), *(one for one in inner if _source_file(one).is_file())]
    data = sorted(source.parent.glob("*.nc")) if source.name == "__init__.py" else []
    return cache_key(ast.dump(tree), *map(file_hash, data)), imported


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    for part in ("body", "orelse", "handlers", "finalbody"):
        for child in getattr(node, part, ()):
            yield child
            yield from _statements(child)
