"""The method learned with the shipped models, on runs that they were not trained on."""

import io
import json

import numpy as np
import pytest
from conditions import STANDARD, Hop, log_of, second_route, sleepy, wifi
from support import LINK, ROOT, SEED, chain, fork, untold

from pairtomo import InputError, ReadOptions, estimate, load_network, simulate, track
from pairtomo.estimation.following import follow
from pairtomo.estimation.learned.models import has_shipped_models
from pairtomo.estimation.methods import method_from
from pairtomo.estimation.tracks import track_warnings
from pairtomo.measurements.inspection import inspect

PROBES = {"pairs": "standard", "mean_gap": 100, "guard": 50}
PATH = load_network({"topology": {"path": 2}, "link": LINK})
FIRST, SECOND = Hop(0.6), Hop(0.3)
SHARED = ROOT.parent / "shared" / "sizes"


def codes(found, severity=None):
    return {one.code for one in found.diagnostics if severity in (None, one.severity)}


def crossed(law, *loads, flow=0.25):
    queues = ({"load": load, "buffer": 100, "arrivals": {"law": law}} for load in loads)
    flows = [{"from": "q1", "to": f"q{len(loads)}", "load": flow}]
    return chain(*queues, link=LINK, probes=PROBES, flows=flows)


def errors(found, pairs):
    return np.array([found.loads[name] - load for name, load in pairs.provenance["loads"].items()])


def standard_log(hops, seed, pairs=6000, **keys):
    return log_of(hops, SEED + seed, pairs=pairs, plan=STANDARD, **keys)


@pytest.mark.parametrize("law", ["poisson", "on_off", "tcp"])
def test_flows_over_two_links_are_seen_where_idle_shares_miss_them(law):
    network = crossed(law, 0.55, 0.5)
    found = estimate(untold(network), pairs := simulate(network, 2e6, SEED + 1))
    assert found.method == "learned" and not codes(found, "unreliable")
    # Twice the root-mean-square error that the method must reach, and four times what it does.
    assert np.abs(errors(found, pairs)).max() < 0.04
    assert errors(estimate(untold(network), pairs, "idle"), pairs)[1] < -0.15


@pytest.mark.parametrize(("loads", "tolerance"), [((0.45, 0.6, 0.35), 0.07), ((0.4,) * 4, 0.15)])
def test_longer_paths_get_a_load_for_each_link(loads, tolerance):
    network = crossed("tcp", *loads, flow=0.15)
    found = estimate(untold(network), pairs := simulate(network, 2e6, SEED + 2))
    # About three times the error of the worst link on the model's held-out runs.
    assert np.abs(errors(found, pairs)).max() < tolerance


def test_a_tree_pools_its_routes_and_keeps_a_fixed_load():
    queues = ({"load": load, "arrivals": {"law": "on_off"}} for load in (0.6, 0.45, 0.3))
    network = fork(
        *queues, link=LINK, probes=PROBES, flows=[{"from": "q1", "to": "q2", "load": 0.3}]
    )
    pairs = simulate(network, 2e6, SEED + 3)
    assert np.abs(errors(estimate(network, pairs), pairs)).max() < 0.04
    known = fork({}, {}, {"load": 0.25, "fixed": True}, link=LINK, probes=PROBES)
    assert estimate(known, pairs).loads["q3"] == 0.25


def test_the_fit_takes_over_only_where_it_is_sharper():
    network = chain(0.6, link=LINK, probes=PROBES)
    pairs = simulate(network, 1.5e7, SEED + 12)
    many, few = estimate(network, pairs), estimate(network, pairs[:20_000])
    assert few.method == "learned"
    # The fit's checks reject a true model in about one run of 30, which leaves `learned`.
    assert many.method == "fit" or estimate(network, pairs[:120_000]).method == "fit"
    assert many["q1"].stderr <= estimate(network, pairs, "learned")["q1"].stderr


def test_intervals_cover_and_widen_with_fewer_pairs():
    rng, scores, widths = np.random.default_rng(SEED), [], {1e5: [], 8e5: []}
    for number in range(48):
        loads, slots = rng.uniform(0.2, 0.75, 2), list(widths)[number % 2]
        law = ("poisson", "on_off", "tcp")[number % 3]
        network = crossed(law, *loads.tolist(), flow=float(rng.uniform(0, 0.8) * loads.min()))
        found = estimate(PATH, pairs := simulate(network, slots, SEED + number, 2000), "learned")
        stderr = np.array([found[name].stderr for name in ("q1", "q2")])
        scores += np.abs(errors(found, pairs) / stderr).tolist()
        widths[slots].append(stderr.mean())
    # Of 96 intervals that hold 95%, under 86% hold once in 2,000 seeds. Control: a third as wide.
    assert np.mean(np.array(scores) < 1.96) > 0.86 > np.mean(np.array(scores) < 1.96 / 3)
    assert np.nanmean(widths[1e5]) > 1.5 * np.nanmean(widths[8e5])


