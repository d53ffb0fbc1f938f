"""A campaign's result tables, with the scenario and the setting of each row written out."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from pairtomo.campaign.config.sweeps import label_at, label_of
from pairtomo.campaign.expand.cases import CampaignCases, EstimatorSetting, ScenarioCase, title_of
from pairtomo.campaign.expand.columns import EXTRA, INTERNAL_COLUMNS, is_taken, setting_keys
from pairtomo.campaign.score.wording import Wording
from pairtomo.estimation.user_method import UserEstimator
from pairtomo.support.storage import dataset_table, read_dataset

_USUAL_AXES = ["a", "block_size", "step_size"]


class CampaignResults:
    """A scored campaign. `results["runs"]` is the table of `runs.csv`, with internal columns."""

    def __init__(self, cases: CampaignCases, tables: Mapping[str, pd.DataFrame]) -> None:
        self.cases, self._tables = cases, tables
        self._labelled: dict[str, pd.DataFrame] = {}

    @classmethod
    def read(cls, results: Path, cases: CampaignCases) -> Self:
        """Read the tables from the campaign's `scores.nc`."""
        dataset = read_dataset(results / cases.name / "scores.nc", "scores")
        return cls(cases, {str(name): dataset_table(dataset, str(name)) for name in dataset.dims})

    def __getitem__(self, name: str) -> pd.DataFrame:
        """Return a table in the config's order, with the labels of its scenarios and settings."""
        if name not in self._labelled:
            table = self._tables[name]
            labels = self._labels if "setting" in table else self._scenario_labels
            if "variant" not in table:  # its rows stand for several cases, and are named already
                return table
            keys = [k for k in ("variant", "setting", "estimator") if k in table and k in labels]
            table = table.astype(dict.fromkeys(keys, str))
            self._labelled[name] = labels.merge(table, on=keys)
        return self._labelled[name]

    @cached_property
    def wording(self) -> Wording:
        return Wording(self.cases, self.cases.campaign.figures.labels)

    def for_users(self, name: str) -> pd.DataFrame:
        """Return a table as its CSV file has it, where `variant` is a name and not a cache key.

        A method's extra number gets its own name, unless another column has that.
        """
        table = self[name].drop(columns=INTERNAL_COLUMNS, errors="ignore")
        short = {one: one.removeprefix(EXTRA) for one in table if one.startswith(EXTRA)}
        free = (one for one, own in short.items() if not (is_taken(own) or own in table))
        table = table.rename(columns={one: short[one] for one in free})
        return table.assign(variant=self[name]["variant_name"]) if name == "runs" else table

    @cached_property
    def _scenario_labels(self) -> pd.DataFrame:
        axes = self.cases.scenario_axes
        rows = [
            {"variant": case.key, "title": title_of(case), "scenario": case.name}
            | {"variant_name": name}
            | {axis: self._scenario_value(case, axis) for axis in axes}
            for name, case in zip(self.cases.variant_names, self.cases.scenarios, strict=True)
        ]
        return _tidy(pd.DataFrame(rows))

    @cached_property
    def _labels(self) -> pd.DataFrame:
        axes = list(dict.fromkeys([*_USUAL_AXES, *self.cases.setting_axes]))
        rows = [
            {"setting": one.key, "estimator": one.name, "method": one.method.method}
            | {axis: _setting_value(one, axis) for axis in axes}
            for one in self.cases.settings
        ]
        return self._scenario_labels.merge(_tidy(pd.DataFrame(rows)), how="cross")

    def _scenario_value(self, case: ScenarioCase, axis: str) -> Any:
        """Return a scenario's value of a key, even if only another scenario sweeps that key."""
        if axis in case.labels:
            return case.labels[axis]
        if case.scenario.data and axis in ("slots", "warmup"):
            return np.nan
        written = self.cases.campaign.scenarios[case.name]
        return label_at(axis, written, case.scenario.model_dump(mode="json"))


def _setting_value(setting: EstimatorSetting, axis: str) -> Any:
    """Return a setting's value of a key, swept or not, or NaN if its method has no such key."""
    if axis in setting.labels:
        return setting.labels[axis]
    if axis.partition(".")[0] == "assume":
        return label_at(axis, {"assume": setting.assume})
    if axis == "a" and isinstance(setting.method, UserEstimator):
        values = [setting.method.value_of("a")]
    else:
        values = list(map(setting.method.value_of, setting_keys(axis)))
    return next((label_of(value) for value in values if value is not None), np.nan)


def _tidy(table: pd.DataFrame) -> pd.DataFrame:
    """Make a column of whole numbers integers, and make a column that holds any text all text."""
    for name in table:
        given = table[name].dropna()
        if given.map(lambda value: isinstance(value, str)).any():
            table[name] = given.map(str)
        elif len(given) and (given % 1 == 0).all() and given.abs().max() < 2**63:
            table[name] = table[name].astype("Int64")
    return table
