"""The compiled program against closed forms, and against what its network file says."""

import math

import numpy as np
import pandas as pd
import pytest
from ns3_networks import network_of

from pairtomo import InputError, read_observations
from pairtomo.simulation import ns3
from pairtomo.simulation.ns3 import building

TCP = {"law": "tcp"}


def rows_of(log):
    """Return the probes that arrived, with their `delay` in slots, less the receiver's least."""
    rows = pd.read_csv(log, dtype={"time": str, "send_time": str}).dropna()
    for column in ("time", "send_time"):
        rows[column] = rows[column].str.replace(".", "").astype(np.int64)
    delay = rows.time - rows.send_time
    return rows.assign(delay=(delay - delay.groupby(rows.receiver).transform("min")) / 1e6)


@pytest.mark.parametrize(("load", "agrees"), [(0.5, True), (0.56, False)])
def test_poisson_traffic_gives_the_waits_of_an_m_d_1_queue(run_ns3, load, agrees):
    network = network_of({"q1": {"load": load}})
    log, carried = run_ns3(network, 500_000)
    delay = read_observations(log, network).delay[:, 0]
    # Four standard errors: of 250,000 packets, and of 10,000 nearly independent probes whose
    # waits have a standard deviation of 0.76.
    assert (abs(carried["q1"] - 0.5) < 0.004) == agrees
    assert (abs(np.mean(delay < 1e-3) - 0.5) < 0.02) == agrees
    assert (abs(delay.mean() - 0.5 / (2 * (1 - 0.5))) < 0.03) == agrees


@pytest.mark.parametrize(("buffer", "agrees"), [(1, True), (2, False)])
def test_a_buffer_does_not_count_the_packet_in_transmission(run_ns3, buffer, agrees):
    network = network_of({"q1": {"load": 1.2, "buffer": buffer}}, probes={"mean_gap": 5000})
    _, carried = run_ns3(network, 100_000)
    # M/D/1 with one waiting place. The standard error is 0.001, and the probes take 0.0004.
    assert (abs(carried["q1"] - 1.2 / (1.2 + math.exp(-1.2))) < 0.005) == agrees


def test_a_tree_with_tcp_a_flow_a_small_buffer_and_the_standard_plan(run_ns3):
    queues = {
        "q1": {"load": 0.5, "buffer": 10, "arrivals": TCP},
        "q2": {"after": "q1", "load": 0.3},
        "q3": {"after": "q1", "load": 0.2, "rate": "20 Mbit/s", "arrivals": TCP},
    }
    flows = [{"from": "q1", "to": "q2", "load": 0.3}]
    network = network_of(queues, probes={"pairs": "standard"}, flows=flows)
    log, carried = run_ns3(network, 60_000)
    # Of some 700 to 1,300 connections of heavy-tailed size, the load's standard error is 10%.
    assert carried == pytest.approx({"q1": 0.5, "q2": 0.3, "q3": 0.2}, rel=0.3)
    rows = rows_of(log)
    at_q2, at_q3 = (rows[rows.receiver == leaf] for leaf in ("q2", "q3"))
    sizes = at_q2.pivot(index="pair", columns="packet", values="bytes").dropna()
    assert set(map(tuple, sizes.values)) == {(1250, 1250), (625, 1250), (125, 1250), (1250, 125)}
    # Only the shared link drops probes, so both leaves see the same ones.
    assert np.array_equal(at_q2[["pair", "packet"]], at_q3[["pair", "packet"]])
    pairs = read_observations(log, network)
    assert pairs.counts["lost"] > 0
    assert np.nanmin(pairs.sizes) == 125
    assert len(pairs) == pytest.approx(60_000 / 50, rel=0.1)


