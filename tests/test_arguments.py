"""Every public function answers a bad argument with an InputError that names it."""

import numpy as np
import pytest

import pairtomo
from pairtomo import InputError, Network, plots
from pairtomo.estimation.methods import METHODS

NETWORK = Network.path([0.5], guard=50)
PAIRS = pairtomo.Observations(("q1",), np.tile([[1.0], [2.0]], (300, 1)))
WRONG_TYPE = ["x", [0.5, "x", None], object()]
NOT_NATURAL = [-1, float("nan"), float("inf"), True, *WRONG_TYPE]
NOT_POSITIVE = [0, *NOT_NATURAL]
NOT_A_PATH = [0, None, float("nan"), ["x"]]
CALLS = {
    pairtomo.cramer_rao_bound: {"network": NETWORK, "pairs": 10},
    pairtomo.fisher_information: {"network": NETWORK},
    pairtomo.design: {"network": NETWORK, "pairs": 99, "precision": 0.1, "load_range": (0.4, 0.5)},
    pairtomo.distribution: {"network": NETWORK, "tolerance": 1e-6, "limits": {}},
    pairtomo.precompute_grid: {"network": NETWORK, "step": 0.5, "limits": {}},
    pairtomo.simulate: {"network": NETWORK, "slots": 999, "seed": 1, "warmup": 0, "limits": {}},
    pairtomo.simulate_replicates: {"network": NETWORK, "slots": 99, "seeds": [1], "workers": 1},
    pairtomo.estimate: {
        "data": PAIRS,
        "network": NETWORK,
        "method": "kl",
        "grid": None,
        "grid_step": 0.1,
    },
    pairtomo.track: {"data": PAIRS, "network": NETWORK, "method": "filter", "block_size": 100},
    pairtomo.read_observations: {"source": PAIRS, "network": NETWORK, "options": None},
    pairtomo.write_observations: {"observations": PAIRS, "path": "pairs.csv"},
    pairtomo.LoadFilter: {"network": NETWORK},
    pairtomo.Observations: {"leaves": ("q1",), "dispersion": np.ones((2, 1)), "slot": None},
    pairtomo.init_campaign: {"folder": "study"},
    Network.tree: {"loads": [0.5, 0.5], "after": [1]},
}
BAD = {
    "seed": NOT_NATURAL,
    "warmup": NOT_NATURAL,
    "workers": [0, 1.5, *WRONG_TYPE],
    "path": NOT_A_PATH,
    "folder": NOT_A_PATH,
}


@pytest.mark.parametrize(
    ("function", "name"),
    [
        pytest.param(f, name, id=f"{f.__name__}-{name}")
        for f, good in CALLS.items()
        for name in good
    ],
)
def test_zero_negative_nan_and_wrongly_typed_arguments(function, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function(**CALLS[function])
    for value in BAD.get(name, NOT_POSITIVE):
        with pytest.raises(InputError):
            function(**{**CALLS[function], name: value})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pairtomo.precompute_grid(NETWORK, 0), "step: input should be greater than 0"),
        (lambda: pairtomo.cramer_rao_bound(NETWORK, 0), "pairs: input should be greater than 0"),
        (
            lambda: pairtomo.estimate(NETWORK, PAIRS, "kl", cost="moments"),
            "but `cost` is 'moments'",
        ),
        (
            lambda: pairtomo.estimate(NETWORK, PAIRS, "filter"),
            "is a tracker, so it belongs to `track`",
        ),
        (
            lambda: pairtomo.track(NETWORK, PAIRS, "kl"),
            "use one of: filter, idle_track, learned_track, adaptive, paper",
        ),
        (lambda: pairtomo.run_campaign("c.yaml", "out", cores=0), "cores: input should be greater"),
        (lambda: pairtomo.run_campaign("c.yaml", "out", 1, "-n"), "snakemake_args: "),
        (lambda: plots.fit_figure(PAIRS, PAIRS), "found: expected what `estimate` returns"),
        (lambda: plots.track_figure(None), "track: expected what `track` returns"),
        (lambda: plots.save("fit.png", "x"), "figure: expected a Matplotlib figure"),
    ],
)
def test_the_message_names_the_cause(call, message):
    with pytest.raises(InputError) as raised:
        call()
    assert message in str(raised.value)


def test_a_tracks_title_is_not_read_as_mathematics(tmp_path):
    figure = plots.track_figure(pairtomo.track(NETWORK, PAIRS), r"$\nosuchcommand$")
    plots.save(figure, tmp_path / "track.svg")
    assert "nosuchcommand" in (tmp_path / "track.svg").read_text()


def test_numpy_numbers_are_numbers():
    pairs = pairtomo.simulate(NETWORK, np.float64(1e4), np.int64(1), warmup=np.int32(0))
    assert pairs.provenance["seed"] == 1


def test_paper_means_the_search_for_an_estimate_and_the_tracker_for_a_track():
    assert pairtomo.estimate(NETWORK, PAIRS, "paper") == pairtomo.estimate(NETWORK, PAIRS, "grid")
    first, second = (pairtomo.track(NETWORK, PAIRS, name) for name in ("paper", "adaptive"))
    assert first["estimate"].equals(second["estimate"])
    assert "paper" not in METHODS
