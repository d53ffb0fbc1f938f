"""Truths on a grid, loads that are drawn anew, and the ranking of a compared key."""

import numpy as np
import pytest
from scipy import stats
from support import ACCEPT, REJECT, SEED, run_jobs

from pairtomo import InputError, open_campaign
from pairtomo.campaign.score import ranking
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.report.latex import latex_table
from pairtomo.report.main_tables import main_table
from pairtomo.report.page import Page
from pairtomo.report.sensitivity import add_good_settings, add_trends
from pairtomo.report.winners import add_winners, headline
from pairtomo.runner.config import Config
from pairtomo.runner.plan import WorkflowPlan
from pairtomo.support.schema import validated

MINE = """
def mean(network, pairs, shift=0.0, unused=0):
    return {"q1": pairs.dispersion.mean() - 1 + shift}
def rounded(network, pairs):
    return {"q1": round(pairs.dispersion.mean() - 1, 1)}
"""
ONE = {"slots": 1e5, "queues": {"q1": {"load": 0.5}}, "probes": {"mean_gap": 50}}
MEAN = {"mean": {"method": "mine.py:mean"}}
UNLIKE = {"one": ONE, "swept": ONE | {"sweep": {"slots": [1e5, 2e5]}}}
COARSE = MEAN | {"search": {"method": "grid", "grid_step": 0.25, "resamples": 0}}


@pytest.fixture
def run(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)

    def results(scenario, estimators=MEAN, **keys):
        campaign = {"scenarios": {"one": scenario}, "estimators": estimators, "replicates": 6}
        plan = run_jobs(
            campaign | {"store_traces": False} | keys,
            tmp_path,
            data_folder=str(tmp_path),
            seed=SEED,
        )
        return CampaignResults.read(tmp_path, plan.cases["mine"])

    return results


def planned(scenario, **keys):
    campaign = {"scenarios": {"one": scenario}, "estimators": {"f": {"method": "fit"}}} | keys
    config = validated(Config, {"seed": SEED, "campaigns": {"c": campaign}}, "")
    return WorkflowPlan(config).cases["c"]


def words(results):
    page = Page("")
    for add in (add_winners, add_trends, add_good_settings):
        add(page, results)
    parts = ([one.get("label"), one.get("text"), *one.get("texts", ())] for one in page.blocks)
    return " ".join(text for own in parts for text in own if text)


@pytest.mark.parametrize(("start", "is_flagged"), [(0.52, True), (0.2, False)])
def test_a_tracker_that_starts_at_the_truth_is_flagged(run, start, is_flagged):
    results = run(ONE, {"tracker": {"method": "paper", "start": start}, "fit": {"method": "fit"}})
    assert ("estimate of tracker is already near the true loads" in words(results)) == is_flagged


def test_a_search_that_hits_a_truth_on_its_grid_does_not_win_and_loses_at_other_loads(run):
    results = run(ONE, COARSE | {"own": {"method": "mine.py:rounded"}})
    assert results["summary"]["on_grid"].tolist() == [False, True, True]
    assert results["ranking"].loc[0, ["mean", "verdict"]].tolist() == [0, ranking.ON_GRID]
    assert "True loads of one lie on the grid of search and own" in words(results)
    assert "won," not in words(results)
    assert headline(results).startswith("No winner in one")

    # The rounding error is then uniform up to 0.125, and that of the mean of 2,000 pairs is 0.013.
    results = run(ONE | {"redraw_loads": 0.125}, COARSE, replicates=30)
    assert not results["summary"]["on_grid"].any()
    assert results["ranking"].loc[0, ["name", "verdict"]].tolist() == ["mean", ranking.WINNER]
    runs = results["runs"].query("estimator == 'mean'")
    assert runs["truth"].nunique() == 30
    assert (runs["error"].abs() < 5 * runs["bound"]).all()  # the traces had the drawn loads
    np.testing.assert_allclose(runs["bound"], np.sqrt(runs["truth"] / runs["pairs"]), rtol=1e-4)


def test_drawn_loads_are_uniform_within_their_range_and_shared_by_probe_plans():
    queues = {"q1": {"load": 0.05}, "q2": {"after": "q1", "load": [[0, 0.3], [1, 0.6]]}}
    queues["q3"] = {"after": "q2", "load": 0.5, "fixed": True}
    scenario = {"queues": queues, "redraw_loads": 0.1, "sweep": {"probes.separation": [1, 3]}}
    first, second = planned(scenario).scenarios
    drawn = [first.trace(n).case.scenario.queues for n in range(-100, 200)]
    light = [one["q1"].load for one in drawn]
    starts, ends = np.transpose([[level for _, level in one["q2"].load] for one in drawn])
    assert stats.kstest(light, "uniform", (0, 0.15)).pvalue > ACCEPT
    assert stats.kstest(light, "uniform", (-0.05, 0.2)).pvalue < REJECT
    assert stats.kstest(starts, "uniform", (0.2, 0.2)).pvalue > ACCEPT
    assert stats.pearsonr(light, starts).pvalue > ACCEPT
    np.testing.assert_allclose(ends - starts, 0.3)
    assert {one["q3"].load for one in drawn} == {0.5}
    assert second.trace(7).case.scenario.queues == drawn[107]


