"""How much of the error's variation over a sample each sampled key explains by itself.

That share is the key's first-order Sobol index. It is estimated from the sample's own points, by
fitting the error as a sum of one polynomial per key. What the fit leaves over is due to keys that
act together, and to the noise of the replicates.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander

from pairtomo.campaign.expand.cases import CampaignCases, title_of
from pairtomo.support.arrays import Floats

_COLUMNS = ["scenario", "estimator", "key", "points", "share", "share_low", "share_high"]
_COLUMNS += ["rank_correlation", "unexplained"]
_RESAMPLES = 400
"""Bootstrap samples. They give the standard error of a share to about 4%."""
_HIGHEST_DEGREE = 4
"""The highest degree of a key's polynomial, which is enough for a valley or a plateau."""
_POINTS_PER_TERM = 4
"""The fewest points for each coefficient. A smaller sample gets a lower degree."""


def influence_table(
    cases: CampaignCases, summary: pd.DataFrame, tuning: pd.DataFrame | None
) -> pd.DataFrame:
    """Return a row for each sampled key, at each value of the keys that are not sampled."""
    rows: list[dict[str, Any]] = []
    for of_scenario, owner in dict.fromkeys(k.entry for k in cases.swept if k.is_sampled):
        keys = [k.label for k in cases.swept if k.is_sampled and k.entry == (of_scenario, owner)]
        table = summary.assign(error=summary["tracking_rmse"])
        if tuning is not None and not of_scenario:  # only the tuning ran every setting
            table = tuning.assign(error=tuning["chosen_on_rmse"])
        table = table[table["scenario" if of_scenario else "estimator"] == owner]
        scenarios = table["variant"].map({c.key: title_of(c, keys) for c in cases.scenarios})
        settings = table["estimator"]
        if tuning is None or not of_scenario:
            titles = {(s.name, s.key): title_of(s, keys) for s in cases.settings}
            settings = pd.Series(map(titles.get, zip(settings, table["setting"], strict=True)))
        groups = table.groupby([scenarios.to_numpy(), settings.to_numpy()], sort=False)
        for (scenario, estimator), points in groups:
            names = {"scenario": scenario, "estimator": estimator}
            # Under a swept topology, a variant has only the keys of its own queues.
            own = [key for key in keys if points[key].notna().any()]
            rows += [names | row for row in _influences(points[[*own, "error"]].dropna())]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _influences(points: pd.DataFrame) -> Iterator[dict[str, Any]]:
    keys, count = points.columns[:-1], len(points)
    if not count:
        return
    errors, ranks = points["error"].to_numpy(float), points.astype(float).rank()
    degree = min(_HIGHEST_DEGREE, count // (_POINTS_PER_TERM * len(keys)))
    shares = ends = np.full((2, len(keys) + 1), np.nan)
    correlations = np.full(len(keys), np.nan)
    if degree and np.ptp(errors) > 0:
        # By rank, so that a key on a logarithmic scale is uniform too.
        uniform = (2 * ranks[keys].to_numpy() - 1) / count - 1
        terms = legvander(uniform, degree)[..., 1:]
        draws = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))
        shares = variance_shares(terms, errors)[None]
        resampled = [variance_shares(terms[rows], errors[rows]) for rows in draws]
        spread = 1.96 * np.nanstd(resampled, axis=0)
        ends = np.clip([shares[0] - spread, shares[0] + spread], 0, 1)
        correlations = ranks.corr()["error"].to_numpy()
    for k, key in enumerate(keys):
        yield {
            "key": key,
            "points": count,
            "share": shares[0, k],
            "share_low": ends[0, k],
            "share_high": ends[1, k],
            "rank_correlation": correlations[k],
            "unexplained": shares[0, -1],
        }


def variance_shares(terms: Floats, errors: Floats) -> Floats:
    """Return each key's share of the variance of the errors, and then the unexplained share.

    `terms` is [point, key, degree]. What a key would explain by chance is subtracted.
    """
    count, keys, degree = terms.shape
    centred, terms = errors - errors.mean(), terms - terms.mean(axis=0)
    if not (total := centred @ centred):
        return np.full(keys + 1, np.nan)
    flat = terms.reshape(count, -1)
    weights = np.linalg.lstsq(flat, centred)[0]
    noise = np.sum((centred - flat @ weights) ** 2) / (count - keys * degree - 1)
    parts = np.einsum("pkd,kd->pk", terms, weights.reshape(keys, degree))
    explained = np.sum(parts**2, axis=0) - degree * noise
    return np.clip(np.append(explained, noise * (count - 1)) / total, 0, 1)
