"""Summarise a campaign's scores: for each run, for each setting, and for the best settings."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import chdtri

from pairtomo.campaign.estimate.tuning import CASE_KEY, best_settings, load_rows
from pairtomo.campaign.expand.cases import CampaignCases, title_of
from pairtomo.campaign.expand.columns import EXTRA, TRAINING_TIME
from pairtomo.campaign.score.stationary_baseline import stationary_baselines
from pairtomo.campaign.score.statistics import means, medians, root_means


class Summaries:
    """A campaign's summary tables. The columns `CASE_KEY` identify the rows of each."""

    def __init__(self, cases: CampaignCases, scores: pd.DataFrame, tuning: pd.DataFrame) -> None:
        self._cases, self._scores, self._tuning = cases, scores, tuning
        self._loads, self._baselines = load_rows(scores), stationary_baselines(cases.scenarios)
        links = [(key, baseline.key) for key, baseline in self._baselines.items()]
        table = pd.DataFrame(links, columns=["variant", "baseline"], dtype=str)
        self._stationary = table.merge(self._loads.rename(columns={"variant": "baseline"}))
        """For each scenario, the scores of its stationary baseline."""
        self._extras = [name for name in scores if name == TRAINING_TIME or name.startswith(EXTRA)]
        self._own_columns = [*cases.metrics, *self._extras]

    @cached_property
    def by_run(self) -> pd.DataFrame:
        """The scores of each run. Its bias is the mean error of its worst load."""
        run, loads, stationary = [*CASE_KEY, "replicate"], self._loads, self._stationary
        own, base = [loads[key] for key in run], [stationary[key] for key in run]
        worst = stationary.loc[stationary["error"].abs().fillna(0).groupby(base).idxmax()]
        columns = {
            "tracking_rmse": (loads["rmse"] ** 2).groupby(own).mean() ** 0.5,
            "stationary_sd": (stationary["sd"] ** 2).groupby(base).mean() ** 0.5,
            "stationary_bias": worst.set_index(run)["error"],
            "settling_blocks": loads["settling_blocks"].groupby(own).first(),
            # A group stands for its queues, whose own intervals are only bounds.
            "coverage": loads["covered"].where(loads["estimate"].notna()).groupby(own).mean(),
            "warned": (loads["warnings"] != "").groupby(own).first(),
            "failed": (loads["failure"] != "").groupby(own).first(),
            "on_grid": loads["on_grid"].groupby(own).any(),
        }
        columns |= {name: loads[name].groupby(own).first() for name in ("pairs", "pairs_per_block")}
        columns |= {name: loads[name].groupby(own).first() for name in self._own_columns}
        # After tuning, a baseline may have run other settings than its scenario did.
        return pd.DataFrame(columns, index=columns["failed"].index).reset_index()

    @cached_property
    def by_setting(self) -> pd.DataFrame:
        """The scores of each setting in each scenario, with intervals over the replicates."""
        runs = self.by_run
        by = [runs[key] for key in CASE_KEY]
        spread = root_means(runs["stationary_sd"] ** 2, by, "stationary_sd")
        parts = [
            runs.groupby(CASE_KEY).size().rename("replicates"),
            root_means(runs["tracking_rmse"] ** 2, by, "tracking_rmse"),
            spread.combine_first(self._spread_between_runs())[spread.columns],
            self._bias(),
            medians(runs["settling_blocks"], by, "settling_blocks"),
            np.isinf(runs["settling_blocks"]).groupby(by).sum().rename("never_settled"),
            runs["coverage"].groupby(by).mean(),
            runs["warned"].groupby(by).sum().rename("runs_with_warnings"),
        ]
        table = parts[0].to_frame().join(parts[1:]).reset_index()
        loads = self._loads.assign(bound=self._loads["bound"] ** 2).groupby(CASE_KEY)
        sizes = table[CASE_KEY].join(
            loads[["pairs_per_block", "pairs", "bound"]].mean(), on=CASE_KEY
        )
        pairs = table["settling_blocks"] * sizes["pairs_per_block"]
        table.insert(table.columns.get_loc("never_settled"), "settling_pairs", pairs)
        titles = {key: title_of(one) for key, one in self._baselines.items() if one.key != key}
        table["spread_and_bias_from"] = [titles.get(key, "") for key in table["variant"]]
        table = table.join(runs["failed"].groupby(by).sum().rename("failed_runs"), on=CASE_KEY)
        table = table.assign(pairs=sizes["pairs"], bound=sizes["bound"] ** 0.5)
        table = table.join(self._typical_errors(runs), on=CASE_KEY)
        table = table.join(runs["on_grid"].groupby(by).any(), on=CASE_KEY)
        for name in self._cases.metrics:
            table = table.join(means(runs[name], by, name), on=CASE_KEY)
        return table.join(runs[self._extras].groupby(by).mean(), on=CASE_KEY)

    def _typical_errors(self, runs: pd.DataFrame) -> pd.DataFrame:
        """Return the median error and the share of gross ones, as a few can drive a mean."""
        errors, by = runs["tracking_rmse"], [runs[key] for key in CASE_KEY]
        is_gross = (errors > self._cases.campaign.scoring.gross_error).astype(float)
        shares = is_gross.where(errors.notna()).groupby(by).mean()
        return pd.DataFrame({"median_error": errors.groupby(by).median(), "gross_share": shares})

    def _spread_between_runs(self) -> pd.DataFrame:
        """Return the errors' standard deviation over runs, for methods with one estimate a run."""
        errors = self._stationary.groupby([*CASE_KEY, "unknown"])["error"]
        variance = errors.var().groupby(CASE_KEY).mean()
        freedom = errors.count().groupby(CASE_KEY).first().clip(lower=2) - 1
        low, high = (variance * freedom / chdtri(freedom, tail) for tail in (0.025, 0.975))
        columns = {"stationary_sd": variance, "stationary_sd_low": low, "stationary_sd_high": high}
        return pd.DataFrame(columns) ** 0.5

    def _bias(self) -> pd.DataFrame:
        """Return the mean error of the load whose mean error is largest."""
        by = [self._stationary[key] for key in (*CASE_KEY, "unknown")]
        each = means(self._stationary["error"], by, "stationary_bias")
        worst = each["stationary_bias"].abs().fillna(0).groupby(CASE_KEY).idxmax()
        return each.loc[worst].droplevel("unknown")

    @cached_property
    def best(self) -> pd.DataFrame:
        """Each estimator's best setting for each scenario, and its error on the scoring runs."""
        choosing, scoring = self._scores, self.by_run
        if len(self._tuning):
            choosing = self._tuning
        elif self._cases.campaign.choose_best_on == "odd":
            choosing = choosing[choosing["replicate"] % 2 == 1]
            scoring = scoring[scoring["replicate"] % 2 == 0]
        by = [scoring[key] for key in CASE_KEY]
        errors = root_means(scoring["tracking_rmse"] ** 2, by, "tracking_rmse").reset_index()
        errors = errors.join(self._typical_errors(scoring), on=CASE_KEY)
        for name in self._cases.metrics:
            errors = errors.join(means(scoring[name], by, name), on=CASE_KEY)
        best = best_settings(choosing, self._cases.settings, self._cases.campaign.scoring.choose_by)
        return best.merge(errors, "left", CASE_KEY)