def test_compared_plans_send_equally_many_pairs_unless_told_otherwise():
    sweep = {"probes.mean_gap": [100, 400], "queues.q1.load": [0.3, 0.6]}
    scenario = ONE | {"slots": 4e5, "sweep": sweep}

    def slots(**keys):
        return [case.scenario.slots for case in planned(scenario, **keys).scenarios]

    assert slots(compare="probes.mean_gap") == [1e5, 1e5, 4e5, 4e5]
    assert slots(compare="queues.q1.load") == [4e5] * 4
    assert slots(compare="probes.mean_gap", equal_budgets=False) == slots() == [4e5] * 4


def test_a_compared_key_is_ranked_as_estimators_are(run, tmp_path):
    # At a separation of 3, the mean dispersion less 1 is off by 2.
    sweep = {"probes.separation": [3, 1], "probes.mean_gap": [50, 100]}
    results = run(ONE | {"sweep": sweep}, compare=["probes.separation", "probes.mean_gap"])
    found = open_campaign(tmp_path).ranking
    assert found["name"].str[:14].tolist() == ["separation = 1"] * 2 + ["separation = 3"] * 2
    assert found["verdict"][2:].tolist() == [ranking.BEHIND] * 2
    assert (found["pairs"] == 1000).all()
    means = results["runs"].groupby(["probes.separation", "probes.mean_gap"])["rmse"].mean()
    np.testing.assert_allclose(found["mean"], np.sort(means), rtol=1e-5)
    assert "Which separation and mean gap won" in words(results)
    assert "Runs were shortened" in words(results)


def test_a_lead_from_more_pairs_is_no_win(run):
    results = run(ONE | {"sweep": {"slots": [2e3, 4e5]}}, compare="slots")
    assert results["ranking"]["verdict"][0] == ranking.MORE_PAIRS
    assert "it sent 8,000 pairs where a rival sent 40" in words(results)


def test_scenarios_and_an_estimators_key_can_be_compared_too(run):
    scenarios = {"far": ONE | {"probes": {"separation": 3, "mean_gap": 50}}, "near": ONE}
    assert headline(run(ONE, scenarios=scenarios, compare="scenario")).startswith(
        "Lowest mean error: near"
    )
    estimators = {"mean": {"method": "mine.py:mean", "sweep": {"shift": [0.4, 0]}}}
    assert "shift = 0 won" in words(run(ONE, estimators, compare="shift"))


@pytest.mark.parametrize("estimators", [MEAN, COARSE])
def test_two_equal_variants_are_reported_and_neither_wins(run, estimators):
    sweep = {"probes": {"plain": {"mean_gap": 50}, "same": {"mean_gap": 50, "guard": 0}}}
    results = run(ONE | {"redraw_loads": 0.1, "sweep": sweep}, estimators, compare="probes")
    assert len({case.key for case in results.cases.scenarios}) == 1
    assert "Its lead over probe plan = same is within the noise" in words(results)
    assert latex_table(main_table(results)).count("same") == len(estimators)
    assert results["ranking"]["traces"].max() == 6


def test_runs_that_a_ranking_leaves_out_are_named(run):
    queues = {"q1": {"load": 0.5}, "q2": {"after": "q1", "load": 0.3}}
    scenario = ONE | {"queues": queues, "probes": {"mean_gap": 50, "delays": True}}
    estimators = {"idle": {"method": "idle"}, "partial": {"method": "mine.py:mean"}}
    text = words(run(scenario, estimators, replicates=1))
    assert "idle gave some queues only as a group in 1 run." in text
    assert "partial is not compared in 1 scenario, where its runs failed" in text


def test_a_sweep_is_answered_in_words(run):
    sweep = {"shift": [-0.4, 0, 0.2, 0.8], "unused": [1, 2]}
    text = words(run(ONE, {"mean": {"method": "mine.py:mean", "sweep": sweep}}))
    assert (
        "Raising the shift from -0.4 to 0.8: The error falls up to 0 and then rises in one:" in text
    )
    assert "Raising the unused from 1 to 2: The error shows no clear change" in text
    assert "are 2 of the 8 settings, with shift 0 and unused from 1 to 2" in text


@pytest.mark.parametrize(
    ("scenario", "keys", "message"),
    [
        ({"sweep": {"slots": [1e5, 2e5]}}, {"compare": "slot"}, "'slot' is no key .* use: slots"),
        ({}, {"compare": "scenario", "scenarios": UNLIKE}, "no two scenarios agree"),
        ({"redraw_loads": 0.1, "data": __file__}, {}, "redraw_loads: measurements have their own"),
        ({}, {"figures": {"labels": {"gap": "Gap"}}}, "labels: 'gap' is no swept key"),
        ({}, {"figures": {"width": "wide"}}, "give one-column, two-column or a number of inches"),
        ({}, {"figures": {"formats": ["doc"]}}, "list any of png, pdf, svg"),
    ],
)
def test_a_bad_comparison_or_figure_is_refused(scenario, keys, message):
    with pytest.raises(InputError, match=message):
        planned(ONE | scenario, **keys)
