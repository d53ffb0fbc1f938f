"""Read and change nested mappings by keys such as `queues.q1.load`."""

import copy
from collections.abc import Mapping
from typing import Any

from pairtomo.support.errors import InputError

_WHOLE_VALUES = ("separation", "packet_bytes", "batch_sizes", "change", "rows", "topology")
"""Keys whose mapping is one distribution. A change replaces it whole, as a merge would give
neither."""
_REPLACES = {"pairs": "separation", "separation": "pairs"}
"""Keys of `probes` that exclude each other, so that setting one removes the other."""


def first_key(mapping: Mapping[Any, Any], path: str) -> tuple[Any, str]:
    """Split a dotted path into its first key and the rest.

    A queue's name may itself hold a dot, so the keys that exist are tried first.
    """
    matching = [key for key in mapping if f"{path}.".startswith(f"{key}.")]
    key = max(matching, key=lambda one: len(str(one)), default=path.partition(".")[0])
    return key, path[len(str(key)) + 1 :]


def value_at(mapping: Any, path: str) -> Any:
    """Return the value of a dotted key, or None if there is none."""
    while path and isinstance(mapping, dict | list):
        mapping = dict(enumerate(mapping)) if isinstance(mapping, list) else mapping
        key, path = first_key(mapping, path)
        mapping = mapping.get(key)
    return None if path else mapping


def with_value(mapping: Any, path: str, value: Any) -> Any:
    """Return a copy of `mapping` with the dotted key `path` set. A list counts from 0.

    >>> with_value({"flows": [{"load": 0.1}]}, "flows.0.load", 0.2)
    {'flows': [{'load': 0.2}]}
    """
    if isinstance(mapping, list) and path.partition(".")[0].isdecimal():
        changed = with_value(dict(enumerate(mapping)), path, value)
        if len(changed) > len(mapping):
            raise InputError(f"'{path}' is beyond a list of {len(mapping)}, which counts from 0")
        return list(changed.values())
    if not isinstance(mapping, dict | None):
        raise InputError(f"'{path}' is below a key that holds no mapping")
    changed = copy.copy(mapping or {})
    key, rest = first_key(changed, path)
    changed[key] = with_value(changed.get(key), rest, value) if rest else value
    return changed


def nested(changes: Any, like: Any) -> Any:
    """Return `changes` with its dotted keys as nested mappings.

    A dot that is a part of a key in `like`, as in a queue's name, is not split at.

    >>> nested({"a.b.law": "geometric", "a.b": {"x": 1}}, {})
    {'a': {'b': {'law': 'geometric', 'x': 1}}}
    """
    if not isinstance(changes, dict):
        return changes
    like = like if isinstance(like, dict) else {}
    found: dict[Any, Any] = {}
    for path, value in changes.items():
        key, rest = first_key(like, path) if isinstance(path, str) else (path, "")
        inner = {rest: value} if rest else value
        inner = inner if key in _WHOLE_VALUES and not rest else nested(inner, like.get(key))
        found[key] = _joined(found.get(key), inner)
    return found


def _joined(first: Any, second: Any) -> Any:
    if not (isinstance(first, dict) and isinstance(second, dict)):
        return second
    return first | {key: _joined(first.get(key), value) for key, value in second.items()}


def overridden(base: Any, changes: Any) -> Any:
    """Return a network's keys with `changes` merged in. A new law replaces the old one whole.

    >>> overridden({"q1": {"load": 0.5, "loss": 0.1}}, {"q1": {"load": 0.7}})
    {'q1': {'load': 0.7, 'loss': 0.1}}
    """
    if not isinstance(changes, dict) or "law" in changes:
        return changes
    merged = dict(base) if isinstance(base, dict) else {}
    for name, value in changes.items():
        if name in _REPLACES and value is not None and _REPLACES[name] not in changes:
            merged.pop(_REPLACES[name], None)
        key = next((key for key in merged if str(key) == str(name)), name)
        merged[key] = overridden(None if key in _WHOLE_VALUES else merged.get(key), value)
    return merged
