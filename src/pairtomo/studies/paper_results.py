"""All the results from which the paper's table, figures and claims are made."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pandas as pd
import xarray as xr

from pairtomo.campaign.expand.cases import CampaignCases
from pairtomo.studies import table1, tracking
from pairtomo.studies.campaigns import read_results
from pairtomo.studies.settings import Paper
from pairtomo.support.arrays import Floats
from pairtomo.support.storage import dataset_table


@dataclass(frozen=True)
class PaperResults:
    """The results of the paper's runs."""

    paper: Paper
    counts: pd.DataFrame
    runs: pd.DataFrame
    surfaces: xr.DataArray
    tracking: dict[str, xr.Dataset]
    trade_offs: pd.DataFrame

    @classmethod
    def read(cls, root: Path, paper: Paper, cases: Mapping[str, CampaignCases]) -> Self:
        results = read_results(root, cases)
        networks = cases["tracking"].campaign.scenarios
        return cls(
            paper,
            table1.dispersion_counts(results["table1"]),
            table1.estimates_by_cost(results["table1"]),
            table1.surfaces_of(results["surface"], paper.grid_step)["cost"],
            {name: tracking.tuned_track(results["tracking"], name) for name in networks},
            tracking.trade_offs(results["trade-offs"]),
        )

    def errors(self, cost: str, guarded: bool, gap: float | None = None) -> Floats:
        """Table 1's errors as [replicate, case, load]."""
        runs = self.runs[(self.runs["cost"] == cost) & ((self.runs["guard"] > 0) == guarded)]
        runs = (runs if gap is None else runs[runs["mean_gap"] == gap]).sort_values(
            "replicate", kind="stable"
        )
        errors = (
            runs[["estimate1", "estimate2"]].to_numpy() - runs[["lambda1", "lambda2"]].to_numpy()
        )
        return errors.reshape(runs["replicate"].nunique(), -1, 2)

    def scores(self, network: str, score: str = "rmse") -> pd.DataFrame:
        """A tuned tracker's scores as [replicate, unknown]."""
        table = dataset_table(self.tracking[network], "score")
        return table.pivot(index="replicate", columns="unknown", values=score)
