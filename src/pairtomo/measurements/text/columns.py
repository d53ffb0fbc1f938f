"""Which column plays which role, and so whether the rows are a table or a log."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from pairtomo.measurements.observations import delay_column
from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.read_report import Origin
from pairtomo.measurements.received import SIZE_ROLES
from pairtomo.network.topology import SIZE_COLUMNS
from pairtomo.support.arrays import Ints
from pairtomo.support.errors import InputError

TABLE_ROLES = ("pair", "slot", "separation")
_TSHARK_TIMES = ("frame.time_epoch", "frame.time_relative", "frame.time")
_TSHARK_LENGTHS = ("frame.len", "udp.length", "data.len", "ip.len", "ipv6.plen")
# The names that each role of a log answers to, best first. The dotted ones are tshark's.
LOG_ROLES = {
    "receiver": ("receiver",),
    "pair": ("pair",),
    "packet": ("packet",),
    "sequence": ("sequence", "seq", "sequence_number"),
    "payload": ("payload", "udp.payload", "data.data"),
    "port": ("udp.dstport",),
    "time": ("time", "arrival_time", "timestamp", *_TSHARK_TIMES),
    "send_time": ("send_time", "sent_time", "sent", "tx_time"),
    "bytes": ("bytes",),
    "partner_bytes": ("partner_bytes",),
    "length": (*_TSHARK_LENGTHS, "length", "len", "size", "size_bytes", "size (bytes)"),
}
_TRACE_ROLES = {
    "time": (*LOG_ROLES["time"], "seconds"),
    "bytes": ("bytes", "size", "length", "len", "frame.len", "size (bytes)", "size_bytes"),
}
_UNTIMED_ROLES = (LOG_ROLES.keys() - {"time", "send_time"}) | {*SIZE_COLUMNS}
_NUMBERINGS = (("pair", "packet"), ("sequence",), ("payload",))
_UNIT_SUFFIX = re.compile(
    r"(?:(.+?)[ _]*(?:[ _,]in[ _]|[ _(\[/,.<-](?:in )?) *)?"
    r"(slots?|(?:m|u|μ|n|milli|micro|nano)?-?(?:s|secs?|seconds?)|millis|micros|nanos)\.?[)\]>]?"
)
_CAMEL_UNIT = re.compile(r"(?<=[a-z\d])(?=(Ms|Us|Ns|Secs?|Seconds|Millis|Micros|Nanos)$)")
_UNIT_PREFIXES = {"mil": "ms", "mic": "us", "m": "ms", "u": "us", "μ": "us", "n": "ns", "s": "s"}


@dataclass(frozen=True)
class Layout:
    """The columns that a header names."""

    names: tuple[str, ...]
    is_log: bool
    index: dict[str, int]
    """The column of each role that was found."""
    problem: str | None
    """Why the rows cannot be read with these columns."""

    @property
    def least_width(self) -> int:
        """The cells that a row must have. A header may end in delimiters that the rows lack."""
        return max((i + 1 for i, name in enumerate(self.names) if name), default=0)

    def unit(self, role: str) -> str | None:
        """Return the unit of time in a column's name, as in `time (ms)`, if it has one."""
        name = self.names[self.index[role]]
        match = _unit_in(name)
        if not match or match[2].startswith("slot") or _normalised(name) == _normalised(role):
            return None
        return next(unit for start, unit in _UNIT_PREFIXES.items() if match[2].startswith(start))

    def describe(self) -> str:
        units = {role: f", in {unit}" if (unit := self.unit(role)) else "" for role in self.index}
        return "; ".join(f"{r} = '{self.names[k]}'{units[r]}" for r, k in self.index.items())


def _unit_in(name: str) -> re.Match[str] | None:
    name = unicodedata.normalize("NFKC", name.strip()[:200])
    return _UNIT_SUFFIX.fullmatch(_CAMEL_UNIT.sub(" ", name).casefold())


def has_unit(name: str) -> bool:
    return _unit_in(name) is not None


def without_unit(name: str) -> str:
    match = _unit_in(name)
    return match[1] if match and match[1] else name


@dataclass(frozen=True)
class Block:
    """Some rows: the cells of each role, as bytes or as numbers, and each row's line."""

    cells: dict[str, NDArray[Any]]
    lines: Ints