@pytest.mark.skipif(not SHARED.is_dir(), reason="the folder of ns-3 logs is absent")
@pytest.mark.parametrize("name", ["path-onoff", "path-tcp", "path3-tcp", "tree-tcp"])
def test_ns3_logs(name):
    truth = json.loads((SHARED / "truth.json").read_text())[name]
    shape = {"tree": 2} if truth["shape"] == "tree" else {"path": len(truth["loads"])}
    found = estimate({"topology": shape, "link": LINK}, SHARED / f"{name}.csv.gz")
    assert found.loads == pytest.approx(truth["loads"], abs=0.06 if "path3" in name else 0.04)


SOUND = {
    "bursts": [FIRST._replace(burst=10), SECOND._replace(burst=10)],
    "acknowledgements": [hop._replace(sizes=(0.05, 1.2, 1.2)) for hop in (FIRST, SECOND)],
    "a faster link before": [Hop(0.5, speed=10), FIRST, SECOND],
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_log_of_another_simulator_gets_true_intervals(name):
    found = estimate(PATH, standard_log(SOUND[name], 4))
    assert found.method == "learned" and not codes(found, "unreliable")
    for queue, load in (("q1", 0.6), ("q2", 0.3)):
        assert abs(found[queue].estimate - load) < 3.5 * found[queue].stderr < 0.15
    assert ("faster-links-left-out" in codes(found)) == ("faster" in name)


FAULTS = {
    "fair queueing": ([FIRST._replace(fair_flows=8), SECOND], "unlike-training"),
    "only small packets": ([h._replace(sizes=(0.16,)) for h in (FIRST, SECOND)], "unlike-training"),
    "wi-fi": ([FIRST, SECOND, wifi(0.2, 0.3)], "unlike-training"),
    "a sleepy receiver": ([FIRST, SECOND, sleepy(0.2)], "unlike-training"),
    "two routes": ([FIRST, SECOND, second_route(2, 0.3)], "two-base-delays"),
    "a faster first link": ([FIRST._replace(speed=1.25), SECOND], "link-faster-or-absent"),
    "a missing link": ([FIRST, Hop(0.2, speed=2), SECOND], "link-missing-or-slower"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_data_unlike_the_training_runs_get_no_intervals(name):
    hops, code = FAULTS[name]
    found = estimate(PATH, standard_log(hops, 5))
    assert code in codes(found, "unreliable")
    assert np.isnan([value.interval for value in found.values.values()]).all()


def test_a_missing_link_is_named_by_its_rate_with_or_without_timestamps():
    network = chain(0.3, {"load": 0.2, "rate": "20 Mbit/s"}, 0.3, link=LINK, probes=PROBES)
    told = load_network({"queues": {"q1": {}, "q3": {"after": "q1"}}, "link": LINK})
    for links, data in (
        (told, simulate(network, 2e5, SEED)),
        (PATH, standard_log(FAULTS["a missing link"][0], 6, 2000, noise=0)),
    ):
        assert "lacks a link of about 20 Mbit/s" in " ".join(estimate(links, data, "idle").warnings)


def test_on_shapers_the_default_falls_back_and_says_why():
    log = standard_log([hop._replace(credit=0.07, burst=10) for hop in (FIRST, SECOND)], 7)
    found = estimate(PATH, log)
    assert found.method == "idle" and "links-are-shapers" in codes(found)
    assert not codes(found, "unreliable") and "model-needed" not in codes(found)
    with pytest.raises(InputError, match="shapers"):
        estimate(PATH, log, "learned")


@pytest.mark.parametrize("network", [None, PATH])
def test_inspect_shows_the_sum_of_transmissions_and_the_slowest_rate(network, tmp_path):
    log = standard_log([FIRST, Hop(0.2, speed=2), SECOND], 8, 2000, noise=0)
    log.to_csv(path := tmp_path / "q2.csv", index=False)
    (leaf,) = inspect([f"q2={path}"], network, ReadOptions()).leaves.values()
    total = leaf.facts["sum of the links' transmission times"]
    assert total.split()[1] == "ms" and total.endswith("gives 2 ms") == bool(network)
    # A floor takes in a few probes that waited for up to 0.02 slots.
    shown = [float(text.split()[0]) for text in (total, leaf.facts["slowest rate"])]
    assert shown == pytest.approx([2.5, 10], rel=0.002)


def test_a_size_with_too_few_idle_probes_takes_the_floor_of_the_network_file():
    found = estimate(PATH, standard_log([Hop(0.75), Hop(0.6)], 9, 900))
    assert found.method == "learned" and len(found.clocks["q2"].get("size_floors", ())) < 3
    assert abs(found["q2"].estimate - 0.6) < 3.5 * found["q2"].stderr


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"queues": {"q1": {"load": 0.3}, "q2": {"after": "q1", "load": 0.3, "rate": 5e6}}},
            "rates",
        ),
        ({"link": {"rate": 1e7, "probe_bytes": 600}}, "600 bytes"),
        (
            {"probes": {"pairs": [{"separation": 0}, {"separation": 0, "bytes": [99, 1250]}]}},
            "plan",
        ),
        ({"probes": {"pairs": "standard", "mean_gap": 12}}, "probes add a load"),
    ],
)
def test_without_a_model_the_result_says_to_train_one(changes, cause):
    queues = {"q1": {"load": 0.3}, "q2": {"after": "q1", "load": 0.3}}
    network = load_network({"queues": queues, "link": LINK, "probes": PROBES} | changes)
    pairs = simulate(network, 1000 * network.probes.mean_gap, SEED)
    with pytest.raises(InputError, match=f"{cause}.*pairtomo train"):
        estimate(network, pairs, "learned")
    if cause == "plan":
        found = estimate(network, pairs)
        assert found.method != "learned" and "model-needed" in codes(found)


