"""The method through, and the default of `estimate`, which chooses among the methods."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import LINK, SEED, TIMED_PROBES, chain, fork, untold

from pairtomo import InputError, estimate, simulate
from pairtomo.cli.printing import estimate_as_text
from pairtomo.estimation.choosing.checks import METHODS
from pairtomo.estimation.through.comparing import THROUGH
from pairtomo.estimation.through.memory import MEMORY
from pairtomo.plots import fit_figure, save

BURSTS = {"law": "on_off", "mean_on": 60, "shape": 3}
SIGMAS = 4.5
NETWORKS = {
    "poisson": fork({"load": 0.5}, {"load": 0.4}, {"load": 0.6}, probes=TIMED_PROBES),
    "through": fork(
        {"load": 0.6}, {"load": 0.5, "through": 0.4}, {"load": 0.3}, probes=TIMED_PROBES
    ),
    "bursts": chain(*({"load": x, "arrivals": BURSTS} for x in (0.6, 0.3)), probes=TIMED_PROBES),
}


@cache
def pairs_of(name):
    return simulate(NETWORKS[name], 2e6, SEED + 1)


@cache
def chosen(name):
    return estimate(untold(NETWORKS[name]), pairs_of(name))


def worst_deviation(found, network):
    truths = {name: queue.load for name, queue in network.queues.items()}
    truths |= {f"{name}.through": queue.through for name, queue in network.queues.items()}
    return max(abs(v.estimate - truths[p.name]) / v.stderr for p, v in found.values.items())


def check(found, name):
    return next(one for one in found.checks if one.name == name)


def test_through_traffic_is_found_and_fitted_where_the_fit_is_narrow_and_wrong():
    network, found = NETWORKS["through"], chosen("through")
    assert (found.method, check(found, THROUGH).passed) == ("through", False)
    assert worst_deviation(found, network) < SIGMAS
    assert found["q2"].stderr < 0.025
    assert worst_deviation(estimate(untold(network), pairs_of("through"), "fit"), network) > 20
    printed = found.to_dict()
    assert printed["queues"]["q2"]["through"] == found["q2.through"].estimate
    assert "crosses several links" in printed["reason"]


@pytest.mark.parametrize("delays", [True, False])
def test_the_method_through_on_an_unslotted_path_with_two_sizes_and_noise(delays):
    link = LINK | {"packet_bytes": [750, 1250], "timestamp_noise": "3 us"}
    probes = TIMED_PROBES | {"delays": delays}
    network = chain(0.5, {"load": 0.6, "through": 0.5}, probes=probes, link=link)
    found = estimate(untold(network), simulate(network, 1.5e6, SEED + 2), "through")
    assert worst_deviation(found, network) < SIGMAS
    assert found["q2.through"].interval[0] > 0.2


def test_stated_traffic_is_simulated_and_its_true_share_is_not_used():
    def network(share):
        second = {"load": 0.6, "through": share, "arrivals": BURSTS | {"mean_on": 10}}
        return fork({"load": 0.5, "arrivals": BURSTS}, second, {"load": 0.3}, probes=TIMED_PROBES)

    found = estimate(network(0.05), simulate(network(0.5), 2e6, SEED + 3))
    assert found.method == "through"
    assert worst_deviation(found, network(0.5)) < SIGMAS < worst_deviation(found, network(0.05))


def test_the_method_through_withholds_its_intervals_where_its_traffic_does_not_fit():
    found = estimate(untold(NETWORKS["bursts"]), pairs_of("bursts")[:10_000], "through")
    assert "does not fit the data" in found.warnings[0]
    assert all(np.isnan(value.interval).all() for value in found.values.values())
    with pytest.raises(InputError, match="needs 500 pairs"):
        estimate(NETWORKS["poisson"], pairs_of("poisson")[:100], "through")


def test_bursts_lead_to_the_idle_shares_with_a_warning_of_what_they_cannot_see():
    found = chosen("bursts")
    assert (found.method, check(found, MEMORY).passed) == ("idle", False)
    assert worst_deviation(found, NETWORKS["bursts"]) < SIGMAS
    assert "leaves out any traffic that also crossed the queue before" in found.warnings[0]
    text = estimate_as_text(found)
    assert "Why: the data fail" in text and "independent pairs: FAILED" in text
    assert estimate(NETWORKS["bursts"], pairs_of("bursts")).values == {
        replace(one, truth=NETWORKS["bursts"].queues[one.queue].load): value
        for one, value in found.values.items()
    }


def test_without_send_times_bursts_get_no_intervals_and_advice():
    pairs = replace(pairs_of("bursts").without_delays(), separation=None)
    found = estimate(untold(NETWORKS["bursts"]), pairs)
    assert found.to_dict()["queues"]["q1"]["interval"] is None
    assert "log each probe's send_time" in found.warnings[-1]


def test_under_the_papers_model_the_result_is_the_fit():
    network = chain(0.7, 0.4, probes={"separation": [1, 16], "guard": 60, "mean_gap": 80})
    same = 0
    for seed in range(6):
        pairs = simulate(network, 8e5, SEED + 10 + seed)
        found, fit = estimate(network, pairs), estimate(network, pairs, "fit")
        # One in ten also gets a warning of through traffic that the test could have missed.
        kept = tuple(one for one in found.warnings if "could not show traffic" not in one)
        same += replace(found, checks=(), reason=None, warnings=kept) == fit
    assert same >= 4  # at a true 1 in 30, three of six leave it once in 1,500 trials


def test_a_backlog_that_outlasts_the_gap_is_not_taken_for_bursts():
    network = chain(0.93, probes={"mean_gap": 100, "guard": 50, "delays": True})
    memory = check(estimate(network, simulate(network, 3e6, SEED + 20)), MEMORY)
    assert memory.evidence["observed"][0] > 0.3
    assert memory.p_value > 1e-4


def test_a_measurement_that_could_hide_much_through_traffic_gets_a_warning():
    network = chain(0.8, 0.02, probes={"guard": 100}, link=LINK)
    pairs = replace(simulate(network, 1e6, SEED + 21), timestamped=True)
    found = estimate(untold(network), pairs)
    assert found.method == "through" or any(
        "could not show traffic" in one for one in found.warnings
    )


def test_batches_that_pass_for_through_traffic_get_no_intervals():
    batches = {"load": 0.5, "arrivals": {"law": "negative_binomial", "burstiness": 1.5}}
    network = chain(batches, 0.3, probes={"guard": 100})
    found = estimate(untold(network), simulate(network, 1e7, SEED + 22))
    assert np.isnan(found["q2"].interval).all()
    assert "no intervals are given" in " ".join(found.warnings)


def test_few_pairs_leave_the_simulated_checks_open():
    found = estimate(untold(NETWORKS["poisson"]), pairs_of("poisson")[:300])
    assert check(found, MEMORY).passed is None
    assert "needs 500 pairs" in check(found, MEMORY).finding


@pytest.mark.parametrize("name", NETWORKS)
def test_the_figure_has_a_panel_for_each_check(name, tmp_path):
    figure = fit_figure(chosen(name), pairs_of(name))
    save(figure, tmp_path / "evidence.svg")
    titles = [ax.get_title().replace("\n", " ") for ax in figure.axes]
    verdict = "failed" if name == "bursts" else "passed"
    assert f"Independent pairs: {verdict}" in titles
    assert sum(title.endswith(("passed", "failed")) for title in titles) >= (
        1 if name == "bursts" else 4  # clear bursts rule the fit out, and so its other checks
    )


def test_the_checks_run_without_the_correction_for_the_probes_load():
    network = untold(NETWORKS["through"])
    found = estimate(network, pairs_of("through"), correct_probe_load=False)
    assert (found.method, check(found, THROUGH).passed) == ("through", False)


def test_a_threshold_is_a_setting():
    network, pairs = untold(NETWORKS["poisson"]), pairs_of("poisson")[:5000]
    lenient, eager = (
        estimate(network, pairs, methods_significance=level, harmless_load=0) for level in (0, 1)
    )
    assert (check(lenient, METHODS).passed, check(eager, METHODS).passed) == (True, False)
    assert eager.method != "fit"


def test_passed_checks_are_shown_only_on_request():
    found = chosen("through")
    assert "passed" not in estimate_as_text(found)
    assert "over the limit of 0.002" in estimate_as_text(found, verbose=True)
