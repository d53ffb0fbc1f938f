import numpy as np
import pytest
from scipy import stats
from support import LINK

from pairtomo import InputError, Network, load_network
from pairtomo.network import Arrivals, unknowns
from pairtomo.network.parameters import with_values


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, stats.poisson(0.6)),
        ({"law": "binomial", "trials": 3}, stats.binom(3, 0.2)),
        ({"law": "geometric"}, stats.geom(1 / 1.6, loc=-1)),
        ({"law": "negative_binomial", "burstiness": 2.5}, stats.nbinom(0.4, 0.4)),
    ],
)
def test_arrival_laws_match_scipy(keys, expected):
    pmf = Arrivals(**keys).probabilities(0.6)
    np.testing.assert_allclose(pmf, expected.pmf(np.arange(len(pmf))), atol=1e-15)


@pytest.mark.parametrize(
    ("keys", "dispersion"), [({"batch_mean": 2.5}, 4.0), ({"batch_sizes": {1: 1, 3: 1}}, 2.5)]
)
def test_batch_poisson_has_the_moments_of_a_compound_law(keys, dispersion):
    pmf = Arrivals(law="batch_poisson", **keys).probabilities(0.6)
    counts = np.arange(len(pmf))
    assert pmf @ counts == pytest.approx(0.6)
    assert pmf @ (counts - 0.6) ** 2 == pytest.approx(0.6 * dispersion)


@pytest.mark.parametrize(
    ("network", "message"),
    [
        ({"queues": {"q1": {"laod": 0.5}}}, "queues.q1: unknown key 'laod'; did you mean 'load'"),
        ({"queues": {"q1": {"load": 1}}}, "queues.q1.load: a load of 1 makes the queue unstable"),
        ({"queues": {"q1": {"load": [[0, 0.5], [1, 1.2]]}}}, "unstable"),
        ({"queues": {"q1": {"load": [[1, 0.5], [0, 0.2]]}}}, "in order of time"),
        ({"queues": {"a": {"after": "b"}, "b": {"after": "a"}}}, "cycle, a -> b -> a"),
        ({"queues": {"a": {}, "b": {}}}, "one root"),
        ({"queues": {"a": {}, "b": {"after": "c"}}}, "no queue 'c'"),
        (
            {"queues": {"a": {"arrivals": {"law": "pmf", "pmf": [0.5, 0, 0.5]}}}},
            "pmf law is unstable",
        ),
        ({"queues": {"=cmd": {}}}, "not a usable name"),
        ({"queues": {"slot": {}}}, "names a column"),
        ({"queues": {"a": {"fixed": True}}}, "needs a constant `load`"),
        ({"queues": {"a": {}}, "probes": {"guard": 300}}, "exceeds mean_gap"),
        ({"queues": {"a": {}}, "probes": {"separation": 0}}, "probes.separation"),
        ({"queues": {"a": {"rate": "1 Mbit/s"}}}, "needs a `link:` block"),
        ({"queues": {"a": {}}, "link": {**LINK, "rate": "10 MB/s"}}, "write it as 10 Mbit/s"),
    ],
)
def test_a_mistake_is_named(network, message):
    with pytest.raises(InputError) as raised:
        load_network(network)
    assert message in str(raised.value)


def test_the_three_forms_of_a_separation_agree():
    assert Network.path([0.5], separation=[1, 3, 3]).probes.mix == pytest.approx(
        {1: 1 / 3, 3: 2 / 3}
    )
    assert Network.path([0.5], separation={1: 2, 3: 4}).probes.mix[3] == pytest.approx(2 / 3)
    assert Network.path([0.5], separation=4).probes.mix == {4: 1}


def test_every_kind_of_unknown_can_be_set():
    light = {"law": "light", "estimate": True}
    bursty = {"law": "negative_binomial", "estimate": True}
    network = load_network(
        {"queues": {"a": {"arrivals": bursty, "delay": light, "exit_delay": light}}}
    )
    found = unknowns(with_values(network, [0.4, 2.0, 0.1, 0.2]))
    assert {p.name: p.truth for p in found} == {
        "a": 0.4,
        "a.burstiness": 2.0,
        "a.alpha": 0.1,
        "a.exit_alpha": 0.2,
    }
