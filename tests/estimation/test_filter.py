import numpy as np
import pytest
from support import LINK, chain

from pairtomo import InputError, LoadFilter, Network, simulate, track
from pairtomo.campaign.estimate.scoring import pair_times, truths
from pairtomo.network import unknowns

MIXED = {"separation": [1, 3, 16], "guard": 100}


def step(before, after):
    return [[0, before], [0.5, before], [0.5, after], [1, after]]


def errors_of(network, pairs, found):
    return found["estimate"].to_numpy() - truths(
        unknowns(network), pair_times(pairs, slice(499, None, 500))
    )


def test_one_constant_load_gives_the_running_mean_and_its_band():
    pairs = simulate(Network.path([0.6], guard=100), 5e6, seed=1)
    last = track(Network.path([None]), pairs).isel(block=-1, unknown=0)
    stderr = np.sqrt(0.6 / len(pairs))
    # The filter also allows for drift, which at most doubles the error of a mean.
    assert abs(last["estimate"] - (pairs.dispersion.mean() - 1)) < 2 * stderr
    assert 0.95 < (last["high"] - last["low"]) / (2 * 1.96 * stderr) < 2


def test_it_follows_a_step_to_the_mirror_image_where_the_papers_rule_keeps_one_mode(seed=2):
    network = Network.path([step(0.7, 0.33), step(0.4, 0.72)], **MIXED)
    pairs = simulate(network, 8e7, seed)

    def worst_half(method):
        """The mean error over the last 50 of the 400 blocks before the step, or after it."""
        errors = np.abs(errors_of(network, pairs, track(network, pairs, method)))
        return max(errors[340:390].mean(), errors[-50:].mean())

    # The modes lie 0.35 apart, and a hundred blocks bound each load to about 0.015.
    assert worst_half("filter") < 0.06
    assert worst_half("paper") > 0.15


@pytest.mark.parametrize("after", [[1, 1, 2], [1, 2, 3]], ids=["tree", "path"])
def test_four_loads_are_tracked_inside_the_band(after, seeds=(3, 4, 5)):
    network = Network.tree([step(0.3, 0.7), [[0, 0.6], [1, 0.4]], 0.2, 0.5], after, **MIXED)
    scores = []
    for seed in seeds:
        pairs = simulate(network, 4e7, seed)
        found, truth = (
            track(network, pairs),
            truths(unknowns(network), pair_times(pairs, slice(499, None, 500))),
        )
        inside = [((found["low"] <= x) & (x <= found["high"]))[20:] for x in (truth, truth + 0.15)]
        # Which of four queues in series took the step is open even to a fit of all these pairs,
        # so there only the total must follow it.
        errors = errors_of(network, pairs, found)[-100:]
        followed = errors[:, 0] if len(network.leaves) > 1 else errors.sum(axis=1)
        scores.append([inside[0].mean(), inside[1].mean(), np.abs(followed).mean()])
    covered, control, error = np.mean(scores, axis=0)
    # One trace's coverage has a mean of 0.86 on the path and 0.92 on the tree, and a standard
    # deviation of 0.11, as its blocks are correlated. 0.65 is over three standard errors below.
    assert covered > 0.65 > control
    assert error < 0.1


def test_feeding_blocks_from_python_gives_the_same_track():
    network = Network.tree([0.5, 0.3, 0.6], [1, 1], separation=[1, 4])
    pairs, tracker = simulate(network, 3.2e6, seed=4), LoadFilter(network)
    beliefs = [
        tracker.update(pairs[start : start + 500].to_frame()) for start in range(0, 15_000, 500)
    ]
    fed = [list(belief.estimate.values()) for belief in beliefs]
    np.testing.assert_array_equal(fed, track(network, pairs)["estimate"][:30])


def test_a_block_with_nothing_seen_only_widens_the_band():
    network = Network.path([0.5], guard=100)
    pairs, tracker = simulate(network, 1e6, seed=5), LoadFilter(network)
    before = tracker.update(pairs[:2000])
    pairs.dispersion[2000:] = np.nan
    after = tracker.update(pairs[2000:])
    assert after.estimate == pytest.approx(before.estimate, abs=1e-3)
    assert after.high["q1"] > before.high["q1"]


@pytest.mark.parametrize("link", [None, LINK], ids=["slotted", "unslotted"])
def test_blocks_in_which_every_pair_was_lost_are_passed_over(link):
    network = chain(0.5, probes={"guard": 100}, link=link)
    pairs, tracker = simulate(network, 1.05e6, seed=5), LoadFilter(network)
    pairs.dispersion[:500] = pairs.dispersion[1500:2000] = np.nan
    found = track(network, pairs)["estimate"][:, 0]
    fed = [
        tracker.update(pairs[n : n + 500].to_frame()).estimate["q1"] for n in range(0, 5000, 500)
    ]
    np.testing.assert_array_equal(fed, found[:10])
    assert found[-1] == pytest.approx(0.5, abs=0.06)  # five standard errors of 4,000 pairs


def test_less_than_a_block_is_refused():
    with pytest.raises(InputError, match="less than one block"):
        track(Network.path([0.5]), simulate(Network.path([0.5]), 10_000, seed=6))


@pytest.mark.parametrize("loads", [[0.5, 0, 0], [0, 0.5, 0], [step(0.6, 0), 0.3, 0]], ids=str)
def test_idle_links_do_not_drag_the_others_along(loads):
    network = Network.tree(loads, [1, 1], guard=100)
    pairs = simulate(network, 5e6, seed=7)
    found = track(network, pairs)
    # Twenty-five blocks bound each load to about 0.006.
    assert np.abs(errors_of(network, pairs, found)[-1]).max() < 0.025
    assert (found["high"] - found["low"])[-1].max() < 0.06


def test_timestamp_noise_is_learnt_from_the_stream():
    known = chain(0.7, 0.4, link=LINK | {"timestamp_noise": "150 us"}, probes={"guard": 100})
    pairs = simulate(known, 7e6, seed=8)
    told, found = track(known, pairs), track(chain(0.7, 0.4, link=LINK), pairs)
    # The noise's own error moves the loads by about half the width of the band.
    width = (told["high"] - told["low"])[-1]
    assert (abs(found["estimate"] - told["estimate"])[-1] < width).all()
    assert "noise of roughly 1" in found.attrs["warnings"]
    assert "noise" not in told.attrs["warnings"]
