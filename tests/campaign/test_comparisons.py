"""Paired differences, winners, and the influence of sampled keys."""

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial.legendre import legvander
from scipy import stats
from support import draw, run_jobs

from pairtomo import open_campaign
from pairtomo.campaign.score import ranking
from pairtomo.campaign.score.influence import variance_shares
from pairtomo.plots.campaign.common import error_bar_ends

MINE = """
def mean(network, pairs, shift=0.0, share=1.0):
    return {"q1": pairs.dispersion[: int(share * len(pairs))].mean() - 1 + shift}
def constant(network, pairs, first=0.0, second=0.0):
    return {"q1": first, "q2": second}
def lucky(network, pairs, unused=0):
    return {"q1": 0.5} if len(pairs) % 2 else None
"""
ONE = {"slots": 1e5, "queues": {"q1": {"load": 0.5}}}
STEP = ONE | {"slots": 4e5, "queues": {"q1": {"load": [[0, 0.2], [1, 0.7]]}}}


@pytest.fixture
def campaign(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)

    def start(scenarios, estimators, drawn=False, **keys):
        keys |= {"scenarios": scenarios, "estimators": estimators, "store_traces": False}
        plan = run_jobs(keys, tmp_path, data_folder=str(tmp_path))
        if drawn:
            draw(plan, tmp_path)
        return open_campaign(tmp_path)

    return start


def test_differences_are_scipys_paired_t_intervals(campaign):
    estimators = {
        "all": {"method": "mine.py:mean"},
        "few": {"method": "mine.py:mean", "share": 0.02},
    }
    scenario = ONE | {"sweep": {"queues.q1.load": [0.3, 0.6]}}
    found = campaign({"one": scenario}, estimators, replicates=20)
    errors = found.runs.pivot(index=["queues.q1.load", "replicate"], columns="estimator")["rmse"]
    rows = [*found.differences.itertuples(), *found.pooled_differences.itertuples()]
    for row, own in zip(rows, (errors.loc[0.3], errors.loc[0.6], errors), strict=True):
        interval = stats.ttest_rel(own["all"], own["few"]).confidence_interval()
        assert (row.difference_low, row.difference_high) == pytest.approx(interval, rel=1e-4)
        assert (row.traces, row.wins) == (len(own), (own["all"] < own["few"]).sum())
    # With 50 times the pairs the error is a seventh, which 40 traces show at t of about 7.
    pooled = found.ranking.query("pooled")[["name", "verdict", "traces"]]
    assert pooled.values.tolist() == [["all", ranking.WINNER, 40], ["few", ranking.BEHIND, 40]]


def test_equal_estimators_have_no_clear_winner_and_a_choice_is_scored_on_other_traces(campaign):
    estimators = {
        "plain": {"method": "mine.py:mean"},
        "swept": {"method": "mine.py:mean", "sweep": {"shift": [0.5, 0]}},
    }
    row = campaign({"one": ONE}, estimators, replicates=12).ranking.iloc[1]
    assert (row["traces"], row["behind"], row["held_out"]) == (6, 0, True)
    assert row["verdict"] == ranking.WITHIN_NOISE


def test_an_estimator_that_fails_on_some_traces_does_not_win(campaign, tmp_path):
    estimators = {"lucky": {"method": "mine.py:lucky"}, "mean": {"method": "mine.py:mean"}}
    found = campaign({"one": ONE}, estimators, drawn=True, replicates=30)
    first, second = found.ranking.itertuples()
    assert (first.name, first.verdict) == ("mean", ranking.NO_CLEAR_LEAD)
    assert (second.verdict, second.failed + second.traces) == (ranking.FAILED, 30)
    assert "only because lucky failed" in (tmp_path / "mine" / "summary.html").read_text()


def test_a_swept_estimator_that_sometimes_fails_stays_in_the_contest(campaign):
    lucky = {"method": "mine.py:lucky", "sweep": {"unused": [0, 1]}}
    found = campaign(
        {"one": ONE}, {"lucky": lucky, "mean": {"method": "mine.py:mean"}}, replicates=40
    )
    (row,) = found.differences.itertuples()
    assert (row.mean_error, row.failed + row.traces) == (0, 20)


