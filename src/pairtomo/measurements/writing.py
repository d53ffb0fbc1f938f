"""Write observations as netCDF or as a CSV table, and read a simulated trace back."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from pairtomo.diagnostics.diagnostic import as_records, restored
from pairtomo.measurements.observations import Observations, delay_column
from pairtomo.network.topology import SIZE_COLUMNS
from pairtomo.support.atomic_files import as_path
from pairtomo.support.errors import InputError
from pairtomo.support.schema import require_instance

OVERLAPPED = "overlaps_another_pair"


def check_output_path(path: str | os.PathLike[str]) -> None:
    """Refuse a name that `write_observations` would refuse, before any long work.

    Args:
        path: The file to be written. It is not created.

    Raises:
        InputError: if the name ends in neither `.nc` nor `.csv`, or is that of a directory.

    Example:
        >>> check_output_path("pairs.csv")
    """
    if as_path(path).suffix.lower() not in (".nc", ".csv"):
        raise InputError(f"{path}: cannot tell the format; end the name in .nc or .csv")
    if os.path.isdir(path):
        raise InputError(f"{path}: is a directory; name a file")


def write_observations(observations: Observations, path: str | os.PathLike[str]) -> None:
    """Write probe pairs to a netCDF or CSV file, which `read_observations` reads back.

    Both hold the columns of `Observations.to_frame`, with times in slots. A CSV rounds them to
    seven decimals. Only netCDF keeps the provenance, and a reader's counts, warnings and clocks.

    Args:
        observations: The pairs, as from `simulate` or `read_observations`.
        path: A name that ends in `.nc` or `.csv`. An existing file is replaced.

    Raises:
        InputError: if the name has another ending, the file cannot be written, or a CSV is asked
            for and the pairs have a measured `probe_bytes`, which it cannot hold.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> pairs = Observations(("q2",), np.array([[1.0], [3.0]]))
        >>> with TemporaryDirectory() as folder:
        ...     write_observations(pairs, path := Path(folder, "pairs.csv"))
        ...     path.read_text().split()
        ['pair,slot,separation,q2', '0,,,1', '1,,,3']
    """
    from pairtomo.support import storage

    require_instance(observations, Observations, "observations", "Observations")
    check_output_path(path)
    if Path(path).suffix.lower() == ".csv":
        if observations.probe_bytes:
            raise InputError(
                f"{path}: a CSV cannot hold the measured size of the probes; write a .nc file, or "
                f"read the data again with `probe_bytes: {observations.probe_bytes}`"
            )
        table = observations.to_frame()
        for place, name in enumerate(("slot", "separation"), start=1):
            if name not in table:
                table.insert(place, name, np.nan)
        # Rounding keeps short values short, and 16 digits hold a long run's last slots.
        storage.write_csv(table.round(7), path, digits="%.16g")
        return
    dataset = observations.to_dataset()
    if observations.timestamped:
        record: dict[str, Any] = {"counts": observations.counts, "warnings": observations.warnings}
        record |= {"clocks": observations.clocks, "probe_bytes": observations.probe_bytes}
        record["diagnostics"] = as_records(observations.warnings)
        dataset.attrs["reading"] = json.dumps(record)
        if observations.overlapped is not None:
            dataset[OVERLAPPED] = ("pair", observations.overlapped.astype(np.int8))
    dataset.attrs["warnings"] = json.dumps(observations.warnings)
    dataset.attrs["diagnostics"] = json.dumps(as_records(observations.warnings))
    provenance = observations.provenance
    # Send times are mostly random bits: compressing them took as long as all the other writing.
    seed = provenance.get("seed")
    # Version 1 has no delays, no back-to-back pairs and no measured size of probe.
    has_zeros = observations.separation is not None and np.any(observations.separation == 0)
    is_new = observations.delay is not None or has_zeros or observations.probe_bytes
    # Version 2 has no sizes, and a release that ignored them would give wrong loads.
    version = 3 if observations.sizes is not None else 2 if is_new else 1
    storage.write_dataset(dataset, path, "observations", provenance, seed, ["slot"], version)


def read_simulated(path: Path) -> Observations:
    """Read a trace that `simulate` made, without the checks that a user's file needs."""
    from pairtomo.support.storage import read_dataset

    dataset = read_dataset(path, "observations")
    leaves = tuple(json.loads(dataset.attrs["leaves"]))
    dispersion, delay, sizes = (
        np.stack([dataset[name].to_numpy() for name in names], axis=1, dtype=float)
        if all(name in dataset for name in names)
        else None
        for names in (leaves, list(map(delay_column, leaves)), SIZE_COLUMNS)
    )
    assert dispersion is not None
    return Observations(
        leaves,
        dispersion,
        delay=delay,
        sizes=sizes if dataset.attrs["format_version"] >= 3 else None,
        separation=dataset["separation"].to_numpy().astype(float),
        slot=dataset["slot"].to_numpy().astype(float),
        warnings=restored(
            *(json.loads(dataset.attrs.get(key, "[]")) for key in ("warnings", "diagnostics"))
        ),
        provenance=json.loads(dataset.attrs["settings"]),
    )
