"""Print a track as CSV, each row as soon as it is known."""

import os
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout

import xarray as xr

from pairtomo.cli.arguments import warn
from pairtomo.estimation.tracks import track_table, track_warnings
from pairtomo.support.storage import csv_text


def print_track(parts: Iterator[xr.Dataset], band: bool, keep: bool) -> xr.Dataset:
    """Print each part of a track as it comes. Return them all if `keep`, or else the last."""
    out, kept, columns = sys.stdout, list[xr.Dataset](), None
    with redirect_stdout(sys.stderr):  # a user's method may print
        for part in parts:
            warn(track_warnings(part))
            table, is_first = track_table(part, band), columns is None
            columns = table.columns if columns is None else columns
            text = csv_text(table.reindex(columns=columns), is_first, "%.4f")
            try:
                print(text, end="", file=out, flush=True)
            except BrokenPipeError:  # as after `| head`
                os.dup2(os.open(os.devnull, os.O_WRONLY), out.fileno())
                raise SystemExit(0) from None
            kept = [*kept, part] if keep else [part]
    return xr.concat(kept, "block", join="outer")
