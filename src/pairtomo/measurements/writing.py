"""Write observations as netCDF or as a CSV table."""

import json
import os
from pathlib import Path

import numpy as np

from pairtomo.errors import InputError
from pairtomo.measurements.observations import Observations

OVERLAPPED = "overlaps_another_pair"


def check_output_path(path: str | os.PathLike[str]) -> None:
    """Refuse a path that `write_observations` would refuse, before any long work."""
    if Path(path).suffix.lower() not in (".nc", ".csv"):
        raise InputError(f"{path}: cannot tell the format; end the name in .nc or .csv")
    if os.path.isdir(path):
        raise InputError(f"{path}: is a directory; name a file")


def write_observations(observations: Observations, path: str | os.PathLike[str]) -> None:
    """Write `.nc`, or `.csv` with the columns `pair,slot,separation,` and one a leaf."""
    from pairtomo import storage

    check_output_path(path)
    if Path(path).suffix.lower() == ".csv":
        table = observations.to_frame()
        for place, name in enumerate(("slot", "separation"), start=1):
            if name not in table:
                table.insert(place, name, np.nan)
        # Rounding keeps short values short, and 16 digits hold a long run's last slots.
        storage.write_csv(table.round(7), path, digits="%.16g")
        return
    dataset = observations.to_dataset()
    if observations.timestamped:
        record = {"counts": observations.counts, "warnings": observations.warnings}
        dataset.attrs["reading"] = json.dumps(record)
        if observations.overlapped is not None:
            dataset[OVERLAPPED] = ("pair", observations.overlapped.astype(np.int8))
    provenance = observations.provenance
    storage.write_dataset(dataset, path, "observations", provenance, provenance.get("seed"))
