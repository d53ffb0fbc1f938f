"""CSV tables, and netCDF files that say how they were made."""

import json
import os
import re
import zlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

# Each file has one writer and is renamed into place, and HDF5's locks fail on NFS and Lustre.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

import pandas as pd
import xarray as xr

from pairtomo import __version__
from pairtomo.support.atomic_files import PathLike, writing
from pairtomo.support.errors import InputError
from pairtomo.support.netcdf_names import with_original_names, with_storable_names
from pairtomo.support.versions import library_versions

FORMAT_VERSION = 3
"""The newest format that can be read. A file gets the oldest version that can hold it."""
_CHUNK = 32_768
"""Entries that are compressed together. This many stay in the processor's cache."""
_ROWS_AT_ONCE = 100_000
"""A long table is turned into text in parts, to bound the memory."""
_FORMULA_START = r"'*(?:[\t\r\n]|\s*[-=+@])"
"""Apostrophes before it count too, so that reading can tell the user's from the one we add."""
_NEEDS_APOSTROPHE = re.compile(_FORMULA_START)
_ADDED_APOSTROPHE = re.compile(f"^'(?={_FORMULA_START})")


def write_csv(table: pd.DataFrame, path: PathLike, digits: str = "%.6g") -> None:
    """Write a table, with an apostrophe before text that a spreadsheet would run."""
    with (
        writing(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        for start in range(0, max(len(table), 1), _ROWS_AT_ONCE):
            file.write(csv_text(table.iloc[start : start + _ROWS_AT_ONCE], start == 0, digits))


def csv_text(table: pd.DataFrame, header: bool, digits: str) -> str:
    """Return the text that `write_csv` would write."""
    table = table.rename(columns=_escaped)
    for place, (_, column) in enumerate(list(table.items())):
        if not pd.api.types.is_numeric_dtype(column):
            table.isetitem(place, column.map(_escaped))
    # Python quotes a cell with a carriage return only if rows end in one. Ours are dropped again
    # from the parts that lie outside quotes.
    text = table.to_csv(index=False, header=header, float_format=digits, lineterminator="\r\n")
    parts = text.split('"')
    parts[::2] = [part.replace("\r\n", "\n") for part in parts[::2]]
    return '"'.join(parts)


def read_csv(path: PathLike, text_columns: Collection[str]) -> pd.DataFrame:
    """Read a table from `write_csv`. A name such as `NA` or `1` in `text_columns` stays text."""
    try:
        as_text = dict.fromkeys(map(_escaped, text_columns), str)
        table = pd.read_csv(
            path, dtype=as_text, keep_default_na=False, na_values=[""], skip_blank_lines=False
        )
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as a table ({error})") from None
    table = table.rename(columns=_unescaped).fillna(dict.fromkeys(text_columns, ""))
    for name in (name for name in table if not pd.api.types.is_numeric_dtype(table[name])):
        table[name] = table[name].map(_unescaped).astype(table[name].dtype)
    return table


def _escaped(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _NEEDS_APOSTROPHE.match(cell) else cell


def _unescaped(cell: Any) -> Any:
    return _ADDED_APOSTROPHE.sub("", cell) if isinstance(cell, str) else cell


def write_dataset(
    dataset: xr.Dataset,
    path: PathLike,
    kind: str,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    uncompressed: Collection[str] = (),
    version: int = 1,
) -> None:
    """Write netCDF with its kind, format version, seed, settings and the libraries' versions."""
    stamped = with_storable_names(dataset).copy()
    stamped.attrs.update(kind=kind, format_version=version, pairtomo_version=__version__)
    stamped.attrs.update({f"{name}_version": one for name, one in library_versions().items()})
    if settings is not None or "settings" not in stamped.attrs:
        stamped.attrs["settings"] = json.dumps(settings or {})
    if seed is not None or "seed" not in stamped.attrs:
        stamped.attrs["seed"] = _seed_attribute(seed)
    # Checksums turn a damaged block into an error, where it would be a wrong number.
    stamped.attrs["text_checksum"] = _text_checksum(stamped)
    encoding = {
        name: _encoding(variable, compress=name not in uncompressed)
        for name, variable in stamped.variables.items()
        if variable.dtype.kind in "iufb" and variable.ndim and variable.size
    }
    with writing(path) as scratch:
        stamped.to_netcdf(scratch, engine="netcdf4", encoding=encoding)


def _encoding(variable: xr.Variable, compress: bool) -> dict[str, Any]:
    chunks = {"chunksizes": (min(variable.size, _CHUNK),)} if variable.ndim == 1 else {}
    return {
        "fletcher32": True,
        "zlib": compress and variable.size > 10_000,
        "complevel": 1,
        **chunks,
    }


def _text_checksum(dataset: xr.Dataset) -> str:
    """Return a checksum of the text variables, which HDF5's own checksums do not cover."""
    texts = {
        str(k): v.values.tolist() for k, v in dataset.variables.items() if v.dtype.kind in "UO"
    }
    return f"{zlib.crc32(json.dumps(texts, sort_keys=True).encode()):08x}"


def _seed_attribute(seed: int | None) -> int | str:
    if seed is None:
        return "none"
    return seed if seed < 2**63 else str(seed)


def read_dataset(path: PathLike, kind: str) -> xr.Dataset:
    """Read a whole netCDF file of the given kind."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file; check the path")
    try:
        dataset = xr.load_dataset(path, engine="netcdf4")
        if dataset.attrs.get("text_checksum") not in (None, _text_checksum(dataset)):
            raise ValueError("its text fails the checksum")
        dataset = with_original_names(dataset)
    except (OSError, RuntimeError, ValueError, AttributeError, KeyError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path}: damaged or not netCDF ({cause}); delete it and run the command that made it"
        ) from None
    if (found := dataset.attrs.get("kind")) != kind:
        raise InputError(f"{path}: holds {found or 'no pairtomo data'}, where {kind} was expected")
    if (version := dataset.attrs.get("format_version", 0)) > FORMAT_VERSION:
        raise InputError(f"{path}: has format version {version}; upgrade pairtomo to read it")
    return dataset


def table_dataset(table: pd.DataFrame, dimension: str = "row") -> xr.Dataset:
    """Convert a table to a variable per column, prefixed by `dimension` unless that is `row`."""
    prefix = "" if dimension == "row" else f"{dimension}_"
    numeric = pd.api.types.is_numeric_dtype
    return xr.Dataset(
        {
            f"{prefix}{name}": (dimension, column.to_numpy(None if numeric(column) else str))
            for name, column in table.items()
        }
    )


def dataset_table(dataset: xr.Dataset, dimension: str = "row") -> pd.DataFrame:
    """Convert the variables along one dimension back to a table."""
    prefix = "" if dimension == "row" else f"{dimension}_"
    columns = {str(name): v for name, v in dataset.data_vars.items() if v.dims == (dimension,)}
    return pd.DataFrame({name.removeprefix(prefix): v.to_numpy() for name, v in columns.items()})