def test_idle_links_store_and_forward_at_their_own_rates(run_ns3):
    queues = {  # a queue may be listed before the one that feeds it
        "far é": {"after": "q1", "load": 0, "rate": "5 Mbit/s"},
        "q1": {"load": 0},
        "q3": {"after": "q1", "load": 0, "rate": "40 Mbit/s"},
    }
    plan = {"pairs": [{"separation": 0.5, "bytes": [34, 65535]}], "guard": 200, "mean_gap": 200}
    log, carried = run_ns3(network_of(queues, probes=plan), 2000)
    assert carried == dict.fromkeys(queues, 0)
    times = rows_of(log).pivot(index=["receiver", "pair"], columns="packet", values="time")
    for leaf, slots_a_byte in (("far é", 3 / 1250), ("q3", 1.25 / 1250)):
        dispersions = (times[2] - times[1])[leaf] / 1e6
        assert dispersions.tolist() == pytest.approx([0.5 + (65535 - 34) * slots_a_byte] * 10)


def test_probes_and_tcp_cross_the_longest_path(run_ns3):
    queues = {"q1": {"load": 0.1, "arrivals": TCP}}
    queues |= {f"q{k}": {"after": f"q{k - 1}", "load": 0.1} for k in range(2, 128)}
    flows = [{"from": "q1", "to": "q127", "load": 0.1}]
    network = network_of(queues, probes={"guard": 50}, flows=flows)
    log, carried = run_ns3(network, 2000)
    assert len(rows_of(log)) == 2 * 40
    assert carried["q127"] > 0.01


def test_the_run_lasts_until_its_last_probe_has_arrived(run_ns3):
    queues = {"q1": {"load": 3, "buffer": 10**6}, "q2": {"after": "q1", "load": 2, "buffer": 10**6}}
    log, _ = run_ns3(network_of(queues, probes={"separation": 700, "guard": 50}), 5000)
    assert len(rows_of(log)) == 2 * 100


@pytest.mark.parametrize(
    ("arrivals", "tolerance"),
    [  # four standard errors of the load of half a run
        ({"law": "poisson"}, 0.01),
        ({"law": "batch_poisson", "batch_mean": 3}, 0.02),
        ({"law": "negative_binomial", "burstiness": 3}, 0.02),
        ({"law": "on_off", "mean_on": 10, "shape": 3}, 0.02),
        ({"law": "trace"}, 0.001),
    ],
    ids=lambda given: given["law"] if isinstance(given, dict) else "",
)
def test_each_law_follows_a_schedule(run_ns3, tmp_path, arrivals, tolerance):
    if arrivals["law"] == "trace":
        (tmp_path / "trace.csv").write_text("time,bytes\n0,1500\n0,100\n0.2,0\n0.7,900\n")
        arrivals = arrivals | {"file": str(tmp_path / "trace.csv")}
    ramp_then_nothing = [[0, 0.1], [0.5, 0.7], [0.5, 0]]
    network = network_of(
        {"q1": {"load": ramp_then_nothing, "arrivals": arrivals}},
        link={"packet_bytes": {500: 1, 1500: 1}},
    )
    log, carried = run_ns3(network, 100_000)
    assert carried["q1"] == pytest.approx(0.2, abs=tolerance)
    firsts = rows_of(log).query("packet == 1").delay
    early, late, _, last = (part.mean() for part in np.array_split(firsts.values > 0, 4))
    # The busy shares of 500 probes have standard errors of 0.022.
    assert (early, late) == pytest.approx((0.25, 0.55), abs=0.09)
    assert last == 0


def test_a_trace_without_a_load_plays_at_its_own_pace(run_ns3, tmp_path):
    (tmp_path / "trace.csv").write_text("time,bytes\n0,1000\n0.002,500\n")
    arrivals = {"law": "trace", "file": str(tmp_path / "trace.csv")}
    _, carried = run_ns3(network_of({"q1": {"arrivals": arrivals}}), 10_000)
    assert carried["q1"] == pytest.approx(1500 / 4 / 1250, abs=1e-3)


