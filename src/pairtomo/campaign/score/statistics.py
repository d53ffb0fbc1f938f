"""Means and medians over replicates, with 95% confidence intervals."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr, stdtrit

LEAST_TRACES = 6
"""No difference is called clear from fewer independent traces. Student's interval needs nearly
normal differences, which so few cannot show, and one of two equals wins all of five in 6% of cases.
"""
ROUNDING = 1e-12
"""A smaller difference between two scores is none."""


def mean_interval(mean: Any, deviation: Any, count: Any, comparisons: int = 1) -> tuple[Any, Any]:
    """Return Student's interval; NaN from a single replicate.

    By Bonferroni's rule, as many such intervals as `comparisons` hold together in 95% of cases.
    """
    half = stdtrit(np.maximum(count - 1, 1), 1 - 0.025 / comparisons) * deviation / np.sqrt(count)
    return mean - half, mean + half


def means(values: pd.Series, by: list[Any], name: str) -> pd.DataFrame:
    """Return each group's mean and interval, in the columns `name`, `name_low` and `name_high`."""
    groups = values.groupby(by, sort=False)
    low, high = mean_interval(groups.mean(), groups.std(), groups.count())
    return pd.DataFrame({name: groups.mean(), f"{name}_low": low, f"{name}_high": high})


def root_means(squares: pd.Series, by: list[Any], name: str) -> pd.DataFrame:
    """Return the square roots of what `means` returns."""
    return means(squares, by, name).clip(lower=0) ** 0.5


def medians(values: pd.Series, by: list[Any], name: str) -> pd.DataFrame:
    """Return each group's median and its interval, in the columns of `means`.

    The interval is from order statistics, which stay meaningful where some values are infinite.
    Below six replicates it is their range, and covers less than 95%.
    """
    groups = values.groupby(by, sort=False)
    rank, count = groups.rank(method="first"), groups.transform("count")
    outside = {
        n: max(1, int(np.sum(bdtr(np.arange(n), n, 0.5) <= 0.025)))
        for n in map(int, count.unique())
    }
    lowest = count.map(outside)
    wanted = {name: count // 2 + 1, f"{name}_low": lowest, f"{name}_high": count + 1 - lowest}
    picked = {
        key: values.where(rank == place).groupby(by, sort=False).max()
        for key, place in wanted.items()
    }
    return pd.DataFrame(picked)
