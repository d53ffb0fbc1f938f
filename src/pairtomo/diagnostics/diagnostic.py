"""The type of a diagnostic, and its stored form."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Self

from pairtomo.diagnostics.catalogue import CATALOGUE, Severity

UNCLASSIFIED = "unclassified"


class Diagnostic(str):
    """A finding about a result or its data, with a `code`, a `severity` and its `queues`.

    It is also its own message, so that `warnings` stays a sequence of strings.

    Args:
        message: The finding, in words.
        code: Its name in the catalogue of diagnostics.
        severity: `note`, `assumption`, `warning`, or `unreliable`, which withholds intervals.
        queues: The queues that it concerns. If it names none, it concerns them all.

    Example:
        >>> found = Diagnostic("few pairs", "my-check", "note", ["q1"])
        >>> found == found.message == "few pairs"
        True
        >>> found.to_dict()
        {'code': 'my-check', 'severity': 'note', 'queues': ['q1'], 'message': 'few pairs'}
    """

    code: str
    severity: Severity
    queues: tuple[str, ...]
    """The queues that it concerns. If it names none, it concerns them all."""

    def __new__(
        cls,
        message: str,
        code: str = UNCLASSIFIED,
        severity: Severity = "warning",
        queues: Iterable[str] = (),
    ) -> Self:
        self = super().__new__(cls, message)
        self.code, self.severity, self.queues = code, severity, tuple(queues)
        return self

    @property
    def message(self) -> str:
        """Return the message as a plain string."""
        return str(self)

    @property
    def kind(self) -> Hashable:
        """Return a key that two diagnostics share if they differ only in their figures."""
        entry = CATALOGUE.get(self.code)
        return (self.code, self.queues) if entry and not entry.varies_in_words else self.message

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form: the `code`, the `severity`, the `queues` and the `message`."""
        queues = list(self.queues)
        return {
            "code": self.code,
            "severity": self.severity,
            "queues": queues,
            "message": str(self),
        }


def diagnose(code: str, queues: Iterable[str] = (), /, **facts: Any) -> Diagnostic:
    """Make one of the catalogue's diagnostics.

    Args:
        code: Its name in the catalogue.
        queues: The queues that it concerns. If it names none, it concerns them all.
        **facts: The values for the placeholders in its wording.

    Returns:
        The diagnostic, with the catalogue's severity.

    Raises:
        KeyError: if the code is unknown, or a fact is missing.

    Example:
        >>> found = diagnose("top-of-range", ["q1"], unknown="q1")
        >>> found.severity, found.message
        ('warning', 'q1 is at the top of its range, and may be higher')
    """
    entry = CATALOGUE[code]
    return Diagnostic(entry.wording.format(**facts), code, entry.severity, queues)


def classified(warnings: Iterable[str]) -> tuple[Diagnostic, ...]:
    """Return warnings as diagnostics. Plain text, as from a user's method, is `unclassified`."""
    return tuple(one if isinstance(one, Diagnostic) else Diagnostic(one) for one in warnings)


def unreliable(warnings: Iterable[str]) -> list[Diagnostic]:
    """Return those of the warnings under which intervals are withheld."""
    return [one for one in classified(warnings) if one.severity == "unreliable"]


def as_records(warnings: Iterable[str]) -> list[dict[str, Any]]:
    """Return the warnings in the form that JSON output and files hold."""
    return [one.to_dict() for one in classified(warnings)]


def restored(
    messages: Iterable[str], records: Iterable[Mapping[str, Any]]
) -> tuple[Diagnostic, ...]:
    """Return a file's warnings as diagnostics. A file may hold messages without their records."""
    known = {
        one["message"]: Diagnostic(one["message"], one["code"], one["severity"], one["queues"])
        for one in records
    }
    return classified(known.get(message, message) for message in messages)
