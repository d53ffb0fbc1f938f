"""The arguments that commands share, and their checks."""

import functools
import inspect
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

import pairtomo
from pairtomo.diagnostics.diagnostic import UNCLASSIFIED, classified
from pairtomo.estimation.method import Kind
from pairtomo.estimation.methods import method_names
from pairtomo.network import unknowns
from pairtomo.support.errors import InputError, errors_in
from pairtomo.support.schema import Whole, checked, validated
from pairtomo.support.yaml_files import yaml_value

Network = Annotated[Path, typer.Argument(metavar="NET", help="The network file, in YAML.")]
Data = Annotated[
    list[str],
    typer.Argument(
        metavar="DATA...",
        help="Tables of dispersions, arrival logs or packet captures, which may be compressed. "
        "Write LEAF=FILE to name a file's receiver, and - for standard input.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the text.")]
Output = Annotated[
    Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write: .nc or .csv.")
]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also draw the result, as .png, .pdf or .svg.")
]
Model = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="A model from `train`, for the method learned. Default: the shipped models.",
    ),
]
NoDelays = Annotated[
    bool, typer.Option("--no-delays", help="Use the dispersions alone, and no one-way delays.")
]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="A setting of the method, such as a=0.1. May be repeated.",
    ),
]
_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_MAPPING_FLAGS = {
    "column": (
        "ROLE=NAME",
        "The column that has a role, such as time=frame.time_epoch; without a header, its number "
        "from 1. May be repeated. Default: by the usual names.",
    ),
    "receiver": (
        "NAME=LEAF",
        "The leaf that a receiver's name in the data stands for. May be repeated. "
        "Default: the leaf of that name.",
    ),
}
_VALUE_FLAGS = {
    "time_unit": (
        "UNIT",
        "The unit of times: s, ms, us or ns. Default: the header's; else s in a log, and slots in "
        "a table.",
    ),
    "decimal": ("MARK", "The decimal mark: a point or a comma. Default: from the numbers."),
    "first_sequence": (
        "N",
        "The sequence number of any pair's first probe. Default: found from the timing.",
    ),
    "port": (
        "N",
        "The probes' UDP destination port. Default: the only one whose payloads count up.",
    ),
    "sequence_offset": ("N", "Bytes of UDP payload before the sequence number. Default: 0."),
    "sequence_bytes": ("N", "Bytes of the sequence number, from 1 to 8. Default: 4."),
    "byte_order": ("ORDER", "The sequence number's byte order: big or little. Default: big."),
}


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's `options` parameter into one flag for each key of `ReadOptions`."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        keys: dict[str, Any] = {
            f"{flag}s": _key_values(arguments.pop(flag), f"--{flag}") for flag in _MAPPING_FLAGS
        }
        keys |= {key: value for key in _VALUE_FLAGS if (value := arguments.pop(key)) is not None}
        keys["delays"] = not arguments.pop("no_delays")
        command(**arguments, options=validated(pairtomo.ReadOptions, keys, "options"))

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
    for flags, kind in ((_MAPPING_FLAGS, list[str] | None), (_VALUE_FLAGS, str | None)):
        for name, (metavar, text) in flags.items():
            flag = Annotated[kind, typer.Option(metavar=metavar, help=text)]  # type: ignore[valid-type]
            own.append(inspect.Parameter(name, own[0].KEYWORD_ONLY, default=None, annotation=flag))
    own.append(
        inspect.Parameter("no_delays", own[0].KEYWORD_ONLY, default=False, annotation=NoDelays)
    )
    wrapper.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in own}
    return wrapper


def _key_values(items: Iterable[str] | None, flag: str) -> dict[str, str]:
    """Parse the KEY=VALUE items of a repeated flag."""
    found = {}
    for item in items or ():
        key, equals, value = item.partition("=")
        if not equals or key in found:
            raise InputError(f"{flag} {item}: write KEY=VALUE, and each key once")
        found[key] = value
    return found


def settings(changes: Iterable[str] | None, **flags: Any) -> dict[str, Any]:
    """Return a method's settings, from `--set` and from those `flags` that were given."""
    found = _key_values(changes, "--set") | {key: v for key, v in flags.items() if v is not None}
    if reserved := found.keys() & {"method", "network", "data", "options", "grid"}:
        raise InputError(f"--set {reserved.pop()}: that is not a setting of a method")
    return found


def config_overrides(changes: Iterable[str] | None) -> dict[str, Any]:
    """Return the keys of `--set`, each with its value read as YAML."""
    found = {}
    for key, text in _key_values(changes, "--set").items():
        with errors_in(f"--set {key}"):
            found[key] = yaml_value(text)
    return found


def whole(text: str, flag: str, least: int) -> int:
    """Parse a whole number, which may be written as 2e6, and refuse one below `least`."""
    with suppress(InputError):
        if (number := checked(text, Whole, flag)) >= least:
            return int(number)
    raise InputError(f"{flag} {text}: expected a whole number of at least {least}, such as 2e6")


def method_option(kind: Kind, note: str) -> Any:
    """Return the option `--method`, whose help lists the methods and ends with `note`."""
    names = ", ".join(method_names(kind))
    return typer.Option(
        help=f"The method: one of {names}; or your own, as file.py:function. {note}"
    )


def network_to_estimate(path: Path) -> "pairtomo.Network":
    """Load a network file, and refuse it if it has nothing to estimate."""
    network = pairtomo.load_network(path)
    with errors_in(path):
        unknowns(network)
    return network


def check_output(output: Path, inputs: Iterable[str | Path]) -> None:
    """Refuse an output file that has an unknown format, or is also an input."""
    from pairtomo.measurements import check_output_path

    check_output_path(output)
    candidates = [name for one in map(str, inputs) for name in (one, one.partition("=")[2])]
    if output.exists() and any(os.path.exists(c) and output.samefile(c) for c in candidates):
        raise InputError(f"{output}: is also an input; write to another file")


def warn(warnings: Iterable[str]) -> None:
    """Print each warning on a line of standard error, with its severity and its code."""
    for one in classified(warnings):
        kind = "" if one.code == UNCLASSIFIED else f" [{one.severity}: {one.code}]"
        print(f"warning: {one}{kind}", file=sys.stderr, flush=True)


def check_plot(plot: Path | None) -> None:
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(f"{plot}: cannot tell the format; end the name in .png, .pdf or .svg")
