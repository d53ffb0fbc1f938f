"""The Cramér-Rao bound of each simulated trace, for the separations that it really sent."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pairtomo.campaign.expand.cases import CampaignCases, ScenarioCase
from pairtomo.campaign.precompute.precomputing import probed_network
from pairtomo.estimation.probe_design.information import expected_at_truth
from pairtomo.support.errors import InputError
from pairtomo.support.parallel import parallel_map

_UNBOUNDED = 10.0
"""A bound on a load that is larger than this is shown as infinite. It comes from an information
matrix that is singular but for rounding."""


def trace_bounds(
    cases: CampaignCases, counts: pd.DataFrame, results: Path, workers: int
) -> pd.DataFrame:
    """Return the `bound` by `variant`, `replicate` and `unknown`, where the loads are constant."""
    sent = dict(list(counts[counts["column"] == "separation"].groupby("variant")))
    modelled = (c for c in cases.scenarios if c.is_stationary and c.simulator.follows_network)
    stationary = {case.key: case for case in modelled if case.key in sent}
    work = []
    for key, case in stationary.items():
        if case.scenario.redraw_loads:
            work += [(case.trace(int(n)).case, own) for n, own in sent[key].groupby("replicate")]
        else:
            work.append((case, sent[key]))
    parts = parallel_map(partial(_bounds, results=results), work, workers)
    columns = {"variant": str, "replicate": int, "unknown": str, "bound": float}
    return pd.DataFrame([row for part in parts for row in part], columns=[*columns]).astype(columns)


def _bounds(
    work: tuple[ScenarioCase, pd.DataFrame], results: Path
) -> list[tuple[str, int, str, float]]:
    case, sent = work
    table = sent.pivot(index="replicate", columns="value", values="count").fillna(0)
    try:
        expected = expected_at_truth(probed_network(results, case), list(table.columns))
    except InputError:  # the model is too large, so no bound can be given
        return []
    rows = []
    for replicate, counts in zip(table.index, table.to_numpy(), strict=True):
        errors = np.sqrt(np.diag(expected.covariance(counts / counts.sum(), counts.sum())))
        errors[errors > _UNBOUNDED] = np.inf  # the loads cannot be told apart
        names = (parameter.name for parameter in expected.model.free)
        rows += [(case.key, replicate, *one) for one in zip(names, errors.tolist(), strict=True)]
    return rows
