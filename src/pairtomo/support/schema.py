"""Building blocks of the validated files: the base model, field types and readable errors."""

import difflib
import re
import reprlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from functools import cache
from typing import Annotated, Any, ClassVar, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from pairtomo.support.errors import InputError

MOST_ERRORS_SHOWN = 4
SWEEP_HINT = "to try several values in a campaign, list them under `sweep`"
_ONE_VALUE_ERRORS = ("int_type", "float_type", "string_type", "bool_type", "literal_error")


class Schema(BaseModel):
    """A frozen mapping from a user's file, in which an unknown key is an error."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    other_keys: ClassVar[tuple[str, ...]] = ()
    """Keys that may stand beside these in a config, which a misspelt key may have meant."""

    def __hash__(self) -> int:
        return hash(self.model_dump_json())  # the default fails on fields that are mappings

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_keys(cls, given: Any) -> Any:
        """Refuse an unknown key, and suggest the closest known one."""
        if given is None:  # `q1:` with nothing after it
            return {}
        keys = _keys_of(cls)
        for key in given if isinstance(given, Mapping) else ():
            if key not in keys:
                others = [other for other in cls.other_keys if other != key]
                close = difflib.get_close_matches(str(key), others, n=1, cutoff=0.8)
                close, known = (
                    close or difflib.get_close_matches(str(key), keys, n=1),
                    ", ".join(keys),
                )
                hint = f"did you mean '{close[0]}'?" if close else f"the keys here are {known}"
                raise ValueError(f"unknown key '{key}'; {hint}")
        return given


@cache
def _keys_of(schema: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in schema.model_fields.items()]


def _whole(value: Any) -> Any:
    """Convert text such as 2e8, as YAML and the command line give it, to an integer."""
    value = _number(value)
    try:
        number = Decimal(value) if isinstance(value, str) else None
    except InvalidOperation:
        return value
    if (
        number is not None
        and number.is_finite()
        and number.adjusted() < 40
        and number == int(number)
    ):
        return int(number)
    return value


def _number(value: Any) -> Any:
    """Refuse a boolean or a list where a number is expected, and unwrap a NumPy scalar."""
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    if isinstance(value, list):
        raise ValueError(f"expected one number, not a list; {SWEEP_HINT}")
    return value.item() if getattr(value, "shape", None) == () else value  # a NumPy scalar


def _name(value: Any) -> str:
    # Names reach file names, netCDF variables, pages and spreadsheets, so they stay plain text.
    if isinstance(value, bool) or value is None:
        raise ValueError(f"YAML reads this name as {value}; put it in quotes")
    if isinstance(value, list):
        raise ValueError(f"expected one name, not a list; {SWEEP_HINT}")
    text = str(value)
    if not re.fullmatch(r"\w([\w .:-]{0,62}\w)?", text):
        raise ValueError(
            f"{text!r} is not a usable name; use up to 64 letters, digits and '_', "
            "with '-', '.', ':' or spaces only between them"
        )
    return text


Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_whole)]
Natural = Annotated[int, Field(ge=0), BeforeValidator(_whole)]
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_number)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_number)]
Probability = Annotated[float, Field(ge=0, le=1), BeforeValidator(_number)]
Share = Annotated[Positive, Field(le=1)]
Name = Annotated[str, BeforeValidator(_name)]

Key = TypeVar("Key")
SchemaType = TypeVar("SchemaType", bound=BaseModel)


@dataclass(frozen=True, eq=False)
class NameIn(BeforeValidator):
    """Marks a field whose value is a name in `table`. The config reference lists the names."""

    table: Any = None


def one_of(table: Mapping[str, Any]) -> NameIn:
    """Return a validator that accepts only the names in a table."""

    def check(name: Any) -> Any:
        if isinstance(name, str) and name not in table:
            raise ValueError(f"unknown name '{name}'; use one of: {', '.join(table)}")
        return name

    return NameIn(check, table=table)


def as_weights(given: Any) -> Any:
    """Turn one value, or a list drawn uniformly, into {value: weight}."""
    if isinstance(given, Mapping):
        return given
    values = list(given) if isinstance(given, list | tuple) else [given]
    if any(isinstance(value, list | dict) for value in values):
        raise ValueError("give one value, a list of values, or {value: weight}")
    return {value: values.count(value) for value in values}


def positive_weights(weights: dict[Key, float]) -> dict[Key, float]:
    """Drop the zero weights, and refuse a law with nothing left."""
    kept = {key: weight for key, weight in weights.items() if weight > 0}
    if not kept:
        raise ValueError("at least one weight must be above 0")
    return dict(sorted(kept.items()))


def normalised(weights: Mapping[Key, float]) -> dict[Key, float]:
    total = sum(weights.values())
    return {key: weight / total for key, weight in weights.items()}


def quantity(units: Mapping[str, float], example: str) -> Callable[[Any], Any]:
    """Return a validator for text such as `10 Mbit/s`. A bare number is in the base unit."""

    def convert(given: Any) -> Any:
        if not isinstance(given, str):
            return _number(given)
        match = re.fullmatch(r"\s*([\d.]+(?:[eE][+-]?\d+)?)\s*(\S*)\s*", given)
        if not match or (match[2] and match[2] not in units):
            raise ValueError(f"cannot read {given!r}; write it as {example}")
        return float(match[1]) * units.get(match[2], 1)

    return convert


def validated(model: type[SchemaType], given: Any, source: str) -> SchemaType:
    """Validate `given`, or raise an InputError that names the source and each bad key."""
    with _as_input_error(source):
        return model.model_validate(given)


def checked(value: Any, kind: Any, name: str) -> Any:
    """Convert a function's argument to the type `kind`, or raise an InputError that names it.

    >>> checked(2e6, Count, "pairs")
    2000000
    """
    with _as_input_error(name):
        return TypeAdapter(kind).validate_python(value)


def require_instance(value: Any, kind: Any, name: str, expected: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name}: expected {expected}, not {reprlib.repr(value)}")


@contextmanager
def _as_input_error(source: str) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        problems = list(dict.fromkeys(_describe(detail) for detail in error.errors()))
        more = len(problems) - MOST_ERRORS_SHOWN
        shown = problems[:MOST_ERRORS_SHOWN] + ([f"and {more} more"] if more > 0 else [])
        start = f"{source}: " if source else ""
        raise InputError(start + "\n  ".join(shown)) from None


def _describe(detail: Any) -> str:
    """Put one of pydantic's errors into plain words, after its key."""
    # Union tags are written <like this>, and mean nothing to the reader.
    keys = [str(key) for key in detail["loc"] if not str(key).startswith(("<", "["))]
    message = detail["msg"].removeprefix("Value error, ")
    if detail["type"] == "missing":
        message = "this key is required"
    elif detail["type"] in ("model_type", "dict_type"):
        message = f"expected a mapping of keys to values, not {str(detail['input'])[:40]!r}"
    elif detail["type"] in _ONE_VALUE_ERRORS and isinstance(detail["input"], list):
        message = f"expected one value, not a list; {SWEEP_HINT}"
    elif detail["type"] != "value_error" and isinstance(detail["input"], str | int | float):
        message = f"{message[0].lower()}{message[1:]}, not {detail['input']!r}"
    return f"{'.'.join(keys)}: {message}" if keys else message


def nested_schemas(annotation: Any) -> Iterator[type[Schema]]:
    """Yield every Schema class that a type annotation mentions."""
    if isinstance(annotation, type) and issubclass(annotation, Schema):
        yield annotation
    for argument in get_args(annotation):
        yield from nested_schemas(argument)


@cache
def whole_number_keys(schema: type[Schema]) -> frozenset[str]:
    """Return the keys, in this schema and those within it, that take one whole number."""
    found: set[str] = set()
    for name, field in schema.model_fields.items():
        found |= {name} if _takes_whole_number(field.annotation) else set()
        found = found.union(*map(whole_number_keys, nested_schemas(field.annotation)))
    return frozenset(found)


def _takes_whole_number(annotation: Any) -> bool:
    """Return whether a type is `int`, or has that first, as a union or a mapping may."""
    return annotation is int or any(map(_takes_whole_number, get_args(annotation)[:1]))
