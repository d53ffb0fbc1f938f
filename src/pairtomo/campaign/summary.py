"""A campaign's results: a row a run, a row a setting, and the best setting a scenario."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from pairtomo.campaign.cases import Cases, Setting, Variant
from pairtomo.campaign.statistics import means, medians, root_means
from pairtomo.campaign.sweeps import label_at
from pairtomo.campaign.twins import twins_of
from pairtomo.storage import dataset_table, read_dataset

KEYS = ["variant", "setting"]
USUAL_AXES = ["a", "block_size", "step_size"]
METRICS = ["tracking_rmse", "stationary_sd", "stationary_bias", "settling_blocks"]


def value_of(setting: Setting, axis: str) -> Any:
    """A setting's value on an axis, swept or not; NaN where its method has no such key."""
    own = getattr(setting.settings, "smoothing" if axis == "a" else axis, np.nan)
    return setting.labels.get(axis, own)


def title_of(case: Variant | Setting, without: str = "") -> str:
    """Its name, and the values of its swept keys."""
    labels = ((key, value) for key, value in case.labels.items() if key != without)
    shown = (f"{k}={v:g}" if isinstance(v, float) else f"{k}={v}" for k, v in labels)
    return ", ".join([case.name, *shown])


def _tidy(table: pd.DataFrame) -> pd.DataFrame:
    """Whole numbers as integers, and an axis that holds any text all as text."""
    for name in table:
        given = table[name].dropna()
        if given.map(lambda value: isinstance(value, str)).any():
            table[name] = given.map(str)
        elif len(given) and (given % 1 == 0).all():
            table[name] = table[name].astype("Int64")
    return table


