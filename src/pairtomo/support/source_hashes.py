"""A quick hash of a module of pairtomo, with all the modules of pairtomo that it imports.

Every command that uses compiled code waits for it, so imports are found by a pattern and not by
parsing. A line of a docstring that looks like an import only adds a file to the hash.
"""

import hashlib
import os
import re
import time
from functools import cache
from typing import NamedTuple

from pairtomo.support import IMPORTED_AT

_ROOT = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
_FOR_TYPES_ONLY = re.compile(r"\nif TYPE_CHECKING:\n(?:(?: .*)?\n)*")
_IMPORT = re.compile(r"\n *(?:from (\.[\w.]*|pairtomo[\w.]*) )?import (\([^)]*|.*)")


class _ModuleSource(NamedTuple):
    digest: bytes
    imports: list[str]
    is_edited: bool
    """Whether it changed after this process began to import pairtomo."""


@cache
def imports_hash(module: str) -> str | None:
    """Hash a module and its imports at any depth, or return None if that may not be what runs."""
    found: dict[str, _ModuleSource] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in found and (source := _source(name)):
            found[name] = source
            waiting += source.imports
    if not found or any(source.is_edited for source in found.values()):
        return None
    return hashlib.sha256(b"".join(found[name].digest for name in sorted(found))).hexdigest()[:16]


@cache
def _source(module: str) -> _ModuleSource | None:
    """Return a module's hash and imports, or None if the name is no module of ours."""
    stem = os.path.join(_ROOT, *module.split("."))
    is_package = os.path.isdir(stem)
    try:
        with open(os.path.join(stem, "__init__.py") if is_package else f"{stem}.py", "rb") as file:
            content, changed = file.read(), os.fstat(file.fileno()).st_mtime
    except OSError:
        return None
    text = _FOR_TYPES_ONLY.sub("\n", "\n" + content.decode(errors="replace").replace("\r", ""))
    package = (module if is_package else module.rpartition(".")[0]).split(".")
    imports = []
    for origin, names in _IMPORT.findall(text):
        if dots := len(origin) - len(origin.lstrip(".")):
            origin = ".".join([*package[: len(package) - dots + 1], origin[dots:]]).rstrip(".")
        words = re.findall(r"[\w.]+", names)
        if not origin:
            imports += [word for word in words if word.partition(".")[0] == "pairtomo"]
        elif os.path.isdir(os.path.join(_ROOT, *origin.split("."))):
            imports += [origin, *(f"{origin}.{word}" for word in words)]
        else:
            imports.append(origin)
    return _ModuleSource(
        hashlib.sha256(content).digest(), imports, IMPORTED_AT < changed <= time.time()
    )