@dataclass(frozen=True)
class RowSource:
    """Rows with named columns, from a text file or from an object."""

    origin: Origin
    layout: Layout
    blocks: Iterator[Block]
    delimiter: str = ","
    is_live: bool = False
    """Whether the blocks come as soon as their rows are written."""
    dataset: Any = None
    """The Dataset or DataFrame that the rows come from, with its attributes."""
    has_full_counter: bool = False
    """Whether the numbers are known to be too wide to wrap within a run."""


def check_roles(leaves: tuple[str, ...], options: ReadOptions) -> None:
    """Refuse a `--column` whose role does not exist."""
    roles = dict.fromkeys(
        [*LOG_ROLES, *TABLE_ROLES, *SIZE_COLUMNS, *leaves, *map(delay_column, leaves)]
    )
    for role, name in options.columns.items():
        if _normalised(role) not in map(_normalised, roles):
            raise InputError(
                f"--column {role}={name}: there is no role '{role}'; use {', '.join(roles)}"
            )


def numbered_layout(width: int, leaves: tuple[str, ...], options: ReadOptions) -> Layout | None:
    """Return the layout of a file whose columns the options give by number, or else None."""
    chosen = {_normalised(role): name for role, name in options.columns.items()}
    is_table = bool(leaves) and chosen.keys() >= set(map(_normalised, leaves))
    if not (is_table or "time" in chosen) or not all(map(str.isdecimal, chosen.values())):
        return None
    names = [str(number + 1) for number in range(width)]
    return layout_of(names, () if "time" in chosen else leaves, options)


def layout_of(header: Sequence[str], leaves: tuple[str, ...], options: ReadOptions) -> Layout:
    """Read a header as that of a log or of a table, whichever it is closer to."""
    names = tuple(name.strip() for name in header)
    log, table = _log_layout(names, options), _table_layout(names, leaves, options)
    if not log.problem or not leaves:
        return log
    looks_like_log = bool(log.index.keys() - {*TABLE_ROLES, *SIZE_ROLES}) or _asks_for_a_log(
        leaves, options
    )
    has_leaves = any(leaf in table.index for leaf in leaves)
    return log if looks_like_log and not has_leaves else table


def _asks_for_a_log(leaves: tuple[str, ...], options: ReadOptions) -> bool:
    """Return whether the options name a column for a role that only a log has."""
    only_in_logs = set(map(_normalised, LOG_ROLES)) - set(map(_normalised, (*TABLE_ROLES, *leaves)))
    return not only_in_logs.isdisjoint(map(_normalised, options.columns))


def trace_layout(header: Sequence[str]) -> Layout:
    """Read a header as that of a trace of cross traffic."""
    names = tuple(name.strip() for name in header)
    index, problem = _find_roles(names, _TRACE_ROLES, ReadOptions())
    if missing := [role for role in _TRACE_ROLES if role not in index]:
        problem = problem or f"a trace needs a column named {', and one named '.join(missing)}"
    return Layout(names, False, index, problem)


def _log_layout(names: tuple[str, ...], options: ReadOptions) -> Layout:
    """Read a header as that of a log. Of several ways to number the probes, one is kept."""
    index, problem = _find_roles(names, LOG_ROLES, options)
    chosen = set(map(_normalised, options.columns))
    complete = [roles for roles in _NUMBERINGS if all(role in index for role in roles)]
    numbering = max(complete, key=lambda roles: len(chosen.intersection(roles)), default=None)
    if numbering is not None:
        unused = {role for roles in _NUMBERINGS if roles != numbering for role in roles}
        index = {role: column for role, column in index.items() if role not in unused}
    return Layout(names, True, index, problem or _lacking_in_a_log(index, numbering is not None))


def _lacking_in_a_log(index: dict[str, int], is_numbered: bool) -> str | None:
    """Name every column that a log lacks, if any."""
    needs = {} if "time" in index else {"time": "the column time"}
    if not is_numbered:
        lacking = "packet" if "pair" in index else "sequence"
        needs[lacking] = "the columns pair and packet, or sequence"
    if not needs:
        return None
    flags = " ".join(f"--column {role}=NAME" for role in needs)
    return f"a log needs {', and '.join(needs.values())}; name yours, as in {flags}"


