"""Describe a contest's outcome in words. `rows` are its rows of the ranking, the leader first."""

from typing import Any

import pandas as pd

from pairtomo.campaign.score import ranking
from pairtomo.campaign.score.statistics import LEAST_TRACES
from pairtomo.report.phrases import counted, interval, listed, percent


def outcome(rows: pd.DataFrame, score: str) -> str:
    """Return a sentence on who won the contest, or on why nobody did."""
    leader, *rivals = rows.itertuples()
    second, names = rivals[0], ", " if not rows["name"].str.contains(",").any() else "; "
    means = f"a mean {score} of {leader.mean:.3g} against {second.mean:.3g} for {second.name}"
    if second.traces != leader.traces:
        means += f" (on {second.traces:,} traces, and not {leader.traces:,})"
    if leader.verdict == ranking.ON_GRID:
        return (
            f"no winner. The true loads lie on the grid of {leader.estimator_name}, so its mean "
            f"{score} of {leader.mean:.3g} lacks the rounding that other loads would get."
        )
    if leader.verdict == ranking.WINNER:
        return f"{leader.name} won, with {means}: a lead of {_lead(second)}.{_by_median(rows)}"
    if leader.verdict == ranking.MORE_PAIRS:
        fewest = rows["pairs"].min()
        return (
            f"no winner at equal budgets. First is {leader.name}, with {means}, but it sent "
            f"{leader.pairs:,.0f} pairs where a rival sent {fewest:,.0f}."
        )
    if ahead := [one.name for one in rivals if one.failed and one.behind < 0]:
        failed = listed(ahead, separator=names)
        return f"{leader.name} is first only because {failed} failed on some traces."
    if few := [one.traces for one in rivals if one.verdict == ranking.TOO_FEW]:
        doubt = f", from {counted(min(few), 'trace')}."
        doubt += f" A clear lead takes {LEAST_TRACES} independent ones."
    elif tied := [one.name for one in rivals if one.verdict != ranking.BEHIND]:
        is_long = len(tied) > 1 and names != ", "
        which = counted(len(tied), "rival") if is_long else listed(tied)
        has_failed = any(one.verdict == ranking.FAILED for one in rivals)
        doubt = f". Its lead over {which} is {'not clear' if has_failed else 'within the noise'}."
    else:
        doubt = f", but it failed on {counted(leader.failed, 'trace')}."
    return f"no clear winner. First is {leader.name}, with {means}{doubt}{_by_median(rows)}"


def _lead(rival: Any) -> str:
    return f"{rival.behind:.2g} ({interval(rival.behind_low, rival.behind_high)})"


def _by_median(rows: pd.DataFrame) -> str:
    """Return a sentence if another entrant has a lower median, and lost through gross errors."""
    leader, typical = rows.iloc[0], rows.loc[rows["median"].idxmin()]
    if not (
        typical["median"] < leader["median"] and typical["gross_share"] > leader["gross_share"]
    ):
        return ""
    return (
        f" By the median, {typical['name']} is first ({typical['median']:.2g} against "
        f"{leader['median']:.2g}), but {percent(typical['gross_share'])} of its runs are gross "
        "errors."
    )


def tally(leaders: pd.DataFrame) -> str:
    """Return a sentence that counts each entrant's first places over a scenario's swept values."""
    if len(leaders) < 2:
        return ""
    is_open = leaders["verdict"].isin([ranking.ON_GRID, ranking.MORE_PAIRS])
    is_clear = (leaders["verdict"] == ranking.WINNER)[~is_open]
    counts = is_clear.groupby(leaders["name"], sort=False).agg(["size", "sum"])
    each = [
        f"{name} in {size:,} ({f'{clear:,} clearly' if clear else 'never clearly'})"
        for name, size, clear in counts.sort_values("size", ascending=False).itertuples()
    ]
    if not each:
        return ""
    others = f" In {is_open.sum():,} more, the leader was favoured." if is_open.any() else ""
    return f" Of {len(leaders):,} swept cases, first came {listed(each)}.{others}"


def in_brief(leaders: pd.DataFrame) -> str:
    """Return the outcomes of several contests in a line."""
    doubts = {ranking.WINNER: "", ranking.MORE_PAIRS: ", from more pairs"}
    is_void, sentences = leaders["verdict"] == ranking.ON_GRID, []
    leads = [
        f"{row.name} in {row.case} ({row.mean:.2g}{doubts.get(row.verdict, ', no clear lead')})"
        for row in leaders[~is_void].itertuples()
    ]
    if leads:
        sentences.append(f"Lowest mean error: {listed(leads, separator='; ')}.")
    if is_void.any():
        cases = listed(leaders.loc[is_void, "case"], separator="; ")
        sentences.append(f"No winner in {cases}, as the true loads lie on the leader's grid.")
    return " ".join(sentences)
