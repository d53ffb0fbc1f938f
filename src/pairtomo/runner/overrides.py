"""`--set KEY=VALUE`: change one key of a config before the config is checked."""

from typing import Any

from pairtomo.campaign.config.dotted_keys import first_key, with_value
from pairtomo.support.errors import InputError

_WITH_DOTTED_KEYS = ("sweep", "keys", "assume")
"""Mappings whose own keys are dotted paths."""
_WITH_NAMED_ENTRIES = ("campaigns", "scenarios", "estimators")


def with_override(mapping: Any, path: str, value: Any, parent: str = "") -> Any:
    """Return a copy of `mapping` with one dotted key changed. `parent` is the mapping's own key.

    >>> with_override({"sweep": {"a": [1]}}, "sweep.probes.guard", [0, 50])
    {'sweep': {'a': [1], 'probes.guard': [0, 50]}}
    """
    if isinstance(mapping, list):
        return with_value(mapping, path, value)
    if not isinstance(mapping, dict | None):
        raise InputError(f"'{parent}' holds no keys, so give its whole value")
    changed = dict(mapping or {})
    key, rest = first_key(changed, path)
    if key not in changed and parent in _WITH_DOTTED_KEYS:
        key, rest = path, ""
    # A misspelt name would add an estimator with the default method, and leave the right one as is.
    if (
        key not in changed
        and parent in _WITH_NAMED_ENTRIES
        and rest not in ("", "method", "command")
    ):
        known = ", ".join(map(str, changed)) or "none"
        raise InputError(f"'{key}' is not among the {parent}; the config has: {known}")
    changed[key] = with_override(changed.get(key), rest, value, str(key)) if rest else value
    return changed
