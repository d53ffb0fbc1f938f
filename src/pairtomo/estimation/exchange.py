"""What pairtomo and a user's program exchange: the network as a file, and JSON on its output."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from pairtomo.network import Network
from pairtomo.support.atomic_files import write_text

_MOST_STARTS_TRIED = 200
"""Lines that start with a bracket, counted from the end. It bounds the time for a long log."""


def write_network(network: Network, folder: Path) -> Path:
    """Write a network file as JSON, which is YAML too, so that any language can read it."""
    path = folder / "network.yaml"
    keys = network.model_dump(mode="json", exclude_none=True)
    write_text(json.dumps(keys, indent=1, ensure_ascii=False), path)
    return path


def last_json(printed: str) -> Any:
    """Return the last JSON object, or list of objects, that fills whole lines; else None.

    >>> last_json('[1] "a log line"\\n{"q1":\\n 0.5}\\ndone\\n')
    {'q1': 0.5}
    """
    found, reached = None, 0
    starts = list(re.finditer(r"^\ufeff?[ \t]*(?=\{|\[\s*\{)", printed, re.MULTILINE))
    for start in (match.end() for match in starts[-_MOST_STARTS_TRIED:]):
        if start >= reached:  # else it is a part of the last one
            found = None  # an earlier line must not stand in for a last one that is broken
            with suppress(ValueError, RecursionError):
                found, reached = json.JSONDecoder().raw_decode(printed, start)
    return found
