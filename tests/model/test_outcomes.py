import numpy as np
import pytest
import xarray as xr
from support import chain, fork

from pairtomo import InputError, Network, distribution, load_network, precompute_grid
from pairtomo.model import outcomes as outcomes_module
from pairtomo.model.outcomes import UNSEEN, OutcomeLaw
from pairtomo.model.tree import Model
from pairtomo.network import unknowns
from pairtomo.support.storage import write_dataset

LIGHT = {"law": "light", "alpha": 0.2, "estimate": True}
JOINT = {
    "branches": ["q3", "q2"],
    "change": [{"by": [1, 0], "weight": 1}, {"by": [-1, 2], "weight": 2}],
}
BURSTY = {"law": "batch_poisson", "batch_mean": 1.5, "estimate": True}
NETWORKS = {
    "path": Network.path([0.7, 0.4, 0.2], separation=[1, 5], priority="equal"),
    "uneven tree": Network.tree([0.3, 0.2, 0.4, 0.1, 0.3, 0.2], [1, 1, 2, 2, 2]),
    "delays": fork(
        {"load": 0.5, "fork": JOINT}, {"load": 0.3, "delay": LIGHT}, {"load": 0.6, "speed": 0.7}
    ),
    "two unknowns in a queue": chain({"load": 0.4, "arrivals": BURSTY}),
}


def random_outcomes(network, count):
    codes = np.random.default_rng(0).integers(2, 8, (count, 1 + len(network.leaves)))
    codes[:, 0] = UNSEEN
    return codes


def law_and_truth(network, codes):
    free = unknowns(network)
    return OutcomeLaw(Model(network, free), codes), np.array([p.constant() for p in free])


def test_a_tree_is_the_papers_sum_over_the_shared_separation():
    shared = distribution(Network.path([0.45])).to_numpy()
    expected = np.zeros((12, 12))
    for separation, chance in list(enumerate(shared))[1:]:
        laws = [distribution(Network.path([x], separation=separation))[:12] for x in (0.3, 0.65)]
        expected += chance * np.outer(*(np.pad(law, (0, 12 - len(law))) for law in laws))
    found = distribution(Network.tree([0.45, 0.3, 0.65], [1, 1]))
    np.testing.assert_allclose(found[:12, :12], expected, atol=1e-12)


@pytest.mark.parametrize("name", NETWORKS)
def test_messages_on_polynomial_tables_equal_the_exact_dense_law(name):
    codes = random_outcomes(NETWORKS[name], 300)
    law, truth = law_and_truth(NETWORKS[name], codes)
    dense = distribution(NETWORKS[name]).to_numpy()
    np.testing.assert_allclose(law(truth), dense[tuple(codes[:, 1:].T - 1)], atol=1e-12)


def test_a_pair_lost_at_some_leaves_has_the_marginal_law():
    network = Network.tree([0.4, 0.5, 0.6, 0.3], [1, 1, 2])
    law, truth = law_and_truth(network, np.array([[UNSEEN, UNSEEN, code] for code in range(2, 9)]))
    np.testing.assert_allclose(
        law(truth), distribution(Network.path([0.4, 0.5, 0.3]))[1:8], atol=1e-12
    )


def test_each_pair_is_conditioned_on_its_own_separation():
    law, truth = law_and_truth(
        Network.path([0.7, 0.4], separation=[1, 5]), np.array([[2, 4], [6, 4]])
    )
    expected = [distribution(Network.path([0.7, 0.4], separation=d))[3] for d in (1, 5)]
    np.testing.assert_allclose(law(truth), expected, atol=1e-12)


@pytest.mark.parametrize("name", NETWORKS)
def test_forward_and_backward_derivatives_equal_differences(name, monkeypatch):
    monkeypatch.setattr(outcomes_module, "_CHUNK_ENTRIES", 1)  # several chunks
    law, truth = law_and_truth(NETWORKS[name], random_outcomes(NETWORKS[name], 2500))
    steps = 1e-5 * np.eye(len(truth))
    differences = np.array([(law(truth + step) - law(truth - step)) / 2e-5 for step in steps])
    np.testing.assert_allclose(law.with_slopes(truth)[1], differences, atol=1e-8)  # O(step²)
    weights = np.random.default_rng(1).random(2500)
    _, gradient = law.sum_with_gradient(truth, lambda p, part: (weights[part] @ p, weights[part]))
    np.testing.assert_allclose(gradient, differences @ weights, atol=1e-6)


def test_a_grid_opens_with_plain_xarray_and_holds_the_exact_laws(tmp_path):
    write_dataset(precompute_grid(Network.path([None, None])), tmp_path / "grid.nc", "grid")
    with xr.open_dataset(tmp_path / "grid.nc") as grid:
        assert grid.sizes["lambda_q1"] == grid.sizes["lambda_q2"] == 100
        expected = distribution(Network.path([0.3, 0.57]))
        found = grid["pmf"].sel(lambda_q1=0.3, lambda_q2=0.57)[: len(expected)]
        np.testing.assert_allclose(found, expected, atol=1e-12)
        assert grid["tail_mass"].max() <= 1e-12
        assert grid["pmf"].min() >= 0


@pytest.mark.parametrize("leaf", ["lambda_q1", "kernel_q1", "kernel_q1_out", "pmf"])
def test_a_leaf_with_the_name_of_a_grids_variable_is_refused(leaf):
    with pytest.raises(InputError, match=f"queues.{leaf}: the grid has a variable of that name"):
        precompute_grid({"queues": {"q1": {}, leaf: {"after": "q1"}}}, step=0.3)


def test_a_trees_grid_holds_kernels_only():
    grid = precompute_grid(Network.tree([None] * 4, [1, 1, 2]))
    assert "pmf" not in grid
    assert grid["kernel_q4"].dims[0] == "lambda_q4"
    assert grid.nbytes < 10e6


def test_a_grid_too_large_is_refused_with_its_size():
    with pytest.raises(InputError, match=r"10,000,000,000 grid cells.*larger grid step"):
        precompute_grid(Network.path([None] * 5))


def test_a_schedule_has_no_single_law():
    with pytest.raises(InputError, match="not a schedule"):
        distribution(load_network({"queues": {"a": {"load": [[0, 0.1], [1, 0.5]]}}}))
