"""Store variables and dimensions whose names netCDF cannot hold, such as a swept key `a/b`."""

import json
import re
import unicodedata
import zlib

import xarray as xr

_ATTRIBUTE = "original_names"
_ALLOWED = re.compile(r"[\w\x80-\U0010ffff][^/\x00-\x1f\x7f]*(?<! )")
_INTERNAL_PREFIX = "_nc4_non_coord_"
_MOST_BYTES = 255
"""netCDF writes a name of 256 bytes, but cannot read it back."""


def with_storable_names(dataset: xr.Dataset) -> xr.Dataset:
    """Rename what netCDF cannot hold, and keep the originals in `original_names`."""
    names = dict.fromkeys(map(str, (*dataset.variables, *dataset.dims)))
    stored = {name: _stand_in(name) for name in names if not _is_storable(name)}
    if not stored:
        return dataset
    originals = json.dumps({new: old for old, new in stored.items()})
    return dataset.rename(stored).assign_attrs({_ATTRIBUTE: originals})


def with_original_names(dataset: xr.Dataset) -> xr.Dataset:
    """Restore the names that `with_storable_names` replaced."""
    if _ATTRIBUTE not in dataset.attrs:
        return dataset
    renamed = dataset.rename(json.loads(dataset.attrs[_ATTRIBUTE]))
    del renamed.attrs[_ATTRIBUTE]
    return renamed


def _is_storable(name: str) -> bool:
    return (
        _ALLOWED.fullmatch(name) is not None
        and unicodedata.is_normalized("NFC", name)  # netCDF would normalise it
        and len(name.encode()) <= _MOST_BYTES
        and not name.startswith(_INTERNAL_PREFIX)
    )


def _stand_in(name: str) -> str:
    """Return a similar plain name, with a checksum that keeps two such names apart.

    >>> _stand_in("bytes/s")[:-8]
    'name_bytes_s_'
    """
    plain = re.sub(r"\W", "_", name[:64], flags=re.ASCII)
    return f"name_{plain}_{zlib.crc32(name.encode()):08x}"