def _table_layout(names: tuple[str, ...], leaves: tuple[str, ...], options: ReadOptions) -> Layout:
    """Read a header as that of a table. With one leaf, its column may have any name."""
    roles: dict[str, tuple[str, ...]] = {role: (role,) for role in TABLE_ROLES}
    roles |= {role: (role,) for role in SIZE_COLUMNS if role not in map(str.casefold, leaves)}
    for leaf in leaves:
        aliases = [name for name in options.receivers if options.leaf_named(name, leaves) == leaf]
        roles[leaf] = (*aliases, leaf)
        if options.delays and delay_column(leaf) not in leaves:
            roles[delay_column(leaf)] = tuple(map(delay_column, roles[leaf]))
    index, problem = _find_roles(names, roles, options)
    may_guess = len(leaves) == 1 and not problem and not _asks_for_a_log(leaves, options)
    if may_guess and leaves[0] not in index:
        if len(spare := _unassigned_columns(names, index)) == 1:
            index[leaves[0]] = spare[0]
        # A name such as q3, where the leaf is q2, points to the wrong network.
        stem = re.escape(leaves[0].rstrip("0123456789"))
        if leaves[0] in index and re.fullmatch(rf"{stem}\d+", names[spare[0]], re.IGNORECASE):
            del index[leaves[0]]
    if missing := [leaf for leaf in leaves if leaf not in index]:
        problem = problem or (
            f"no column for the leaf {', '.join(missing)}; "
            f"name it with --column {missing[0]}=NAME, or correct the network"
        )
    return Layout(names, False, index, problem)


def _unassigned_columns(names: tuple[str, ...], index: dict[str, int]) -> list[int]:
    """Return the named columns that have no role, unless one of them belongs to a log."""
    # A dispersion may well be called a length.
    of_logs = {
        _normalised(name) for role in LOG_ROLES.keys() - {"length"} for name in LOG_ROLES[role]
    }
    spare = [k for k, name in enumerate(names) if name and k not in index.values()]
    is_named = all(re.search(r"[^\W\d_]", names[k]) for k in spare)
    is_log = any(_normalised(without_unit(names[k])) in of_logs for k in spare)
    return spare if is_named and not is_log else []


def _find_roles(
    names: tuple[str, ...], roles: dict[str, tuple[str, ...]], options: ReadOptions
) -> tuple[dict[str, int], str | None]:
    """Return the column of each role, and the first problem met."""
    chosen = {_normalised(role): name for role, name in options.columns.items()}
    taken = {
        _normalised(chosen[_normalised(role)]) for role in roles if _normalised(role) in chosen
    }
    spellings = [_spellings(name) for name in names]
    index: dict[str, int] = {}
    problems = []
    for role, usual in roles.items():
        given = chosen.get(_normalised(role))
        for wanted in [given] if given else [n for n in usual if _normalised(n) not in taken]:
            if matches := _matches(wanted, spellings, timed=role not in _UNTIMED_ROLES):
                if len(matches) > 1:
                    problems.append(f"several columns are called '{wanted}'; keep only one")
                elif matches[0] in index.values():
                    problems.append(f"the column '{wanted}' has two roles; give it one")
                index[role] = matches[0]
                break
        if given and role not in index:
            problems.append(f"no column '{given}'; correct --column {role}={given}")
    return index, problems[0] if problems else None


def _matches(wanted: str, spellings: list[tuple[str, str, str]], timed: bool) -> list[int]:
    """Return the columns that match a name most closely. A `timed` one may add a unit."""
    forms = [wanted.strip().casefold(), _normalised(wanted)]
    if timed:
        forms.append(_normalised(wanted))
    for closeness, form in enumerate(forms):
        if found := [i for i, spelt in enumerate(spellings) if spelt[closeness] == form]:
            return found
    return []


def _spellings(name: str) -> tuple[str, str, str]:
    """Return a name in lower case, normalised, and normalised without its unit."""
    return name.casefold(), _normalised(name), _normalised(without_unit(name))


def _normalised(name: str) -> str:
    """Drop case and separators, so that `Send Time`, `send-time` and `sendTime` are equal."""
    return "".join(name.casefold().replace("_", "").replace("-", "").split())
