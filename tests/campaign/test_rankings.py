"""Rankings and trends, on errors that are drawn here: when a lead or a change is called clear."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import SEED

from pairtomo.campaign.score import ranking, trends
from pairtomo.campaign.score.ranking import ranked
from pairtomo.campaign.score.trends import trend_of
from pairtomo.report.verdicts import in_brief, outcome


def entries(errors, **columns):
    """From errors [contest, entrant, trace]. Another column is one value, or one per entrant."""
    contest, entrant, trace = np.indices(np.shape(errors)).reshape(3, -1)
    table = pd.DataFrame({"contest": contest, "entrant": entrant, "trace": trace, "unit": trace})
    columns = {"failed": False, "on_grid": False, "held_out": True, "pairs": np.nan} | columns
    own = {name: np.take(value, entrant, mode="clip") for name, value in columns.items()}
    return table.assign(error=np.ravel(errors), **own)


def verdicts(errors, **columns):
    return ranked(entries([errors], **columns), 0.1)["verdict"].tolist()


def in_words(errors, **columns):
    table = ranked(entries([errors], **columns), 0.1)
    names = table["entrant"].map("ABC".__getitem__)
    return table.assign(name=names, estimator_name=names, case="here")


def apart(traces):
    """Two entrants, of which the first is ahead by 20 standard deviations on every trace."""
    noise = np.random.default_rng(1).normal(0, 0.001, (2, traces))
    return np.array([[0.01], [0.04]]) + noise


def test_an_interval_is_scipys_paired_one_at_bonferronis_level():
    errors = np.abs(np.random.default_rng(1).normal(size=(2, 3, 9)))
    table = ranked(entries(errors), gross_error=1)
    for contest, rows in table.groupby("contest"):
        leader, *rivals = rows.itertuples()
        assert leader.entrant == errors[contest].mean(axis=1).argmin()
        alone = stats.ttest_1samp(errors[contest, leader.entrant], 0).confidence_interval()
        assert (leader.mean_low, leader.mean_high) == pytest.approx(alone)
        for row in rivals:
            own = errors[contest, row.entrant]
            test = stats.ttest_rel(own, errors[contest, leader.entrant])
            expected = test.confidence_interval(1 - 0.05 / 4)
            assert (row.behind_low, row.behind_high) == pytest.approx(expected)
            assert (row.median, row.gross_share) == pytest.approx(
                (np.median(own), np.mean(own > 1))
            )


def test_equals_seldom_get_a_winner_in_any_of_many_contests():
    campaigns, contests = 40, 25
    errors = np.abs(np.random.default_rng(SEED + 1).normal(size=(campaigns, contests, 2, 10)))
    wrong = sum((ranked(entries(one), 1)["verdict"] == ranking.WINNER).any() for one in errors)
    # At a rate of 5%, this many of the campaigns would be wrong once in 10,000 seeds.
    most = stats.binom.isf(1e-4, campaigns, 0.05)
    assert wrong <= most
    # The control: with each contest judged by itself, about 70% of the campaigns have a winner.
    p_values = stats.ttest_rel(errors[:, :, 0], errors[:, :, 1], axis=-1).pvalue
    assert (p_values < 0.05).any(axis=1).sum() > 2 * most


def test_no_lead_is_clear_from_five_traces_or_from_traces_that_share_their_randomness():
    assert verdicts(apart(6)) == [ranking.WINNER, ranking.BEHIND]
    assert verdicts(apart(5)) == [ranking.NO_CLEAR_LEAD, ranking.TOO_FEW]
    shared = entries([apart(12)])
    assert ranked(shared.assign(unit=shared["trace"] % 3), 0.1)["verdict"][1] == ranking.TOO_FEW
    assert "from 2 traces. A clear lead takes 6" in outcome(in_words(apart(2)), "error")


def test_a_winner_must_be_clear_of_every_rival_and_not_just_of_the_nearest():
    erratic = np.tile([0.0, 0.2], 4)
    errors = [*apart(8), erratic]
    assert verdicts(errors) == [ranking.NO_CLEAR_LEAD, ranking.BEHIND, ranking.WITHIN_NOISE]
    assert "Its lead over C is within the noise" in outcome(in_words(errors), "error")


def test_a_favoured_leader_is_no_winner_and_a_favoured_loser_stops_none():
    assert verdicts(apart(8), on_grid=[True, False]) == [ranking.ON_GRID, ranking.UNFAIR]
    assert verdicts(apart(8), on_grid=[False, True]) == [ranking.WINNER, ranking.BEHIND]
    assert verdicts(apart(8), pairs=[2000, 1000]) == [ranking.MORE_PAIRS, ranking.UNFAIR]
    assert verdicts(apart(8), pairs=[1000, 2000]) == [ranking.WINNER, ranking.BEHIND]
    leader = in_words(apart(8), on_grid=[True, False])[:1]
    assert in_brief(leader) == "No winner in here, as the true loads lie on the leader's grid."


def test_a_mean_that_a_few_gross_errors_drive_is_set_beside_the_median():
    text = outcome(in_words([[0.02] * 10, [0.005] * 8 + [0.35] * 2]), "error")
    assert "By the median, B is first (0.005 against 0.02), but 20% of its runs are gross" in text


@pytest.mark.parametrize(
    ("means", "trend", "places"),
    [
        ([1, 2, 3, 4], trends.RISES, [0, 3]),
        ([4, 2, 1, 1], trends.FALLS, [0, 3]),
        ([3, 1, 2, 4], trends.VALLEY, [0, 1, 3]),
        ([1, 2, 4, 2], trends.PEAK, [0, 2, 3]),
    ],
)
def test_a_trend_has_the_shape_of_the_true_means(means, trend, places):
    random = np.random.default_rng(SEED + 1)
    # The replicates differ far more than the values do, which only pairing sees through.
    scores = means + random.normal(0, 10, (10, 1)) + random.normal(0, 0.1, (10, 4))
    found, where = trend_of(scores, comparisons=6)
    assert (found, list(where.values())) == (trend, places)


def test_noise_is_seldom_called_a_trend():
    curves = np.random.default_rng(SEED + 1).normal(size=(500, 10, 5))

    def called(comparisons):
        return sum(trend_of(curve, comparisons)[0] != trends.FLAT for curve in curves)

    most = stats.binom.isf(1e-4, len(curves), 0.05)  # exceeded once in 10,000 seeds at 5%
    assert called(comparisons=10) <= most < called(comparisons=1)
