import subprocess
import sys
import tracemalloc

import numba
import numpy as np
import pytest
from plain_simulator import packet_by_packet, slot_by_slot
from support import ACCEPT, LINK, REJECT, chain, law_p_value, same_law_p_value

from pairtomo import InputError, Network, distribution, simulate, simulate_replicates
from pairtomo.network.schedule import load_at
from pairtomo.simulation.uniforms import borrowed_state, next_uniform


@pytest.mark.parametrize("priority", ["lowest", "equal", "highest"])
def test_the_fast_simulator_agrees_with_the_plain_one_when_pairs_crowd(priority):
    probes = {"separation": [1, 5], "mean_gap": 12, "priority": priority}
    crowded = Network.tree([0.4, 0.3, 0.5], [1, 1], **probes)
    plain = slot_by_slot(crowded, 400_000, seed=1)[::2]  # neighbours are correlated
    assert same_law_p_value(plain, simulate(crowded, 4e6, seed=2).dispersion[::2]) > ACCEPT
    undisturbed = simulate(crowded.with_probes(mean_gap=200, guard=150), 4e7, seed=2)
    assert same_law_p_value(plain, undisturbed.dispersion) < REJECT


def test_the_model_agrees_with_the_plain_simulator():
    probes = {"separation": [1, 3], "mean_gap": 60, "guard": 50}
    plain = slot_by_slot(Network.path([0.5, 0.3], **probes), 1_200_000, seed=3)
    assert law_p_value(plain, distribution(Network.path([0.5, 0.3], **probes)).to_numpy()) > ACCEPT
    assert law_p_value(plain, distribution(Network.path([0.5, 0.38], **probes)).to_numpy()) < REJECT


def test_the_unslotted_simulator_agrees_with_the_plain_one():
    plain = np.floor(4 * packet_by_packet([0.5, 0.3], [0.4, 1.2], 2, 20, 15_000, seed=4) + 0.37)
    rest = {
        "probes": {"separation": 2, "mean_gap": 20, "guard": 20},
        "link": LINK | {"packet_bytes": [500, 1500]},
    }
    fast, wrong = (
        np.floor(4 * simulate(chain(x, 0.3, **rest), 2e6, 5).dispersion + 0.37) for x in (0.5, 0.6)
    )
    assert same_law_p_value(plain, fast) > ACCEPT
    assert same_law_p_value(plain, wrong) < REJECT


def test_loads_ramp_and_step():
    schedule = ((0.0, 0.1), (0.5, 0.7), (0.5, 0.2), (1.0, 0.2))
    pairs = simulate(Network.path([schedule], mean_gap=40, guard=20), 2e7, seed=6)
    tenth = (pairs.slot // 2e6).astype(int)
    arrivals = np.bincount(tenth, pairs.dispersion[:, 0] - 1) / np.bincount(tenth)
    expected = load_at(schedule, np.arange(0.05, 1, 0.1))
    np.testing.assert_allclose(
        arrivals, expected, atol=0.015
    )  # four standard errors of 50,000 counts


def test_pairs_start_at_poisson_times_after_the_guard():
    gaps = np.diff(simulate(Network.path([0.5], mean_gap=200, guard=120), 2e7, seed=7).slot)
    assert gaps.min() == 120
    assert gaps.mean() == pytest.approx(200, abs=1.1)  # four standard errors
    assert gaps.std() == pytest.approx(80, abs=1.5)


def test_the_warm_up_fills_the_queue():
    def first_dispersions(warmup):
        network = Network.path([0.95], separation=8, mean_gap=100)
        runs = (simulate(network, 12, seed, warmup) for seed in range(3000))
        return np.concatenate([run.dispersion[:, 0] for run in runs])

    # A full queue keeps the server busy, so no idle slot holds the probes apart.
    assert np.mean(first_dispersions(5000) < 6) > np.mean(first_dispersions(0) < 6) + 0.03


def test_results_depend_on_the_seed_and_not_on_the_workers():
    network = Network.tree([0.6, 0.3, 0.5], [1, 1])
    one, two = (simulate_replicates(network, 400_000, [1, 2, 3], workers) for workers in (1, 2))
    for first, second in zip(one, two, strict=True):
        np.testing.assert_array_equal(first.dispersion, second.dispersion)
    assert not np.array_equal(one[0].dispersion[:500], one[1].dispersion[:500])


def test_a_billion_slots_with_few_probes_need_no_array_of_slots():
    network = Network.path([0.5], mean_gap=1e6)
    simulate(network, 1e7, seed=8)
    tracemalloc.start()
    pairs = simulate(network, 1e9, seed=8)
    peak = tracemalloc.get_traced_memory()[1]
    held = numba.njit(lambda size: np.ones(size, np.int8))(50_000_000)
    with_an_array = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert with_an_array >= len(held)  # the control: what compiled code allocates is seen
    assert 870 < len(pairs) < 1130
    assert peak < 1e9 / 50  # a baseline of one byte a slot would need 1e9


def test_overload_by_the_probes_is_reported():
    assert "q1 is unstable" in simulate(Network.path([0.95], mean_gap=20), 1000, seed=9).warnings[0]


def test_a_missing_load_and_an_oversized_run_are_refused():
    with pytest.raises(InputError, match=r"queues\.q2: no `load`"):
        simulate(Network.path([0.5, None]), 1000, seed=1)
    with pytest.raises(InputError, match="slots, over the limit"):
        simulate(Network.path([0.5]), 1e13, seed=1)


def test_the_simulator_never_imports_the_model():
    code = (
        "import sys, pairtomo; pairtomo.simulate(pairtomo.Network.path([0.5]), 1000, 1); "
        "print([name for name in sys.modules if name.startswith('pairtomo.model')])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_compiled_loops_draw_the_numbers_of_numpys_generator():
    rng, drawn = np.random.default_rng(5), []
    with borrowed_state(rng) as words:
        for _ in range(1000):
            words[0], words[1], uniform = next_uniform(words[0], words[1], words)
            drawn.append(uniform)
    assert [*drawn, rng.random()] == np.random.default_rng(5).random(1001).tolist()
