"""The tests of the measurement, on logs from a simulator that shares no code with pairtomo."""

import json
from dataclasses import replace

import numpy as np
import pytest
from conditions import Hop, log_of, second_route, sleepy, wifi
from support import LINK, SEED, write_yaml
from typer.testing import CliRunner

from pairtomo import InputError, estimate, load_network, read_observations, track
from pairtomo.cli import app
from pairtomo.estimation.idle.estimating import estimate_idle
from pairtomo.estimation.sample import Sample

PATH = {"queues": {"q1": {}, "q2": {"after": "q1"}}, "link": LINK}
TREE = {"queues": PATH["queues"] | {"q3": {"after": "q1"}}, "link": LINK}
FIRST, SECOND, FAST = Hop(0.6), Hop(0.3), Hop(0.5, speed=10)
TRUTH = {"q1": 0.6, "q2": 0.3, "q3": 0.45}
# A 95% interval misses one load in twenty, and this allows about 1.5 standard errors more.
SLACK = 0.035


def both(**changes):
    return [FIRST._replace(**changes), SECOND._replace(**changes)]


def codes(found, severity=None):
    return {one.code for one in found.diagnostics if severity in (None, one.severity)}


def worst_miss(found):
    intervals = {one.queue: value.interval for one, value in found.values.items()}
    return max(max(low - TRUTH[q], TRUTH[q] - high) for q, (low, high) in intervals.items())


def has_no_interval(found):
    return all(np.isnan(value.interval).all() for value in found.values.values())