def test_estimators_are_compared_on_the_loads_that_both_look_for(campaign):
    path = {"slots": 1e4, "queues": {"q1": {"load": 0.5}, "q2": {"after": "q1", "load": 0.1}}}
    guess = {"method": "mine.py:constant"}
    estimators = {"blind": guess, "told": guess | {"assume": {"queues.q2.fixed": True}}}
    assert campaign({"path": path}, estimators).differences["difference"].tolist() == [0]


def test_under_a_schedule_trackers_are_compared_only_with_trackers(campaign):
    estimators = {name: {"method": name} for name in ("fit", "filter", "adaptive")}
    found = campaign({"step": STEP, "still": ONE | {"slots": 4e5}}, estimators, replicates=2)
    assert found.differences.groupby("scenario")["kind"].agg(list).to_dict() == {
        "step": ["track"],
        "still": ["mixed", "mixed", "track"],
    }
    entrants = found.ranking.groupby("case")["name"].agg(set).to_dict()
    assert entrants == {"step, among the trackers": {"filter", "adaptive"}, "still": {*estimators}}


def test_the_shares_are_the_sobol_indices_of_a_known_function():
    points = 2 * stats.qmc.Sobol(3, rng=1).random(256) - 1
    x, y, _ = points.T
    # The variances of x, of 2 y² and of x y are 1/3, 16/45 and 1/9, and the third key has no part.
    expected = np.array([1 / 3, 16 / 45, 0, 1 / 9]) / 0.8
    found = variance_shares(legvander(points, 4)[..., 1:], x + 2 * y**2 + x * y)
    np.testing.assert_allclose(found, expected, atol=0.02)  # the bias correction is 4 / 256


def test_a_sample_names_the_key_that_sets_the_error(campaign, tmp_path):
    queues = {"q1": {"load": 0.5}, "q2": {"after": "q1", "load": 0.5}}
    keys = {"queues.q1.load": [0.1, 0.9], "queues.q2.loss": [0, 0.5]}
    scenario = {"slots": 1e4, "queues": queues, "sample": {"count": 16, "keys": keys}}
    estimators = {"zero": {"method": "mine.py:constant", "second": 0.5}}
    found = campaign({"cloud": scenario}, estimators, drawn=True, replicates=1)
    load, loss = (row for _, row in found.influence.iterrows())
    assert (load["key"], load["rank_correlation"]) == ("queues.q1.load", 1)
    assert load["share"] > 0.95 > 0.05 > loss["share"]
    assert (tmp_path / "mine" / "influence.png").exists()


def test_an_estimators_keys_can_be_sampled_too(campaign):
    sample = {"count": 16, "keys": {"shift": [0.2, 0.9], "share": [0.9, 1]}}
    for tuning in (0, 1):
        estimators = {"mean": {"method": "mine.py:mean", "sample": sample}}
        found = campaign({"one": ONE}, estimators, replicates=1, tuning_replicates=tuning)
        assert found.influence.set_index("key")["share"].round(1).to_dict() == {
            "shift": 1,
            "share": 0,
        }


def test_an_error_bar_never_starts_at_zero_and_seldom_starts_above_the_truth():
    squares = np.random.default_rng(1).normal(size=(4000, 4)) ** 2
    low, high = stats.t.interval(0.95, 3, squares.mean(axis=1), stats.sem(squares, axis=1))
    rows = pd.DataFrame({"e": squares.mean(axis=1), "e_low": low.clip(0), "e_high": high}) ** 0.5
    named = rows.rename(columns=lambda name: name.replace("e", "tracking_rmse", 1))
    drawn, _ = error_bar_ends(named.assign(replicates=4, failed_runs=0), "tracking_rmse")
    assert (rows["e_low"] == 0).mean() > 0.5
    assert (drawn > 0.4 * rows["e"]).all()
    # One side of a 95% interval may miss in 2.5% of cases; 3 standard errors are added.
    assert (drawn > 1).mean() < 0.025 + 3 * np.sqrt(0.025 / 4000)
