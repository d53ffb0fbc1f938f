"""Guess the leaves from the data, for `inspect` without a network file."""

import os
import re
from contextlib import suppress

import numpy as np

from pairtomo.measurements import limits
from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.read_report import ReadReport
from pairtomo.measurements.sources import DataSource, OpenFile, opened
from pairtomo.measurements.text.columns import TABLE_ROLES, layout_of, without_unit
from pairtomo.measurements.text.delimited import text_rows
from pairtomo.measurements.text.header import names_above_numbers
from pairtomo.measurements.text.lines import Text
from pairtomo.network.topology import SIZE_COLUMNS
from pairtomo.support.errors import InputError

_UNNAMED = "receiver"
_MOST_LEAVES = 100
"""Leaves that are shown, in case a column of something else was taken for the receiver."""
_ONLY_IN_LOGS = {"sequence", "packet", "payload"}


def guessed_leaves(paths: list[str], options: ReadOptions) -> tuple[str, ...]:
    """Return the receivers that labels, receiver columns or a table's header name.

    Files that name none are taken for the parts of one receiver's data.
    """
    names: list[str] = []
    for path in paths:
        label, equals, _ = path.partition("=")
        if equals and not os.path.exists(path):
            names.append(label)
        else:
            names += _named_in(DataSource(path), options)
    aliases = {name.casefold(): leaf for name, leaf in options.receivers.items()}
    by_case = {name.casefold(): aliases.get(name.casefold(), name) for name in names}
    return tuple(dict.fromkeys(by_case.values()))[:_MOST_LEAVES] or (_UNNAMED,)


def _named_in(source: DataSource, options: ReadOptions) -> list[str]:
    with opened(source) as file:
        if file.format == "netcdf":
            from pairtomo.measurements.text.dataframes import json_attribute, read_netcdf

            return list(map(str, json_attribute(read_netcdf(file), "leaves", list)))
        if file.format != "text":
            return []
        with suppress(InputError):  # it is no log, or the reader will say later what is wrong
            rows, names = text_rows(file, (), options, ReadReport()), set[bytes]()
            for block in rows.blocks if "receiver" in rows.layout.index else ():
                names.update(np.unique(block.cells["receiver"])[:_MOST_LEAVES].tolist())
            return sorted(name.decode(errors="replace") for name in names if name)
    if given := [role for role in options.columns if role not in (*TABLE_ROLES, *SIZE_COLUMNS)]:
        return given
    with suppress(InputError), opened(source) as file:
        return _table_columns(file)
    return []


def _table_columns(file: OpenFile) -> list[str]:
    """Return the names of a table's columns of dispersions. A single column names no leaf."""
    header = names_above_numbers(Text(file).read_lines(limits.MOST_TITLE_LINES))
    header = header[: limits.MOST_COLUMNS]
    if len(header) < 2:
        return []
    if layout_of(header, (), ReadOptions()).index.keys() & _ONLY_IN_LOGS:
        return []  # a log that lacks a column, which the reader will name
    others = re.compile("|".join([*TABLE_ROLES, *SIZE_COLUMNS, r".*\.delay", ""]), re.IGNORECASE)
    return [name for name in map(without_unit, header) if not others.fullmatch(name)]
