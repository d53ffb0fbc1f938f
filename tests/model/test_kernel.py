import itertools

import numpy as np
import pytest
from scipy import stats
from support import REFERENCE, chain

from pairtomo import InputError, Network, distribution
from pairtomo.model import kernel, kernel_arrays, kernel_loops
from pairtomo.model.backlog import stationary_backlog, stationary_queue_length
from pairtomo.model.boxed_algorithm import arrivals_and_departures, boxed_separation_law
from pairtomo.model.kernel import batch_split, separation_kernel
from pairtomo.model.transfers import light_link
from pairtomo.network import Arrivals

LUMPY = np.array([0.7, 0.1, 0.0, 0.2])


def network_of(case):
    probes = {"separation": case["separation"], "priority": case["priority"]}
    if "arrival_pmf" in case:
        return chain({"arrivals": {"law": "pmf", "pmf": case["arrival_pmf"]}}, probes=probes)
    loads = case.get("loads") or [case["load"]]
    if "tree" in case["name"]:
        return Network.tree(loads, [1, 1, 2][: len(loads) - 1], **probes)
    return Network.path(loads, **probes)


@pytest.mark.parametrize("case", REFERENCE["laws"], ids=lambda case: case["name"])
def test_laws_match_the_independent_derivation(case):
    expected = np.array(case["pmf"])
    found = np.pad(distribution(network_of(case)), (0, 30))[tuple(map(slice, expected.shape))]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11)  # the reference holds 1e-12


def test_separation_one_gives_one_plus_the_arrivals():
    law = distribution(Network.path([0.6]))
    np.testing.assert_allclose(law, stats.poisson(0.6, loc=1).pmf(law["q1"]), atol=1e-15)


@pytest.mark.parametrize("load", [0, 1e-9, 0.01, 0.5, 0.9, 0.99])
@pytest.mark.parametrize("priority", ["lowest", "equal", "highest"])
def test_laws_are_non_negative_and_account_for_all_their_mass(load, priority):
    law = distribution(
        Network.tree([load, 0.99, load], [1, 1], separation=[1, 40], priority=priority)
    )
    assert law.min() >= 0
    assert 0 <= law.tail_mass <= 1e-13
    assert float(law.sum()) + law.tail_mass == pytest.approx(1, abs=1e-13)


def test_the_tolerance_sets_the_cut_and_the_mass_is_reported():
    exact, cut = (distribution(Network.path([0.8, 0.7]), tolerance) for tolerance in (1e-14, 1e-4))
    assert cut.size < exact.size
    assert 0 < cut.tail_mass <= 1e-4
    assert np.abs(exact[: cut.size] - cut).sum() + exact[cut.size :].sum() == pytest.approx(
        cut.tail_mass
    )


def test_a_joint_law_too_large_is_refused():
    with pytest.raises(InputError, match="outcomes, over the limit"):
        distribution(Network.tree([0.5] * 15, [1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7]))


def test_queue_length_follows_the_papers_recursion_but_stays_positive():
    p = Arrivals().probabilities(0.5)
    p = np.pad(p, (0, 120))
    printed = [0.5, 0.5 * (1 - p[0]) / p[0]]
    for q in range(2, 10):
        inner = sum(printed[k] * p[q - k] for k in range(1, q - 1))
        printed.append((printed[q - 1] * (1 - p[1]) - inner - printed[0] * p[q - 1]) / p[0])
    found = stationary_queue_length(p, 100)
    np.testing.assert_allclose(found[:10], printed, atol=1e-14)
    assert 0 < found[-1] < 1e-40


@pytest.mark.parametrize("separation", [1, 2, 7, 20])
@pytest.mark.parametrize("arrivals", [Arrivals().probabilities(0.85), LUMPY])
def test_the_kernel_equals_the_boxed_algorithm(arrivals, separation):
    kernel = separation_kernel(arrivals, batch_split(arrivals, "lowest"), (22, 50))
    boxed = boxed_separation_law(arrivals, separation, 48)
    np.testing.assert_allclose(kernel[separation, :49], boxed, atol=1e-14)


def test_the_joint_law_of_arrivals_and_departures_equals_enumeration():
    expected = np.zeros((5, 13))
    for length, chance in enumerate(stationary_queue_length(LUMPY, 150)):
        for batches in itertools.product([0, 1, 3], repeat=4):
            waiting, departures = length + 1, 0
            for batch in batches:
                departures, waiting = departures + (waiting > 0), max(waiting - 1, 0) + batch
            expected[departures, sum(batches)] += chance * LUMPY[list(batches)].prod()
    np.testing.assert_allclose(arrivals_and_departures(LUMPY, 4, 12), expected, atol=1e-13)


@pytest.mark.parametrize("probe", [1, 3])
@pytest.mark.parametrize("priority", ["lowest", "equal", "highest"])
def test_the_kernel_equals_enumeration_for_any_priority_and_probe_size(priority, probe):
    def places(batch):
        return {"lowest": [batch], "highest": [0], "equal": range(batch + 1)}[priority]

    separation, expected = 5, np.zeros(40)
    backlog = stationary_backlog(LUMPY, separation + 1)
    backlog[-1] = 1 - backlog[:-1].sum()  # from here on the server never idles
    for first, *between, last in itertools.product([0, 1, 3], repeat=separation + 1):
        chance = LUMPY[[first, *between, last]].prod() / len(places(first)) / len(places(last))
        for (found, share), ahead in itertools.product(enumerate(backlog), places(first)):
            work = found + first + probe - 1
            for batch in between:
                work = max(work + batch - 1, 0)
            for ahead_of_second in places(last):
                dispersion = separation + work + ahead_of_second - found - ahead
                expected[dispersion] += chance * share
    kernel = separation_kernel(LUMPY, batch_split(LUMPY, priority), (8, 40), probe)
    np.testing.assert_allclose(kernel[separation], expected, atol=1e-14)


def test_the_light_link_is_the_papers():
    kernel, both = light_link(6, 0.3), 0.3 * 0.7
    np.testing.assert_allclose(kernel[1, :4], [0, 0.7, 0.3, 0])
    np.testing.assert_allclose(kernel[3, :6], [0, 0, both, 1 - 2 * both, both, 0])


@pytest.mark.parametrize("probe", [1, 4])
def test_the_compiled_recursions_agree_with_numpys(monkeypatch, probe):
    def kernel_by(recursions):
        monkeypatch.setattr(kernel, "_recursions", lambda _: recursions)
        split = batch_split(LUMPY, "equal")
        return separation_kernel(LUMPY, split, (30, 40), probe, wait_classes=np.eye(3))

    np.testing.assert_allclose(kernel_by(kernel_loops), kernel_by(kernel_arrays), atol=1e-14)
