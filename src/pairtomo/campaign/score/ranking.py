"""Rank the entrants of contests by their mean error, and say which leads are beyond doubt.

Each entrant is set against its contest's leader, trace by trace. The intervals are Student's,
widened by Bonferroni's rule to hold together for all the comparisons of all the contests. With the
two-sided level, that also allows for having picked the leader from the same traces: this is
Gupta's subset selection, which keeps the truly best entrant with a chance of 97.5% or more.
"""

import numpy as np
import pandas as pd

from pairtomo.campaign.score.statistics import LEAST_TRACES, ROUNDING, mean_interval

WINNER = "clear winner"
NO_CLEAR_LEAD = "no clear lead"
ON_GRID = "truth on its grid"
MORE_PAIRS = "more pairs"
BEHIND = "clearly behind"
WITHIN_NOISE = "within the noise"
TOO_FEW = "too few traces"
FAILED = "failed on some traces"
UNFAIR = "behind a favoured leader"

COLUMNS = ["rank", "verdict", "traces", "failed", "mean", "mean_low", "mean_high", "median"]
COLUMNS += ["gross_share", "behind", "behind_low", "behind_high", "comparisons", "on_grid"]
COLUMNS += ["held_out", "pairs"]
_ENTRANT = ["contest", "entrant"]
_LEAST_SHARE_ON_GRID = 0.05
"""An entrant is favoured if the truth is on its grid in this share of its traces. In a large
sample of loads, a few lie on a grid by chance."""
_BUDGET_TOLERANCE = 1.02
"""With 2% more pairs an error is 1% smaller, which decides no contest."""


def ranked(entries: pd.DataFrame, gross_error: float) -> pd.DataFrame:
    """Return a row for each entrant that has a rival, with its contest's leader first.

    Args:
        entries: A row for each `contest`, `entrant` and `trace`, with the run's `error` and its
            flags `failed`, `on_grid` and `held_out`. Traces of one `unit` share their random
            numbers, and count as one. `pairs` is the probe budget, or NaN to ignore that.
        gross_error: The error above which a run counts in `gross_share`.

    Returns:
        The columns `contest`, `entrant` and `COLUMNS`.
    """
    table = _scores(entries, gross_error)
    leaders = table.loc[table["rank"] == 1, _ENTRANT]
    theirs = entries.merge(leaders)[["contest", "trace", "error"]]
    paired = entries.merge(theirs.rename(columns={"error": "leader_error"}))
    gaps = paired["error"] - paired["leader_error"]
    by_unit = [paired[key] for key in (*_ENTRANT, "unit")]
    units = gaps.mask(gaps.abs() < ROUNDING, 0).groupby(by_unit).mean().groupby(_ENTRANT)
    table = table.join(units.agg(behind="mean", deviation="std", units="count"), on=_ENTRANT)
    own = entries.groupby([*_ENTRANT, "unit"])["error"].mean().groupby(_ENTRANT)
    own = table[_ENTRANT].join(own.agg(["std", "count"]), on=_ENTRANT)
    table["mean_low"], table["mean_high"] = mean_interval(table["mean"], own["std"], own["count"])
    is_rival = table["rank"] > 1
    table["comparisons"] = comparisons = int(is_rival.sum())
    table["behind"] = table["behind"].where(is_rival)
    table["behind_low"], table["behind_high"] = mean_interval(
        table["behind"], table["deviation"], table["units"], max(comparisons, 1)
    )
    return table.assign(verdict=_verdicts(table))[[*_ENTRANT, *COLUMNS]]


def _scores(entries: pd.DataFrame, gross_error: float) -> pd.DataFrame:
    """Return each entrant's mean, median and rank. Those that failed on some trace come last."""
    errors = entries["error"]
    # Against each trace's mean, so that an entrant gains nothing by lacking the hard traces.
    relative = errors - errors.groupby([entries["contest"], entries["trace"]]).transform("mean")
    is_gross = (errors > gross_error).astype(float).where(errors.notna())
    table = (
        entries.assign(relative=relative, is_gross=is_gross)
        .groupby(_ENTRANT, as_index=False)
        .agg(
            traces=("error", "count"),
            failed=("failed", "sum"),
            mean=("error", "mean"),
            median=("error", "median"),
            gross_share=("is_gross", "mean"),
            on_grid=("on_grid", "mean"),
            held_out=("held_out", "all"),
            pairs=("pairs", "mean"),
            relative=("relative", "mean"),
        )
    )
    table = table[table["traces"] > 0]
    table = table[table.duplicated("contest", keep=False)]
    table = table.assign(
        has_failed=table["failed"] > 0, on_grid=table["on_grid"] >= _LEAST_SHARE_ON_GRID
    )
    table = table.sort_values(["contest", "has_failed", "relative"], ignore_index=True)
    return table.assign(rank=table.groupby("contest").cumcount() + 1)


def _verdicts(table: pd.DataFrame) -> np.ndarray:
    """Return each row's verdict: that of the first rule that applies."""
    is_leader = table["rank"] == 1
    leader = table.groupby("contest")[["on_grid", "pairs"]].transform("first")
    has_fewer_pairs = table["pairs"] * _BUDGET_TOLERANCE < leader["pairs"]
    is_behind = (table["behind_low"] > 0) & (table["units"] >= LEAST_TRACES)
    is_favoured = leader["on_grid"].astype(bool) | has_fewer_pairs
    flags = pd.DataFrame({"beaten": is_leader | is_behind, "funded": ~has_fewer_pairs})
    every = flags.groupby(table["contest"]).transform("all")
    rules = {
        ON_GRID: is_leader & table["on_grid"],
        MORE_PAIRS: is_leader & ~every["funded"],
        WINNER: is_leader & every["beaten"] & ~table["has_failed"],
        NO_CLEAR_LEAD: is_leader,
        UNFAIR: is_behind & is_favoured,
        BEHIND: is_behind,
        FAILED: table["has_failed"],
        TOO_FEW: table["units"] < LEAST_TRACES,
    }
    return np.select([rule.to_numpy(bool) for rule in rules.values()], list(rules), WITHIN_NOISE)
