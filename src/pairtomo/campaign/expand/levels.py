"""The values of a swept key: their order, their short texts, and their numbers if they have any."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import Any

from pydantic import TypeAdapter, ValidationError

from pairtomo.network.probes import Duration, Rate

_LONGEST_TEXT = 28
"""In characters. A longer value would leave its panel too little of a page's column."""
_QUANTITIES: dict[str, tuple[Any, dict[str, float]]] = {
    "s": (list[Duration], {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1}),
    "bit/s": (list[Rate], {"bit/s": 1, "kbit/s": 1e3, "Mbit/s": 1e6, "Gbit/s": 1e9}),
}
"""By base unit: the type that reads such quantities, and the units to show them in, from the
smallest."""


@dataclass(frozen=True)
class Levels:
    """The distinct values of one swept key."""

    values: list[Any]
    """The values as the tables have them. Quantities are sorted, and others keep the config's
    order."""
    texts: list[str]
    """A short and distinct text for each value, without the unit."""
    numbers: list[float] | None = None
    unit: str = ""

    @cached_property
    def _places(self) -> dict[Any, int]:
        # A table's column that holds any text has its numbers as text too.
        return {form: k for k, value in enumerate(self.values) for form in (str(value), value)}

    def place(self, value: Any) -> int:
        return self._places[value]

    def text(self, value: Any) -> str:
        return self.texts[self.place(value)]


def levels_of(values: Iterable[Any], unit: str = "") -> Levels:
    """Return the distinct values of a key whose bare numbers are in `unit`.

    >>> found = levels_of(["1 ms", "0 us", "20 us"])
    >>> found.texts, found.unit
    (['0', '20', '1000'], 'µs')
    >>> levels_of(["[1, 3]", 16, "true"]).texts
    ['1/3', '16', 'yes']
    """
    distinct = list(dict.fromkeys(values))
    numbers, shown_unit = _quantities(distinct, unit)
    if numbers is None:
        return Levels(distinct, _short_texts(distinct), unit=shown_unit)
    order = sorted(range(len(numbers)), key=numbers.__getitem__)
    rising = [numbers[k] for k in order]
    texts = [number_text(number) for number in rising]
    if len(set(texts)) < len(set(rising)):
        texts = [f"{number:.15g}" for number in rising]
    return Levels([distinct[k] for k in order], texts, rising, shown_unit)


def number_text(number: float, powers_from: float = 1e5) -> str:
    """Return a number in few characters. A large one gets a power of ten, and three digits.

    >>> number_text(2000), number_text(2e7), number_text(0.00002)
    ('2000', '2e7', '2e-5')
    """
    is_round = abs(number) >= 1e4 and number % 100 == 0
    if abs(number) < powers_from and not is_round:
        return f"{number + 0.0:g}".replace("e-0", "e-")
    mantissa, _, exponent = f"{number:.2e}".partition("e")
    return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"


def _quantities(values: list[Any], unit: str) -> tuple[list[float] | None, str]:
    """Return the values as numbers, if all are quantities of one kind, and their unit."""
    has_text = any(isinstance(value, str) for value in values)
    for base, (kind, units) in _QUANTITIES.items():
        if has_text or unit == base:
            with suppress(ValidationError):
                numbers = TypeAdapter(kind).validate_python(values)
                least = min(filter(None, numbers), default=1)
                fitting = [name for name, size in units.items() if size <= least * 1.001]
                name = fitting[-1] if fitting else next(iter(units))
                return [float(f"{number / units[name]:.12g}") for number in numbers], name
    if not has_text:
        return list(map(float, values)), unit
    # Lists of numbers, such as mixed separations, are in the key's unit too; labels are not.
    is_listed = all(isinstance(_parsed(value), list | int | float) for value in values)
    return None, unit if is_listed and unit not in _QUANTITIES else ""


def _parsed(value: Any) -> Any:
    if isinstance(value, str) and (value[:1] in ("[", "{") or value in ("true", "false", "null")):
        with suppress(ValueError, RecursionError):
            return json.loads(value)
    return value


def _short_texts(values: list[Any]) -> list[str]:
    """Return the first way of writing the values in which all are short and distinct."""
    parsed = list(map(_parsed, values))
    for texts in _ways_to_write(parsed):
        if len(set(texts)) == len(texts) and all(0 < len(t) <= _LONGEST_TEXT for t in texts):
            return texts
    return [f"no. {place}" for place in range(1, len(values) + 1)]


def _ways_to_write(values: list[Any]) -> Iterator[list[str]]:
    if all(map(_is_queues, values)):
        yield ["1 queue" if len(value) == 1 else f"{len(value)} queues" for value in values]
    leaves = [dict(_leaves(value)) for value in values]
    shared = set.intersection(*(set(own.items()) for own in leaves)) if values[1:] else set()
    own = [[leaf for leaf in each.items() if leaf not in shared] for each in leaves]
    for depth in (1, 2):
        yield [
            ", ".join(" ".join([*path[-depth:], text]) for path, text in each) or "default"
            for each in own
        ]
    texts = [", ".join(text for _, text in each) or "default" for each in own]
    yield texts
    if all(isinstance(value, str) for value in values):
        yield [PurePath(text).name for text in texts]
        half = _LONGEST_TEXT // 2 - 1
        yield [t if len(t) <= _LONGEST_TEXT else f"{t[:half]}…{t[-half:]}" for t in texts]


def _is_queues(value: Any) -> bool:
    """Return whether a value is a whole `queues` mapping, which is shown by its queue count."""
    queues = value.values() if isinstance(value, dict) else [None]
    return all(isinstance(queue, dict) and "load" in queue for queue in queues)


def _leaves(value: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _leaves(inner, (*path, key))
    else:
        yield path, _text(value)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return "/".join(_text(one) for one in value) or "none"
    if isinstance(value, bool) or value is None:
        return {True: "yes", False: "no", None: "none"}[value]
    return number_text(value) if isinstance(value, int | float) else " ".join(str(value).split())
