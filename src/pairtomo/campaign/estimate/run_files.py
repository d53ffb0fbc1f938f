"""The files that hold estimator runs: scores, the first replicate's tracks, and counts of pairs."""

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from pairtomo.campaign.expand.columns import EXTRA, RUN_COLUMNS, TRACK_COLUMNS, TRAINING_TIME
from pairtomo.support.arrays import Floats
from pairtomo.support.errors import InputError
from pairtomo.support.storage import dataset_table, read_dataset, table_dataset, write_dataset

RUN_KEY = ["variant", "replicate", "setting"]
"""The columns that identify a run: its scenario's cache key, its replicate, and its setting's
key."""
COUNT_COLUMNS = ["variant", "replicate", "column", "value", "count"]
NO_TRACK = np.empty((0, len(TRACK_COLUMNS)))


@dataclass
class Runs:
    """The results of some estimator runs."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    """One row for each unknown of each run."""
    tracks: list[Floats] = field(default_factory=list)
    """For each row, the points that are kept of its track."""
    counts: list[tuple[Any, ...]] = field(default_factory=list)
    """How often each separation, and each dispersion, occurred in each trace."""

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        names = ("rows", "tracks", "counts")
        return cls(*([item for part in parts for item in getattr(part, name)] for name in names))

    @classmethod
    def reused(cls, files: Iterable[Path], wanted: Collection[tuple[Any, ...]]) -> Self:
        """Load those `wanted` runs that succeeded in earlier jobs. Damaged files are skipped."""
        found, left = cls(), set(wanted)
        for path in files:
            with suppress(InputError):
                found._take(read_dataset(path, "runs"), left)
        return found

    def _take(self, dataset: xr.Dataset, left: set[tuple[Any, ...]]) -> None:
        """Add a file's successful runs that are in `left`, and remove them from that set."""
        table = dataset_table(dataset)
        keys = table[RUN_KEY].itertuples(index=False, name=None)
        table = table.assign(end=table["track_points"].cumsum())
        table = table[np.array([key in left for key in keys]) & (table["failure"] == "")]
        points = dataset_table(dataset, "track").reindex(columns=TRACK_COLUMNS).to_numpy()
        own = [name for name in _optional_columns(table) if table[name].notna().any()]
        self.rows += table.reindex(columns=[*RUN_COLUMNS, *own], fill_value="").to_dict("records")
        spans = zip(table["end"] - table["track_points"], table["end"], strict=True)
        self.tracks += [points[start:end].copy() for start, end in spans]
        counts = dataset_table(dataset, "counts").reindex(columns=COUNT_COLUMNS)
        traces = set(zip(table["variant"], table["replicate"], strict=True))
        self.counts += [row for row in counts.itertuples(False, None) if row[:2] in traces]
        left -= set(table[RUN_KEY].itertuples(index=False, name=None))

    def write(self, path: Path, settings: dict[str, Any], seed: int) -> None:
        table = pd.DataFrame(self.rows)
        table = table.reindex(columns=[*RUN_COLUMNS, *_optional_columns(table)])
        dataset = table_dataset(table.assign(track_points=list(map(len, self.tracks))))
        points = pd.DataFrame(np.concatenate(self.tracks, dtype=np.float32), columns=TRACK_COLUMNS)
        counts = pd.DataFrame(self.counts, columns=COUNT_COLUMNS).drop_duplicates()
        for name, extra in {"track": points, "counts": counts}.items():
            if len(extra):
                dataset = dataset.merge(table_dataset(extra, name))
        write_dataset(dataset, path, "runs", settings, seed)


def _optional_columns(table: pd.DataFrame) -> list[str]:
    """Return the columns that only some methods give, in an order that batching cannot change."""
    return sorted(name for name in table if name == TRAINING_TIME or name.startswith(EXTRA))


def read_scores(files: Iterable[Path]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read the rows and counts of several files, sorted so that no sum depends on the batching."""
    rows, counts = [], []
    for path in files:
        dataset = read_dataset(path, "runs")
        rows.append(dataset_table(dataset).drop(columns="track_points"))
        if "counts" in dataset.dims:
            counts.append(dataset_table(dataset, "counts"))
    order = ["variant", "setting", "replicate"]
    scores = pd.concat(rows).drop_duplicates([*order, "unknown"])
    scores = scores[[*RUN_COLUMNS, *_optional_columns(scores)]]
    counted = pd.concat(counts) if counts else pd.DataFrame(columns=COUNT_COLUMNS)
    return (
        scores.sort_values(order, kind="stable", ignore_index=True),
        counted.drop_duplicates().sort_values(COUNT_COLUMNS, ignore_index=True),
    )


def read_tracks(files: Iterable[Path], wanted: pd.DataFrame) -> pd.DataFrame:
    """Read the stored track points of the runs whose `variant` and `setting` are in `wanted`."""
    keys, parts = ["variant", "setting"], []
    for path in files:
        dataset = read_dataset(path, "runs")
        if "track" in dataset.dims:
            runs = dataset_table(dataset)
            owner = runs.index.repeat(runs["track_points"])
            kept = owner.isin(runs.reset_index().merge(wanted[keys], on=keys)["index"])
            points = dataset_table(dataset, "track")[kept].astype({"block": int})
            names = runs.loc[owner[kept], [*keys, "unknown"]].set_index(points.index)
            parts.append(names.join(points))
    return (
        pd.concat(parts).drop_duplicates()
        if parts
        else pd.DataFrame(columns=[*keys, "unknown", *TRACK_COLUMNS])
    )
