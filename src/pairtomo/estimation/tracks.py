"""What a tracker returns: estimates over blocks, as a dataset."""

import json
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pairtomo.diagnostics.diagnostic import Diagnostic, as_records, restored
from pairtomo.network import Parameter
from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.atomic_files import PathLike
from pairtomo.support.errors import InputError
from pairtomo.support.storage import write_csv, write_dataset


def count_blocks(pairs: int, block_size: int) -> int:
    """Return the number of whole blocks, or raise an InputError if there is none.

    A last, shorter block is left out, as it would weigh as much as the others.
    """
    if pairs < block_size:
        raise InputError(
            f"the data hold {pairs:,} pairs, less than one block of {block_size:,}; "
            "use a smaller block size, or estimate the loads once, with the fit"
        )
    return pairs // block_size


@lru_cache(8)
def _coordinates(blocks: int, names: tuple[str, ...]) -> xr.Coordinates:
    """Return a track's coordinates, cached as they take a tenth of a compiled tracker's run."""
    return xr.Coordinates({"block": np.arange(blocks), "unknown": list(names)})


def track_dataset(
    free: Sequence[Parameter], block_size: int, warnings: Iterable[str], **series: Floats
) -> xr.Dataset:
    """Build a track from `estimate` and any other series, each as [block, unknown]."""
    coords = _coordinates(len(series["estimate"]), tuple(parameter.name for parameter in free))
    variables = {name: (("block", "unknown"), values) for name, values in series.items()}
    return xr.Dataset(variables, coords, {"block_size": block_size, **_attributes(warnings)})


def _attributes(warnings: Iterable[str]) -> dict[str, str]:
    records = as_records(warnings)
    messages = [one["message"] for one in records]
    return {"warnings": json.dumps(messages), "diagnostics": json.dumps(records)}


def pairs_seen(track: xr.Dataset) -> Ints:
    """Return the count of pairs up to the end of each block of a track."""
    if "pairs_seen" in track.variables:
        return track.variables["pairs_seen"].values
    return np.arange(1, track.sizes["block"] + 1) * track.attrs["block_size"]


def track_warnings(track: xr.Dataset) -> tuple[Diagnostic, ...]:
    records = json.loads(track.attrs.get("diagnostics", "[]"))
    return restored(json.loads(track.attrs["warnings"]), records)


def with_warnings(track: xr.Dataset, warnings: Iterable[str]) -> xr.Dataset:
    return track.assign_attrs(_attributes(warnings))


def track_table(track: xr.Dataset, band: bool) -> pd.DataFrame:
    """Return a track as a table: `block`, a column per unknown, and any `band`'s ends."""
    parts = [track["estimate"].to_pandas()]
    if band and "low" not in track:
        raise InputError("--band: the method gave no band; drop --band, or yield intervals")
    if band:
        parts += [track[end].to_pandas().add_suffix(f".{end}") for end in ("low", "high")]
    return pd.concat(parts, axis=1).rename_axis(columns=None).reset_index()


def write_track(track: xr.Dataset, path: PathLike, band: bool = False) -> None:
    """Write a track as netCDF, or as the columns of `track_table` if `path` ends in `.csv`."""
    if Path(path).suffix.lower() != ".csv":
        return write_dataset(track, path, "track")
    return write_csv(track_table(track, band), path)
