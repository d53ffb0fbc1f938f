"""pandas and xarray objects, and netCDF files, read as the rows and columns of a text file."""

import json
import math
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pairtomo.measurements import limits
from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.read_report import Origin
from pairtomo.measurements.sources import OpenFile, unknown_receiver
from pairtomo.measurements.text.columns import Block, Layout, RowSource, layout_of
from pairtomo.measurements.text.header import described
from pairtomo.support.errors import InputError
from pairtomo.support.storage import read_dataset

_BLOCK_ROWS = 100_000


def read_netcdf(file: OpenFile) -> xr.Dataset:
    """Load a netCDF file, through a temporary copy if it is piped or compressed."""
    if file.is_plain_file:
        return read_dataset(file.name, "observations")
    with tempfile.TemporaryDirectory() as folder:  # the netCDF library must be able to seek
        copy = Path(folder, "observations.nc")
        with copy.open("wb") as target:
            shutil.copyfileobj(file.stream, target)
        try:
            return read_dataset(copy, "observations")
        except InputError as error:
            raise InputError(str(error).replace(str(copy), file.name)) from None


def json_attribute(content: Any, name: str, kind: type) -> Any:
    """Return an attribute that `write_observations` stored as JSON, or else an empty `kind`."""
    with suppress(KeyError, TypeError, ValueError):
        if isinstance(value := json.loads(content.attrs[name]), kind):
            return value
    return kind()


def object_rows(
    content: Any, name: str, leaves: tuple[str, ...], options: ReadOptions
) -> RowSource:
    """Return the rows of a DataFrame or a Dataset, with the role of each column."""
    given = content
    if isinstance(content, xr.Dataset):
        mapped = {column.casefold() for column in options.columns.values()}
        for receiver in map(str, json_attribute(content, "leaves", list)):
            if not options.leaf_named(receiver, leaves) and receiver.casefold() not in mapped:
                raise InputError(f"{name}: {unknown_receiver(receiver, leaves)}")
        limits.check_rows(name, math.prod(content.sizes.values()))
        content = content.to_dataframe() if content.sizes else pd.DataFrame()
    if not isinstance(content, pd.DataFrame):
        raise InputError(f"{name}: cannot be read; give a path, a DataFrame or a Dataset")
    limits.check_rows(name, len(content))
    if levels := [n for n in content.index.names if n is not None and n not in content.columns]:
        content = content.reset_index(levels)
    layout = layout_of([str(column) for column in content.columns], leaves, options)
    if layout.problem:
        raise InputError(f"{name}: {described(layout)}")
    return RowSource(Origin(name, "row"), layout, _blocks(content, layout, options), dataset=given)


def _blocks(frame: pd.DataFrame, layout: Layout, options: ReadOptions) -> Iterator[Block]:
    for start in range(0, len(frame), _BLOCK_ROWS):
        rows = frame.iloc[start : start + _BLOCK_ROWS]
        cells = {
            role: _cells(rows.iloc[:, column], role, options)
            for role, column in layout.index.items()
        }
        yield Block(cells, np.arange(start, start + len(rows)))


def _cells(column: pd.Series, role: str, options: ReadOptions) -> NDArray[Any]:
    """Convert a column to plain numbers or times where that loses nothing, and else to text."""
    kind = "O" if role in ("receiver", "payload") else column.dtype.kind
    if kind == "M" and role in ("time", "send_time"):
        return pd.to_datetime(column, utc=True).dt.tz_localize(None).to_numpy()
    if kind == "m" and role in ("time", "send_time"):
        return column.to_numpy()
    if kind == "f":
        return column.to_numpy(dtype=f"f{column.dtype.itemsize}", na_value=np.nan)
    if kind in "iu" and not column.hasnans and column.max() < 2**63:
        return column.to_numpy(dtype=np.int64)
    codes, values = pd.factorize(column.astype("string"))
    texts = [value.strip().encode(errors="replace") for value in values]
    if role == "payload":
        texts = [text[: options.payload_characters] for text in texts]
    else:  # the dots keep an overlong cell from passing for a number
        most = limits.LONGEST_CELL
        texts = [text if len(text) <= most else text[:most] + b"..." for text in texts]
    return np.array([*texts, b""])[codes]  # the code of a missing value is -1