class Results:
    """The scores of one campaign, read from its batches' files."""

    def __init__(self, cases: Cases, files: Sequence[str]) -> None:
        self.cases, self._files = cases, files
        self._twins = twins_of(cases.variants)
        parts = [dataset_table(read_dataset(file, "runs")) for file in files]
        order = [*KEYS, "replicate"]
        # Sorted, so that no sum depends on how the work was batched.
        scores = pd.concat(parts).drop_duplicates([*order, "unknown"])
        self._scores = scores.sort_values(order, kind="stable", ignore_index=True)

    @cached_property
    def labels(self) -> pd.DataFrame:
        """A row for each scenario and setting, in the config's order."""
        swept = self.cases.scenario_axes
        variants = [
            {"variant": v.key, "title": title_of(v), "scenario": v.name}
            | {axis: self._scenario_value(v, axis) for axis in swept}
            for v in self.cases.variants
        ]
        axes = list(dict.fromkeys([*USUAL_AXES, *self.cases.setting_axes]))
        settings = [
            {"setting": s.key, "estimator": s.name, "method": s.settings.method}
            | {axis: value_of(s, axis) for axis in axes}
            for s in self.cases.settings
        ]
        return _tidy(pd.DataFrame(variants)).merge(_tidy(pd.DataFrame(settings)), how="cross")

    def _scenario_value(self, variant: Variant, axis: str) -> Any:
        """Its value on an axis that another scenario may be the one to sweep."""
        if axis in variant.labels:
            return variant.labels[axis]
        written = self.cases.campaign.scenarios[variant.name]
        return label_at(axis, written, variant.scenario.model_dump(mode="json"))

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        return self.labels.merge(table, on=KEYS)

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each unknown of each run."""
        return self.labelled(self._scores.drop(columns=["is_load", "track_points"]))

    @cached_property
    def _loads(self) -> pd.DataFrame:
        """The scores of the loads; a scenario with no unknown load keeps its other unknowns."""
        is_load = self._scores["is_load"].astype(bool)
        return self._scores[is_load | ~is_load.groupby(self._scores["variant"]).transform("any")]

    @cached_property
    def _steady(self) -> pd.DataFrame:
        """For each variant, the scores of itself, or else of its twin with constant loads."""
        twins = [twin.key for twin in self._twins.values()]
        links = pd.DataFrame({"variant": list(self._twins), "twin": twins}, dtype=str)
        return links.merge(self._loads.rename(columns={"variant": "twin"}), on="twin")

    @cached_property
    def replicates(self) -> pd.DataFrame:
        """`METRICS` for each run. One run's bias is the mean error of its worst load."""
        run, loads, steady = [*KEYS, "replicate"], self._loads, self._steady
        own, twin = [loads[key] for key in run], [steady[key] for key in run]
        worst = steady.loc[steady["error"].abs().fillna(0).groupby(twin).idxmax()]
        columns = {
            "tracking_rmse": (loads["rmse"] ** 2).groupby(own).mean() ** 0.5,
            "stationary_sd": (steady["sd"] ** 2).groupby(twin).mean() ** 0.5,
            "stationary_bias": worst.set_index(run)["error"],
            "settling_blocks": loads["settling_blocks"].groupby(own).first(),
            "coverage": loads["covered"].groupby(own).mean(),
            "warned": (loads["warnings"] != "").groupby(own).first(),
        }
        return pd.DataFrame(columns).reset_index()

    @cached_property
    def summary(self) -> pd.DataFrame:
        runs = self.replicates
        by = [runs[key] for key in KEYS]
        spread = root_means(runs["stationary_sd"] ** 2, by, "stationary_sd")
        parts = [
            runs.groupby(KEYS).size().rename("replicates"),
            root_means(runs["tracking_rmse"] ** 2, by, "tracking_rmse"),
            spread.combine_first(self._spread_between_runs())[spread.columns],
            self._bias(),
            medians(runs["settling_blocks"], by, "settling_blocks"),
            np.isinf(runs["settling_blocks"]).groupby(by).sum().rename("never_settled"),
            runs["coverage"].groupby(by).mean(),
            runs["warned"].groupby(by).sum().rename("runs_with_warnings"),
        ]
        table = self.labelled(pd.concat(parts, axis=1).reset_index())
        pairs = table["settling_blocks"] * table["block_size"].astype(float)
        table.insert(table.columns.get_loc("never_settled"), "settling_pairs", pairs)
        lenders = {key: title_of(twin) for key, twin in self._twins.items() if twin.key != key}
        table["spread_and_bias_from"] = table["variant"].map(lenders)
        return table

    def _spread_between_runs(self) -> pd.DataFrame:
        """For estimators that give one value a run."""
        errors = self._steady.groupby([*KEYS, "unknown"])["error"]
        variance = errors.var().groupby(KEYS).mean()
        freedom = errors.count().groupby(KEYS).first().clip(lower=2) - 1
        low, high = (variance * freedom / chdtri(freedom, tail) for tail in (0.025, 0.975))
        columns = {"stationary_sd": variance, "stationary_sd_low": low, "stationary_sd_high": high}
        return pd.DataFrame(columns) ** 0.5

    def _bias(self) -> pd.DataFrame:
        """The mean error of the load for which it is largest."""
        steady = self._steady
        each = means(
            steady["error"], [steady[key] for key in (*KEYS, "unknown")], "stationary_bias"
        )
        worst = each["stationary_bias"].abs().fillna(0).groupby(KEYS).idxmax()
        return each.loc[worst].droplevel("unknown")

    @cached_property
    def best(self) -> pd.DataFrame:
        """For each scenario and estimator: chosen on odd replicates, scored on even ones."""
        runs = self.replicates
        halves = []
        for parity, name in ((1, "chosen_on_rmse"), (0, "tracking_rmse")):
            half = runs[runs["replicate"] % 2 == parity]
            halves.append(root_means(half["tracking_rmse"] ** 2, [half[key] for key in KEYS], name))
        scores = halves[0][["chosen_on_rmse"]].join(halves[1]).reset_index()
        table = self.labelled(scores).dropna(subset="chosen_on_rmse")
        return table.loc[
            table.groupby(["variant", "estimator"], sort=False)["chosen_on_rmse"].idxmin()
        ]

    @cached_property
    def tracks(self) -> pd.DataFrame:
        """The first replicate under each best setting, and under every setting for measurements."""
        measured = self.labels["variant"].isin(
            [v.key for v in self.cases.variants if v.scenario.data]
        )
        wanted = pd.concat([self.best[KEYS], self.labels.loc[measured, KEYS]]).drop_duplicates()
        parts = []
        for file in self._files:
            dataset = read_dataset(file, "runs")
            if "track" in dataset.dims:
                runs = dataset_table(dataset)
                owner = runs.index.repeat(runs["track_points"])
                kept = owner.isin(runs.reset_index().merge(wanted, on=KEYS)["index"])
                points = dataset_table(dataset, "track")[kept].astype({"block": int})
                names = runs.loc[owner[kept], [*KEYS, "unknown"]].set_index(points.index)
                parts.append(names.join(points))
        return self.labelled(pd.concat(parts)) if parts else self.labels[:0]


def for_users(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=[*KEYS, "title"])
