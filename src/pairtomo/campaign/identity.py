"""Digests, from which cases get their seeds and files their names."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from pairtomo.errors import InputError

_PACKAGE = Path(__file__).parents[1]
_BASE = ("arrays.py", "schema.py", "storage.py", "network")
_ESTIMATION = (*_BASE, "model", "estimation", "measurements", "campaign/scoring.py")
_STAGES = {
    "simulate": (*_BASE, "simulation", "measurements/observations.py"),
    "grid": (*_BASE, "model"),
    "estimate": (*_ESTIMATION, "campaign/jobs.py"),
    "summarize": ("campaign", "plots"),
    "study": (*_ESTIMATION, "simulation", "campaign", "studies", "data"),
    "present": ("studies", "plots", "data"),
}


def digest(*parts: Any) -> str:
    """Of plain data and validated models. Defaults are left out, so that new keys change none."""

    def plain(model: BaseModel) -> Any:
        return model.model_dump(mode="json", exclude_defaults=True)

    return hashlib.sha256(json.dumps(parts, default=plain).encode()).hexdigest()[:16]


def case_seed(master: int, *identity: Any) -> int:
    """A seed that depends on the master seed and on the case, and on nothing else."""
    return int(digest(master, *identity), 16) >> 1


def file_digest(path: str) -> str:
    """Of a file's bytes, as a copy or an edit can keep its size and its time."""
    try:
        stat = Path(path).stat()
        return _read_digest(path, stat.st_size, stat.st_ctime_ns)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None


@cache
def _read_digest(path: str, *_version: int) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def code_digest(stage: str) -> str:
    """Of the source that a stage uses, as Snakemake does not notice changes in imported code."""
    sources = [_PACKAGE / name for name in _STAGES[stage]]
    files = [f for s in sources for f in ([s] if s.is_file() else sorted(s.glob("*.*")))]
    kept = (file.read_text("utf-8") for file in files if file.suffix in (".py", ".csv"))
    return digest(*kept)
