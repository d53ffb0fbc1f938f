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
    """The results of the paper's campaigns, as its figures and claims need them.

    Example:
        >>> cases = study_cases(Paper(), RunSettings())  # doctest: +SKIP
        >>> found = PaperResults.read(Path("results"), Paper(), cases)  # doctest: +SKIP
        >>> found.errors("kl", guarded=True).shape  # doctest: +SKIP
        (30, 8, 2)
    """

    paper: Paper
    counts: pd.DataFrame
    """How often each dispersion occurred in each run of Table 1."""
    runs: pd.DataFrame
    """The estimate of each run of Table 1 under each cost."""
    surfaces: xr.DataArray
    """The Euclidean cost over the grid, by replicate."""
    tracking: dict[str, xr.Dataset]
    """The tuned tracker's track and scores, by network."""
    trade_offs: pd.DataFrame
    """The tracking error and the spread under each change of setting."""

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
        """Return Table 1's errors as an array [replicate, case, load]."""
        runs = self.runs[(self.runs["cost"] == cost) & ((self.runs["guard"] > 0) == guarded)]
        runs = (runs if gap is None else runs[runs["mean_gap"] == gap]).sort_values(
            "replicate", kind="stable"
        )
        errors = (
            runs[["estimate1", "estimate2"]].to_numpy() - runs[["lambda1", "lambda2"]].to_numpy()
        )
        return errors.reshape(runs["replicate"].nunique(), -1, 2)

    def scores(self, network: str, score: str = "rmse") -> pd.DataFrame:
        """Return a score of the tuned tracker, as a table of replicates by unknowns."""
        table = dataset_table(self.tracking[network], "score")
        return table.pivot(index="replicate", columns="unknown", values=score)
