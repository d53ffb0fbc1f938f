"""The parts of a model of the method learned, its training and its files."""

import json

import numpy as np
import pytest
import xarray as xr
from support import LINK, ROOT, SEED, chain, write_yaml
from typer.testing import CliRunner

from pairtomo import InputError, estimate, simulate, train
from pairtomo.cli import app
from pairtomo.estimation.learned import perceptron, prior, summaries
from pairtomo.estimation.learned.host_noise import HOST_NOISE
from pairtomo.estimation.learned.model_files import read_models
from pairtomo.estimation.learned.models import shipped_model_file
from pairtomo.estimation.learned.probed_route import ProbedRoute
from pairtomo.estimation.learned.route_pairs import RoutePairs
from pairtomo.estimation.learned.training_runs import check_summaries
from pairtomo.simulation import sources

SAMPLE = ROOT / "tests" / "formats" / "3" / "model.nc"
TWO_KINDS = {"pairs": [{"separation": 0}, {"separation": 0, "bytes": [125, 1250]}], "mean_gap": 60}
# One of a check's 100 pairs of a kind may change sides through rounding. A new draw changes many.
SAME_SUMMARIES = 0.03


@pytest.mark.parametrize("links", [1, 2, 3, 4])
def test_a_shipped_model_matches_the_simulator_the_prior_and_the_summaries(links):
    (model,) = read_models(file := shipped_model_file(links))
    assert file.stat().st_size < 2e6 and model.route == ProbedRoute(transmissions=(1,) * links)
    assert model.record["prior"] == json.loads(json.dumps(prior.PRIOR | HOST_NOISE)), "make models"
    now = check_summaries(model.route)
    np.testing.assert_allclose(
        now, model.check_summaries, atol=SAME_SUMMARIES, err_msg="make models"
    )
    assert min(group["coverage"] for group in model.record["held_out"].values()) >= 0.9


@pytest.mark.parametrize("change", [(sources, "HEADER_BYTES", 70), (summaries, "_LONG_WAIT", 5)])
def test_a_change_of_the_simulator_or_the_summaries_is_noticed(change, monkeypatch):
    monkeypatch.setattr(*change)
    (model,) = read_models(shipped_model_file(2))
    assert np.abs(check_summaries(model.route) - model.check_summaries).max() > SAME_SUMMARIES


@pytest.mark.parametrize("transmissions", [(1,), (1, 0.1, 2), (1,) * 6])
def test_every_draw_of_the_prior_is_a_valid_network(transmissions):
    route = ProbedRoute(transmissions=transmissions, packet_bytes={64: 0.5, 9000: 0.5})
    draws = [prior.draw_run(route, np.random.default_rng([SEED, n])) for n in range(150)]
    assert {one.family for one in draws} == set(prior.FAMILIES)
    assert all(0 <= share <= 1 for one in draws for share in one.crossing_shares)


def test_the_idle_dispersions_are_those_of_the_simulator():
    queues = [{"load": 0, "rate": rate} for rate in (2e7, 5e6, 1e7)]
    network = chain(*queues, link=LINK, probes={"pairs": "standard", "guard": 50})
    route = ProbedRoute.to_leaf(network, "q3")
    pairs = RoutePairs.at_leaf(route, simulate(network, 2e4, SEED), "q3", 1250)
    expected = np.array(list(map(route.idle_dispersion, route.kinds))) / route.slowest
    np.testing.assert_allclose(pairs.dispersion, expected[pairs.kind], atol=1e-5)


def test_the_joint_law_keeps_the_means_of_its_values():
    rng, knots = np.random.default_rng(SEED), (0.0, 0.5, 2.0, 3.0)
    delay, values = rng.uniform(0.1, 20, 500), rng.uniform(0, 3, 500)
    law = summaries._by_delay_class(delay, values, knots).reshape(-1, len(knots))
    assert law.sum() == pytest.approx(1)
    assert summaries._DELAY_CLASSES @ law @ knots == pytest.approx(np.mean(delay * values))


