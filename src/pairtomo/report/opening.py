"""`pairtomo.open_campaign`: a finished campaign's tables, cube and figures, from its folder."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from pairtomo.campaign.config.figure_settings import CHARTS_FILE, Figures, numbers_file
from pairtomo.campaign.store.cache_keys import file_hash
from pairtomo.campaign.store.job import read_marker
from pairtomo.support.atomic_files import PathLike, as_path
from pairtomo.support.errors import InputError
from pairtomo.support.schema import validated
from pairtomo.support.storage import read_csv, read_dataset

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pairtomo.plots.charts.chart_files import StoredCharts

_TEXT_COLUMNS = ["scenario", "estimator", "versus", "method", "unknown", "file", "key", "column"]
_TEXT_COLUMNS += ["warnings", "diagnostics", "failure", "spread_and_bias_from", "variant"]
_TEXT_COLUMNS += ["metric", "what", "case", "name", "among"]


@dataclass(frozen=True, repr=False)
class CampaignTables:
    """A finished campaign, as `open_campaign` returns it.

    `summary`, `best`, `runs`, `ranking` and the other tables are DataFrames of the CSV files of
    those names. A table is empty if the campaign has no such file.

    Example:
        >>> open_campaign("study").summary[["estimator", "tracking_rmse"]]  # doctest: +SKIP
    """

    folder: Path
    """The campaign's folder."""
    cube: xr.Dataset
    """The scores, with a dimension for the scenario, each swept key and the replicate."""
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
    ranking: pd.DataFrame
    trends: pd.DataFrame

    @property
    def captions(self) -> dict[str, str]:
        """The caption of each figure, by the figure's name."""
        return self._stored_charts().captions

    @property
    def figures(self) -> dict[str, "Figure"]:
        """Every figure of the campaign by its name, each drawn anew."""
        return {name: self.figure(name) for name in self.captions}

    def figure(
        self, name: str, width: str | float | None = None, font_size: float | None = None
    ) -> "Figure":
        """Draw one of the campaign's figures from its stored numbers.

        Args:
            name: The name of its files, such as `effects`. `captions` lists the names.
            width: `one-column`, `two-column` or inches. Default: the campaign's.
            font_size: In points. Default: the campaign's.

        Returns:
            A Matplotlib figure, which `pairtomo.plots.save` writes.

        Raises:
            InputError: if there is no such figure, or its numbers are missing or edited.

        Example:
            >>> figure = open_campaign("study").figure("effects", "one-column")  # doctest: +SKIP
            >>> figure.axes[0].set_ylim(0, 0.1)  # doctest: +SKIP
        """
        from pairtomo.plots.charts.chart_files import with_numbers
        from pairtomo.plots.charts.drawing import draw

        stored = self._stored_charts()
        if not isinstance(name, str) or name not in stored.charts:
            known = ", ".join(stored.charts) or "none"
            raise InputError(f"{self.folder} has no figure {name!r}; it has: {known}")
        _require_intact(self.folder, ".summary*", numbers_file(name))
        given = {"width": width, "font_size": font_size}
        keys = stored.settings.model_dump() | {k: v for k, v in given.items() if v is not None}
        chart = with_numbers(stored.charts[name], self.folder, name)
        return draw(chart, validated(Figures, keys, ""))

    def _stored_charts(self) -> "StoredCharts":
        from pairtomo.plots.charts.chart_files import read_charts

        stored = read_charts(self.folder)
        _require_intact(self.folder, ".summary*", CHARTS_FILE)
        return stored

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __repr__(self) -> str:
        sizes = (f"{name}: {len(self[name]):,} rows" for name in _TABLES if len(self[name]))
        return f"CampaignTables({str(self.folder)!r}, cube, {', '.join(sizes)})"


_TABLES = [field.name for field in fields(CampaignTables)][2:]


def open_campaign(folder: PathLike) -> CampaignTables:
    """Open a finished campaign's tables, cube and figures.

    Args:
        folder: `results/NAME`, or the folder of a study that has only one campaign.

    Returns:
        A `CampaignTables`, with tables such as `summary` and `ranking`, the `cube`, and `figures`.

    Raises:
        InputError: if the folder holds no campaign or several, or a table is damaged or edited.

    Example:
        >>> open_campaign("study/results/example").figure("ranking")  # doctest: +SKIP
    """
    folder = _campaign_folder(as_path(folder, "folder"))
    _require_intact(folder, ".scores*")
    paths = {name: folder / f"{name}.csv" for name in _TABLES}
    tables = {
        name: read_csv(path, _TEXT_COLUMNS) if path.exists() else pd.DataFrame()
        for name, path in paths.items()
    }
    return CampaignTables(folder, read_dataset(folder / "cube.nc", "cube"), **tables)


def _require_intact(folder: Path, markers: str, only: str = "") -> None:
    """Check the files of a job against the hashes in its marker: all, or `only` one."""
    for marker in folder.glob(markers):
        for name, (*_, hashed) in read_marker(marker).get("files", {}).items():
            path = folder / (only or Path(name).name)
            if name.endswith(only) and file_hash(path) != hashed:
                raise InputError(f"{path}: missing, damaged or edited; run the campaign again")


def _campaign_folder(given: Path) -> Path:
    for pattern in ("", "*/", "results/*/"):
        found = sorted(path.parent for path in given.glob(f"{pattern}summary.csv"))
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{given}: has several campaigns; open {' or '.join(map(str, found))}")
    raise InputError(f"{given}: holds no finished campaign; give a folder such as results/NAME")
