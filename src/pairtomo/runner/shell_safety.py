"""Keep paths from being run as shell text, where Snakemake and its executors quote too little."""

import os
import shlex
import sys
from collections.abc import Iterable
from pathlib import Path

from pairtomo.support.errors import InputError

_ACTIVE_IN_DOUBLE_QUOTES = '$`"\\'


def keep_spaces_from_the_shell() -> None:
    """Call the interpreter through PATH if its own path would need quoting.

    Snakemake puts that path into shell commands unquoted.
    """
    if shlex.quote(sys.executable) != sys.executable and os.name == "posix":
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, os.environ.get("PATH", os.defpath)])


def require_safe_paths(executor: str, paths: Iterable[Path]) -> None:
    """Refuse a path that a cluster's job script would partly run as a shell command.

    Snakemake quotes some paths with Python's `repr`. That gives single quotes, which are safe,
    unless the path has an apostrophe or needs an escape. Our Slurm profile passes the command as a
    script and adds no quoting of its own. Other executors put paths inside double quotes.
    """
    for path in map(str, paths):
        has_single_quotes = repr(path) == f"'{path}'"
        if executor == "slurm" and has_single_quotes:
            continue
        for character in path:
            if character in _ACTIVE_IN_DOUBLE_QUOTES or not character.isprintable():
                raise InputError(
                    f"{path}: the executor {executor} would pass the {character!r} in this path "
                    "to a shell; use a folder without that character"
                )