def test_the_gradient_is_that_of_finite_differences():
    rng = np.random.default_rng(SEED)
    layers = [rng.normal(0, 0.5, shape) for shape in ((4, 5), (6, 4), (5, 4))]
    inputs, targets = rng.normal(size=(20, 3)), rng.normal(size=(20, 2))
    direction = [rng.normal(size=one.shape) for one in layers]

    def loss(step):
        moved = [one + step * way for one, way in zip(layers, direction, strict=True)]
        mean, deviation = perceptron.predict(moved, inputs)
        return np.sum(np.log(deviation) + ((mean - targets) / deviation) ** 2 / 2) / len(inputs)

    slopes = perceptron.gradients(layers, inputs, targets, power=0)
    along = sum(np.vdot(one, way) for one, way in zip(slopes, direction, strict=True))
    assert along == pytest.approx((loss(1e-6) - loss(-1e-6)) / 2e-6, rel=1e-5)


def test_a_fit_finds_a_known_mean_and_deviation():
    rng = np.random.default_rng(SEED)
    x = rng.uniform(-1.5, 1.5, (8000, 1))
    layers = perceptron.fit(x, rng.normal(x**2, 0.3 + 0.15 * x), 25, rng)
    mean, deviation = perceptron.predict(layers, at := np.array([[-1.0], [0.0], [1.0]]))
    # Five standard errors of the 500 examples near a point, where the deviation is largest.
    np.testing.assert_allclose(mean, at**2, atol=0.1)
    np.testing.assert_allclose(deviation, 0.3 + 0.15 * at, atol=0.07)


def test_train_makes_a_model_that_estimate_uses(tmp_path):
    keys = {"queues": {"q1": {"load": 0.6}}, "link": LINK, "probes": TWO_KINDS}
    net, model = write_yaml(tmp_path / "net.yaml", keys), tmp_path / "new" / "model.nc"
    words = ["train", str(net), "-o", str(model), "--runs", "140", "--cores", "1"]
    done = CliRunner().invoke(app, words)
    assert done.exit_code == 0 and "coverage" in done.stdout
    found = estimate(net, simulate(net, 5e5, SEED), model=model)
    # So few runs leave an error of about 0.03. The prior's mean, 0.44, would fail.
    assert found.method == "learned" and found.loads["q1"] == pytest.approx(0.6, abs=0.1)


def test_train_refuses_before_the_long_work(tmp_path):
    (tmp_path / "file").touch()
    for network, output, cause in [
        (chain(0.5), "m.nc", "link:"),
        (chain(*[0.1] * 7, link=LINK), "m.nc", "7 links"),
        (chain(0.5, link=LINK), "m.csv", r"\.nc"),
        (chain(0.5, link=LINK), "file/m.nc", "cannot be written"),
    ]:
        with pytest.raises(InputError, match=cause):
            train(network, tmp_path / output)


def test_a_format_3_model_opens_and_serves_only_its_own_route():
    network = chain(0.6, link=LINK, probes=TWO_KINDS)
    found = estimate(network, simulate(network, 5e5, SEED), model=SAMPLE)
    assert found.loads["q1"] == pytest.approx(0.6, abs=0.1)
    other = chain(0.6, 0.3, link=LINK, probes=TWO_KINDS)
    with pytest.raises(InputError, match=r"no model in .* as it has 2 links"):
        estimate(other, simulate(other, 5e4, SEED), model=SAMPLE)


DAMAGE = {
    "another version": lambda data: data.assign_attrs(summaries_version=0),
    "damaged.*Expecting": lambda data: data.assign_attrs(routes="[{"),
    "damaged.*novelty_axes": lambda data: data.drop_vars("route0_novelty_axes"),
    "damaged.*fit together": lambda data: data.assign(
        route0_errors_layer1=data["route0_errors_layer1"] * np.nan
    ),
    "holds track": lambda data: data.assign_attrs(kind="track"),
}


@pytest.mark.parametrize("cause", DAMAGE)
def test_a_damaged_model_is_refused(cause, tmp_path):
    DAMAGE[cause](xr.load_dataset(SAMPLE)).to_netcdf(path := tmp_path / "model.nc")
    with pytest.raises(InputError, match=cause):
        read_models(path)