@pytest.mark.parametrize("arrivals", [{}, TCP | {"mean_bytes": 3000, "shape": 3}])
def test_through_shares_split_the_traffic_at_a_fork(run_ns3, arrivals):
    queues = {  # so that the later queues have no traffic of their own
        "q1": {"load": 0.4, "arrivals": arrivals},
        "q2": {"after": "q1", "load": 0.1, "through": 0.25},
        "q3": {"after": "q1", "load": 0.1, "through": 0.5, "rate": "20 Mbit/s"},
        "q4": {"after": "q3", "load": 0.2, "through": 1},
    }
    _, carried = run_ns3(network_of(queues), 20_000)
    # At least 800 connections reach each queue: a standard error of 4%.
    assert carried == pytest.approx({"q1": 0.4, "q2": 0.1, "q3": 0.1, "q4": 0.2}, rel=0.2)
    assert carried["q4"] == pytest.approx(2 * carried["q3"], rel=0.01)


def test_the_load_of_tcp_includes_its_handshakes(run_ns3):
    short = TCP | {"mean_bytes": 300, "shape": 10}
    _, carried = run_ns3(network_of({"q1": {"load": 0.3, "arrivals": short}}), 5000)
    # 2,900 connections: a standard error of 2%. Without their handshakes it would be 47% more.
    assert carried["q1"] == pytest.approx(0.3, rel=0.08)


def test_loss_hits_probes_and_no_cross_traffic(run_ns3):
    queues = {"q1": {"load": 0.3, "loss": 0.2}, "q2": {"after": "q1", "load": 0.3, "through": 1}}
    log, carried = run_ns3(network_of(queues, probes={"guard": 50}), 100_000)
    assert len(rows_of(log)) / 4000 == pytest.approx(0.8, abs=0.025)  # four standard errors
    assert len(pd.read_csv(log)) == 4000  # the lost ones are listed without a time
    assert carried["q2"] == pytest.approx(carried["q1"], abs=1e-3)


def test_timestamps_have_their_noise(run_ns3):
    network = network_of({"q1": {"load": 0}}, link={"timestamp_noise": "20 us"})
    log, _ = run_ns3(network, 100_000)
    # The standard error of a standard deviation of 2,000 values is 1.6%.
    assert rows_of(log).query("packet == 1").delay.std() == pytest.approx(0.02, rel=0.07)


def test_the_log_has_only_the_columns_that_the_plan_asks_for(run_ns3):
    log, _ = run_ns3(network_of({"q1": {"load": 0.3}}, probes={"delays": False}), 1000)
    assert log.read_text().startswith("receiver,pair,packet,time\n")


def test_a_run_depends_on_its_seed_alone(run_ns3, monkeypatch):
    network = network_of({"q1": {"load": 0.3, "arrivals": TCP}})
    logs = [run_ns3(network, 2000, seed)[0].read_text() for seed in (0, 1, 2**32, 2**64, 2**200)]
    assert len(set(logs)) == len(logs)
    monkeypatch.setenv("NS_ATTRIBUTE_DEFAULT", "ns3::TcpSocket::DelAckCount=1")
    assert run_ns3(network, 2000, 0)[0].read_text() == logs[0]


def test_a_failure_of_the_program_gives_its_last_lines(program, tmp_path):
    (tmp_path / "arrivals.csv").mkdir()
    with pytest.raises(InputError, match=r"ns-3 failed \(it ended with status 2\):\ncannot write"):
        ns3.run(program, network_of({"q1": {"load": 0.3}}), 1000, 1, 0, tmp_path)


def test_a_failed_compilation_gives_its_error_and_leaves_no_file(tmp_path, monkeypatch):
    (tmp_path / "main.cc").write_text("int main() { return undeclared; }\n")
    monkeypatch.setattr(building, "SOURCES", tmp_path)
    with pytest.raises(InputError, match="undeclared"):
        ns3.compile_program(tmp_path / "build" / "pairs")
    assert not list((tmp_path / "build").iterdir())
