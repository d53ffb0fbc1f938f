"""`pairtomo.open_campaign`: a finished campaign's tables and cube, read from its folder."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pairtomo.campaign.store.cache_keys import file_hash
from pairtomo.campaign.store.job import read_marker
from pairtomo.support.atomic_files import PathLike, as_path
from pairtomo.support.errors import InputError
from pairtomo.support.storage import read_csv, read_dataset

_TEXT_COLUMNS = ["scenario", "estimator", "versus", "method", "unknown", "file", "key", "column"]
_TEXT_COLUMNS += [
    "warnings",
    "diagnostics",
    "failure",
    "spread_and_bias_from",
    "variant",
    "metric",
    "what",
]


@dataclass(frozen=True, repr=False)
class CampaignTables:
    """Each table is the CSV file of its name, and is empty where the campaign has no such file."""

    folder: Path
    cube: xr.Dataset
    summary: pd.DataFrame
    best: pd.DataFrame
    runs: pd.DataFrame
    tracks: pd.DataFrame
    differences: pd.DataFrame
    pooled_differences: pd.DataFrame
    influence: pd.DataFrame
    tuning: pd.DataFrame
    histograms: pd.DataFrame
    metric_differences: pd.DataFrame
    targets: pd.DataFrame

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __repr__(self) -> str:
        sizes = (f"{name}: {len(self[name]):,} rows" for name in _TABLES if len(self[name]))
        return f"CampaignTables({str(self.folder)!r}, cube, {', '.join(sizes)})"


_TABLES = [field.name for field in fields(CampaignTables)][2:]


def open_campaign(folder: PathLike) -> CampaignTables:
    """The tables and the cube in `results/NAME`, as attributes such as `summary` and `cube`.

    `folder` may also be the folder of a study that has only one campaign.
    """
    folder = _campaign_folder(as_path(folder, "folder"))
    for marker in folder.glob(".scores*"):
        for name, (*_, hashed) in read_marker(marker).get("files", {}).items():
            if file_hash(path := folder / Path(name).name) != hashed:
                raise InputError(f"{path}: missing, damaged or edited; run the campaign again")
    paths = {name: folder / f"{name}.csv" for name in _TABLES}
    tables = {
        name: read_csv(path, _TEXT_COLUMNS) if path.exists() else pd.DataFrame()
        for name, path in paths.items()
    }
    return CampaignTables(folder, read_dataset(folder / "cube.nc", "cube"), **tables)


def _campaign_folder(given: Path) -> Path:
    for pattern in ("", "*/", "results/*/"):
        found = sorted(path.parent for path in given.glob(f"{pattern}summary.csv"))
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{given}: has several campaigns; open {' or '.join(map(str, found))}")
    raise InputError(f"{given}: holds no finished campaign; give a folder such as results/NAME")
