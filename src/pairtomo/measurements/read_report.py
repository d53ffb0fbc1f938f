"""Where a row came from, and what a reader has to report besides the rows."""

from dataclasses import dataclass, field
from typing import SupportsInt

from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.support.errors import InputError

_CODES_OF_COUNTS = {
    "lost": "lost-probes",
    "duplicated": "duplicated-probes",
    "reordered": "reordered-probes",
    "late": "late-probes",
    "foreign": "foreign-rows",
}


class NoPairsError(InputError):
    """The packets are not one run of probe pairs.

    The `remedy` holds for a sender of pairs. Advice on the tool that wrote the data replaces it.
    """

    def __init__(self, problem: str, remedy: str = "") -> None:
        super().__init__(f"{problem}; {remedy}" if remedy else problem)
        self.problem = problem


@dataclass(frozen=True)
class Origin:
    """A file or an object, and what its numbered parts are called."""

    name: str
    part: str = "line"

    def error(self, number: object, problem: str) -> InputError:
        return InputError(f"{self.name}, {self.part} {number}: {problem}")


@dataclass
class ReadReport:
    """The counts and warnings of one reading."""

    counts: dict[str, int] = field(
        default_factory=lambda: {"lost": 0, "duplicated": 0, "reordered": 0}
    )
    diagnostics: list[Diagnostic] = field(default_factory=list)
    codes: dict[str, str] = field(default_factory=_CODES_OF_COUNTS.copy)
    """The code of the diagnostic that reports each count."""
    facts: list[tuple[str, str]] = field(default_factory=list)
    """What was understood, for `pairtomo inspect`: a label and a text."""
    advice: str = ""
    """Names the tool that wrote the data, and what to do if they hold no pairs."""

    def note(self, label: str, text: str) -> None:
        """Record a fact for `pairtomo inspect` to print."""
        self.facts.append((label, text))

    def count(self, kind: str, number: SupportsInt) -> None:
        if number:
            self.counts[kind] = self.counts.get(kind, 0) + int(number)

    def warn(self, diagnostic: Diagnostic) -> None:
        self.diagnostics.append(diagnostic)

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """Every distinct diagnostic, including one for each count above zero."""
        counted = [diagnose(self.codes[kind], count=n) for kind, n in self.counts.items() if n]
        return tuple(dict.fromkeys(self.diagnostics + counted))
