"""What the paper's studies need of a campaign: tuning, pilots, histograms and unstored traces."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import LINK, draw, fit, run_jobs

from pairtomo import Network, simulate
from pairtomo.estimation.methods import METHODS, method_names
from pairtomo.estimation.probe_design.pilot import simulate_with_pilot
from pairtomo.support.limits import Limits

ONE = {"slots": 2e6, "queues": {"q1": {"load": 0.8}}}
SWEEP = {"method": "adaptive", "sweep": {"step_size": [0.001, 0.05, 0.002]}}
BASE = {"replicates": 3, "scenarios": {"one": ONE}, "estimators": {"tracker": SWEEP}}


def table(folder, name):
    return pd.read_csv(folder / "mine" / f"{name}.csv")


def test_tuning_replicates_choose_the_one_setting_that_the_others_score(tmp_path):
    draw(run_jobs(BASE | {"tuning_replicates": 2}, tmp_path), tmp_path)
    tuning, runs, (_, best) = (
        table(tmp_path, "tuning"),
        table(tmp_path, "runs"),
        next(table(tmp_path, "best").iterrows()),
    )
    # From 0.5, only the long step reaches 0.8 within the run's 20 blocks.
    assert (len(tuning), best["step_size"]) == (3, 0.05)
    assert best["chosen_on_rmse"] == tuning["chosen_on_rmse"].min()
    assert runs[["step_size", "replicate"]].to_numpy().tolist() == [[0.05, n] for n in (1, 2, 3)]
    assert best["tracking_rmse"] == pytest.approx(np.sqrt(np.mean(runs["rmse"] ** 2)), rel=1e-4)
    seeds = {xr.load_dataset(path).attrs["seed"] for path in tmp_path.glob("store/traces/*/*")}
    assert len(seeds) == 5


def test_traces_that_are_not_stored_give_the_same_numbers(tmp_path):
    for name in ("stored", "not"):
        run_jobs(BASE | {"store_traces": name == "stored"}, tmp_path / name)
    assert not (tmp_path / "not" / "store" / "traces").exists()
    first, second = (table(tmp_path / name, "summary") for name in ("stored", "not"))
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def test_histograms_count_the_traces_dispersions_and_seeds_can_be_shared(tmp_path):
    scenario = ONE | {"sweep": {"queues.q1.load": [0.3, 0.8]}}
    keys = {"scoring": {"histograms": True}, "seed_from": ["replicate"], "replicates": 1}
    run_jobs(BASE | keys | {"scenarios": {"one": scenario}}, tmp_path)
    (seed,) = {xr.load_dataset(path).attrs["seed"] for path in tmp_path.glob("store/traces/*/*")}
    counts = table(tmp_path, "histograms").query("column == 'q1' and `queues.q1.load` == 0.3")
    expected = np.unique(simulate(Network.path([0.3]), 2e6, seed).dispersion, return_counts=True)
    np.testing.assert_array_equal(counts[["value", "count"]].T, expected)


def test_a_pilot_changes_the_probes_and_keeps_the_schedule():
    ramp = Network.path([[[0, 0.1], [1, 0.7]]], separation=[1, 8], guard=50)
    pairs = simulate_with_pilot(ramp, 4_000_000, 0.25, (1, 2), 1000, Limits())
    early = pairs.slot < 1e6
    assert set(pairs.separation[early]) == {1, 8}
    assert set(pairs.separation[~early]) != {1, 8}
    for part, load in ((early, 0.175), (pairs.slot > 3e6, 0.625)):
        found = fit(ramp, pairs[part])["q1"]
        assert found.estimate == pytest.approx(load, abs=4 * found.stderr)


def test_every_name_of_a_method_works_in_a_campaign(tmp_path):
    assert set(method_names()) > {*METHODS, "kl", "paper"}
    names = [name for name in method_names() if not name.startswith("learned")]
    scenario = {
        "slots": 4e6,
        "queues": {"q1": {"load": 0.6}},
        "probes": {"guard": 100, "delays": True},
    }
    estimators = {"each": {"sweep": {"method": names}}}
    run_jobs({"replicates": 1, "scenarios": {"one": scenario}, "estimators": estimators}, tmp_path)
    found = table(tmp_path, "runs").set_index("method")["estimate"]
    assert list(found.index) == names
    # The moments, which are the least precise, err by about 0.03 on 20,000 pairs.
    np.testing.assert_allclose(found, 0.6, atol=0.15)
    assert found["paper"] == found["adaptive"]
    assert found["grid"] == found["euclidean"]

    scenario |= {"slots": 1e6, "link": LINK, "probes": {"pairs": "standard", "guard": 100}}
    estimators = {"each": {"sweep": {"method": ["learned", "learned_track"]}}}
    run_jobs({"replicates": 1, "scenarios": {"one": scenario}, "estimators": estimators}, tmp_path)
    np.testing.assert_allclose(table(tmp_path, "runs")["estimate"], [0.6, 0.6], atol=0.06)