@pytest.mark.parametrize(
    ("changes", "is_shipped"),
    [
        ({}, True),
        ({"topology": {"tree": 3}}, True),
        ({"topology": {"path": 5}}, False),
        ({"topology": {"path": 7}}, False),
        ({"queues": {"q2": {"rate": "5 Mbit/s"}}}, False),
        ({"link": LINK | {"probe_bytes": 500}}, False),
        ({"probes": {"separation": [0, 1]}}, False),
    ],
)
def test_planning_knows_which_networks_the_shipped_models_serve(changes, is_shipped):
    network = load_network({"topology": {"path": 2}, "link": LINK, "probes": PROBES} | changes)
    assert has_shipped_models(network) == is_shipped


def test_unusable_data_are_refused_by_their_cause():
    pairs = simulate(network := crossed("poisson", 0.5, 0.5), 1e5, SEED)
    for data, cause in [(pairs.without_delays(), "no delays"), (pairs[:100], "send more pairs")]:
        with pytest.raises(InputError, match=cause):
            estimate(network, data, "learned")
    with pytest.raises(InputError, match="probes of one size"):
        estimate(PATH, log_of([FIRST, SECOND], SEED, pairs=500), "learned")


def test_a_track_follows_a_step_and_is_the_default_for_the_standard_plan():
    second = {"load": [[0.5, 0.35], [0.5, 0.7]], "buffer": 100}
    second["arrivals"] = {"law": "on_off", "shape": 3}  # under heavy tails a half strays by 0.15
    flows = [{"from": "q1", "to": "q2", "load": 0.25}]
    network = chain(0.5, second, link=LINK, probes=PROBES, flows=flows)
    found = track(network, simulate(network, 1.2e6, SEED + 10)).sel(unknown="q2")
    # The means of four windows or more, each with an error of about 0.025.
    assert float(found["estimate"][3:11].mean()) == pytest.approx(0.35, abs=0.07)
    assert float(found["estimate"][16:].mean()) == pytest.approx(0.7, abs=0.07)
    assert np.isfinite(found["low"]).mean() > 0.9


def test_a_live_track_agrees_with_the_track_of_the_whole_log(monkeypatch):
    log = standard_log([FIRST, SECOND], 11, 1600)
    text = log.to_csv(index=False).encode()
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(text))))
    parts = list(
        follow(PATH, ["-"], method_from({"method": "learned"}, "", "track"), ReadOptions())
    )
    live = np.concatenate([part["estimate"] for part in parts])
    np.testing.assert_allclose(live, track(PATH, log, "learned")["estimate"], atol=0.02)
    assert not any(one.code == "one-size-used" for part in parts for one in track_warnings(part))