SOUND = {
    "poisson": both(),
    "bursts": both(burst=10),
    "shapers": both(credit=0.07),
    "acknowledgements": both(sizes=(0.05, 1.2, 1.2)),
    "small packets": both(sizes=(0.16,)),
    "all sizes": both(sizes=tuple(np.linspace(0.05, 1.2, 50))),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_log_keeps_its_intervals(name):
    found = estimate(PATH, log_of(SOUND[name], SEED + 1), "idle")
    assert codes(found, "unreliable") == set()
    assert worst_miss(found) < SLACK


FAULTS = {
    "two routes": ([*both(), second_route(2, 0.3)], {"two-base-delays"}),
    "a route for each packet": ([*both(), second_route(1.5, 0.5, True)], {"much-reordering"}),
    "wi-fi": ([*both(), wifi(0.2, 0.3)], {"pairs-too-close"}),
    "a long sleep": ([*both(), sleepy(0.9)], {"pairs-too-close"}),
    "fair queueing": (both(fair_flows=8), {"not-fifo"}),
    "a faster first link": ([FIRST._replace(speed=1.25), SECOND], {"first-link-faster"}),
    "a faster last link": ([FIRST, SECOND._replace(speed=2)], {"pairs-too-close"}),
    "a much faster link": (
        [FIRST._replace(speed=10), SECOND],
        {"link-may-be-faster", "unexplained-waits"},
    ),
    "slower shapers": (both(speed=0.91, credit=0.02), {"slot-time-longer"}),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_named_and_costs_the_intervals(name):
    hops, expected = FAULTS[name]
    try:
        found = estimate(PATH, log_of(hops, SEED + 2))
    except InputError as refusal:  # the reader refuses a slot time that is plainly another
        assert "slot-time-longer" in expected and "check `rate`" in str(refusal)
    else:
        assert expected & codes(found, "unreliable")
        assert has_no_interval(found)


@pytest.mark.parametrize("method", ["fit", "kl", "idle", "own"])
def test_every_method_is_screened(method):
    def own(network, pairs):
        return {"q1": (0.5, 0.4, 0.6), "q2": (0.5, 0.4, 0.6)}

    log = log_of(FAULTS["two routes"][0], SEED + 3, pairs=1500, plan=(0, 1))
    settings = {"grid_step": 0.1} if method == "kl" else {}
    found = estimate(PATH, log, own if method == "own" else method, **settings)
    assert "two-base-delays" in codes(found, "unreliable")
    assert has_no_interval(found)


def test_a_track_is_screened_too():
    sound, faulty = (
        track(PATH, log_of(hops, SEED + 4), "idle") for hops in (both(), FAULTS["two routes"][0])
    )
    assert np.isfinite(sound["low"][-1]).all()
    assert np.isnan(faulty["low"]).all()


BRIEF = {
    "a faster link before": [FAST, *both()],
    "a faster link after": [*both(), FAST],
    "a sleepy receiver": [*both(), sleepy(0.2)],
}


@pytest.mark.parametrize("name", BRIEF)
def test_brief_waits_cost_precision_and_not_the_answer(name):
    network = load_network(PATH)
    pairs = read_observations(log_of(BRIEF[name], SEED + 5, pairs=8000), network)
    found = estimate(network, pairs)
    assert (found.method, codes(found, "unreliable")) == ("idle", set())
    assert {"brief-waits", "brief-waits-removed"} <= codes(found)
    assert worst_miss(found) < SLACK
    assert found["q1"].interval[1] - found["q1"].interval[0] < 0.2

    blind = Sample(network, pairs)
    blind.screening = replace(blind.screening, brief_waits={}, possible_brief_waits={})
    assert worst_miss(estimate_idle(blind)) > 2 * SLACK


def test_brief_waits_at_one_leaf_are_not_taken_for_dependent_queues():
    leaves = {"q2": [SECOND, sleepy(0.2)], "q3": [Hop(0.45)]}
    found = estimate(TREE, log_of([FIRST], SEED + 6, leaves), "idle")
    assert "brief-waits" in codes(found)
    assert worst_miss(found) < SLACK


def test_a_method_that_cannot_take_brief_waits_out_gives_no_intervals():
    log = log_of(BRIEF["a sleepy receiver"], SEED + 7, pairs=2000, plan=(0, 1))
    found = estimate(PATH, log, "fit")
    assert "brief-waits-not-modelled" in codes(found, "unreliable")
    assert has_no_interval(found)


def test_stated_small_packets_are_not_taken_for_a_faster_link():
    log = log_of([FIRST._replace(sizes=(0.5,)), SECOND], SEED + 8)
    assert "first-link-faster" in codes(estimate(PATH, log, "idle"), "unreliable")
    told = estimate(PATH | {"link": LINK | {"packet_bytes": [625, 1250]}}, log, "idle")
    assert codes(told, "unreliable") == set()
    assert worst_miss(told) < SLACK


def test_a_link_that_seems_idle_may_be_much_faster():
    fast = estimate(PATH, log_of([FIRST, SECOND._replace(speed=40)], SEED + 9, pairs=1500), "idle")
    assert "link-seems-idle" in codes(fast, "assumption")
    assert "link-seems-idle" not in codes(estimate(PATH, log_of(both(), SEED + 9), "idle"))


def test_send_times_in_milliseconds_give_no_idle_shares():
    log = log_of(both(), SEED + 10, ticks=(10**6, 1))
    with pytest.raises(InputError, match="send times step by 1 ms"):
        estimate(PATH, log, "idle")


def test_strict_exits_with_3_only_on_an_unreliable_result(tmp_path):
    network, statuses = str(write_yaml(tmp_path / "net.yaml", PATH)), {}
    for name, hops in {"sound": both(), "faulty": FAULTS["two routes"][0]}.items():
        log_of(hops, SEED + 11).to_csv(path := tmp_path / f"{name}.csv", index=False)
        command = ["estimate", network, str(path), "--method", "idle"]
        plain, strict = (CliRunner().invoke(app, command + more) for more in ([], ["--strict"]))
        statuses[name] = plain.exit_code, strict.exit_code
    assert statuses == {"sound": (0, 0), "faulty": (0, 3)}
    assert "Unreliable (two-base-delays" in strict.stdout
    printed = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)
    first = printed["diagnostics"][0]
    assert first | {"message": ""} == {
        "code": "two-base-delays",
        "severity": "unreliable",
        "queues": ["q1", "q2"],
        "message": "",
    }
    assert first["message"] in printed["warnings"]
    assert printed["queues"]["q1"]["interval"] is None
