"""Buffers, TCP, flows and probe sizes in the simulator, and the loads that a run really had."""

import math

import numpy as np
import pytest
from plain_events import Connection, Packet, PlainNetwork
from scipy import stats
from support import ACCEPT, LINK, REJECT, SEED, chain, fork, same_law_p_value

from pairtomo import InputError, load_network, simulate, write_observations
from pairtomo.measurements.writing import read_simulated
from pairtomo.network.tcp import Tcp
from pairtomo.simulation.event_loops import CONNECT, PACKET
from pairtomo.simulation.event_queues import serve_traffic
from pairtomo.simulation.sources import TcpSource
from pairtomo.simulation.streams import entries_of

TCP = {"law": "tcp"}
STANDARD = {"pairs": "standard", "mean_gap": 100, "guard": 50, "delays": True}
NEVER_FULL = 1_000_000
SLOTS = 4000


def uneven_tree(buffer):
    """Its rates have no common measure, so that no two events tie but by design."""
    law = {"law": "tcp", "access_rate": 7.123457e7, "initial_window": 4}
    queues = {
        "b": {"after": "a", "buffer": buffer + 3, "rate": 8.31234e6, "arrivals": law},
        "a": {"buffer": buffer, "arrivals": law},
        "c": {"after": "a", "rate": 1.71717e7, "arrivals": law},
        "d": {"after": "b", "buffer": buffer, "rate": 9.43219e6, "arrivals": law},
    }
    return load_network({"queues": queues, "link": LINK})


def both_simulators(network, plain_network, packets, connections, seed):
    """Give both the same probes and traffic, with so many of each on every route."""
    rng, names = np.random.default_rng(SEED + seed), list(network.queues)
    sent = np.sort(rng.uniform(-200, SLOTS, 400))[:, None] + [0, 0.37]
    sent[::2, 1] = sent[::2, 0]
    sizes = rng.choice([125.0, 625.0, 1250.0], sent.shape)
    plain = PlainNetwork(plain_network, SLOTS, sent.size)
    for number, (time, size) in enumerate(zip(sent.flat, sizes.flat, strict=True)):
        plain.at(time, plain.arrive, "a", Packet(size, probe=number))
    entries = []
    for first, last in ("aa", "ab", "ac", "ad", "bb", "bd", "cc", "dd"):
        route = names.index(first), names.index(last)
        times, size = rng.uniform(-200, SLOTS, packets), rng.choice([64, 576, 1500], packets)
        entries.append(entries_of(times, PACKET, *route, size, 0))
        for time, one in zip(times, size, strict=True):
            plain.at(time, plain.arrive, first, Packet(one, last))
        times, trips = rng.uniform(-200, SLOTS, connections), rng.uniform(5, 50, connections)
        size = np.ceil(np.minimum(9000 * (1 + rng.pareto(1.2, connections)), 4e5))
        entries.append(entries_of(times, CONNECT, *route, size, trips))
        for time, one, trip in zip(times, size, trips, strict=True):
            plain.at(time, Connection(plain, first, last, one, trip).send)
    plain.run()
    stretches = [
        (end, [type(e)(*(c[(start <= e.time) & (e.time < end)] for c in e)) for e in entries])
        for start, end in [(-200, 700.0), (700, float(SLOTS)), (SLOTS, 1e7)]
    ]
    received, loads = serve_traffic(network, stretches, sent, sizes, SLOTS, rng)
    return received.reshape(plain.received.shape), loads, plain


@pytest.mark.parametrize(
    ("buffer", "packets", "connections"),
    [(3, 1500, 0), (400, 4000, 0), (8, 200, 25), (100, 0, 40), (2, 0, 150)],
    ids=["packets", "a-heap-that-grows", "both", "long-queues", "overloaded"],
)
def test_given_traffic_leaves_just_as_in_a_plain_simulator(buffer, packets, connections):
    network = uneven_tree(buffer)
    received, loads, plain = both_simulators(network, network, packets, connections, 1)
    assert plain.drops and (not connections or (plain.timeouts and plain.held_acks))
    np.testing.assert_allclose(received, plain.received, rtol=0, atol=1e-8)  # rounding of sums
    assert loads == pytest.approx({name: busy / SLOTS for name, busy in plain.busy.items()})


def test_one_more_place_in_the_buffers_shows_in_that_comparison():
    received, _, plain = both_simulators(uneven_tree(3), uneven_tree(4), 1500, 0, 1)
    assert np.isnan(received).sum() > np.isnan(plain.received).sum()


def blocking(load, places):
    """Return the loss of M/D/1/K, from the chain of the packets that a departure leaves behind."""
    moves = np.zeros((places, places))
    for left in range(places):
        start = max(left - 1, 0)
        moves[left, start:] = stats.poisson.pmf(np.arange(places - start), load)
        moves[left, -1] += 1 - moves[left].sum()
    empty = np.linalg.matrix_power(moves, 4096)[0, 0]
    return 1 - 1 / (empty + load)


@pytest.mark.parametrize(("load", "buffer"), [(0.8, 1), (0.9, 3), (1.5, 2)])
def test_a_buffer_loses_what_m_d_1_k_does(load, buffer):
    probes = {"mean_gap": 1000, "guard": 100, "delays": True}
    pairs = simulate(chain({"load": load, "buffer": buffer}, link=LINK, probes=probes), 2e6, SEED)
    loss, carried = blocking(load, buffer + 1), pairs.provenance["loads"]["q1"]
    assert stats.binomtest(int(np.isnan(pairs.delay).sum()), len(pairs), loss).pvalue > ACCEPT
    # The probes displace at most their own 0.002, and the standard error is under 0.0005.
    assert carried == pytest.approx(load * (1 - loss), abs=0.004)
    assert abs(carried - load * (1 - blocking(load, buffer + 2))) > 0.008
    assert not pairs.warnings


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"load": 0.6}, {"load": 0.5, "through": 0.4, "loss": 0.1, "rate": 1.5e7}),
        ({"load": [[0, 0.2], [1, 0.7]]}, {"load": 0.3, "arrivals": {"law": "on_off", "shape": 3}}),
        ({"load": 0.4, "arrivals": {"law": "batch_poisson", "batch_mean": 2}}, {"load": 0.3}),
    ],
    ids=["through-and-loss", "ramp-and-bursts", "batches"],
)
def test_a_buffer_that_never_fills_gives_the_law_of_none(first, second):
    def rows(first, seed):
        link = LINK | {"packet_bytes": [400, 1500], "timestamp_noise": "20 us"}
        probes = {"separation": [0, 2], "guard": 150, "delays": True}
        pairs = simulate(chain(first, second, link=link, probes=probes), 2e6, SEED + seed, 1000)
        return np.floor(np.column_stack([pairs.separation, pairs.dispersion, pairs.delay]) + 0.5)

    without = rows(first, 1)
    assert same_law_p_value(rows(first | {"buffer": NEVER_FULL}, 2), without) > ACCEPT
    assert same_law_p_value(rows(first | {"buffer": 2}, 3), without) < REJECT


def test_a_poisson_flow_is_a_through_share():
    def rows(second, seed, **flows):
        network = chain(0.6, second, link=LINK, probes=STANDARD, **flows)
        pairs = simulate(network, 2e6, SEED + seed)
        return np.floor(np.column_stack([pairs.sizes, pairs.dispersion, pairs.delay]) + 0.45)

    flow = rows(0.5, 1, flows=[{"from": "q1", "to": "q2", "load": 0.3}])
    assert same_law_p_value(flow, rows({"load": 0.5, "through": 0.5}, 2)) > ACCEPT
    assert same_law_p_value(flow, rows(0.5, 3)) < REJECT


def test_on_idle_links_each_size_takes_its_own_time():
    pairs = simulate(chain(0, {"load": 0, "rate": 5e6}, link=LINK, probes=STANDARD), 1e5, SEED)
    seen = np.column_stack([pairs.separation, pairs.sizes, pairs.dispersion])
    # q2 is half as fast. The second probe finds it free only behind one of a tenth of the size.
    assert np.unique(seen, axis=0).tolist() == [
        [0, 125, 1250, 2.8],
        [0, 625, 1250, 2],
        [0, 1250, 1250, 2],
        [1, 1250, 125, 0.2],
        [1, 1250, 1250, 2],
    ]
    assert not pairs.delay.any() and pairs.provenance["loads"] == {"q1": 0, "q2": 0}


def test_the_kinds_of_pair_come_in_their_shares():
    plan = [{"separation": 0, "bytes": [100, 1400], "share": 1}, {"separation": 2.5, "share": 3}]
    pairs = simulate(chain(0.1, link=LINK, probes={"pairs": plan}), 4e5, SEED)
    is_first = pairs.separation == 0
    assert (pairs.sizes == np.where(is_first[:, None], [100, 1400], 1250)).all()
    assert stats.binomtest(int(is_first.sum()), len(pairs), 0.25).pvalue > ACCEPT


@pytest.mark.parametrize("law", ["poisson", "on_off", "tcp", "trace"])
def test_a_load_includes_the_flows_that_cross_the_queue(law, tmp_path):
    (tmp_path / "trace.csv").write_text("time,bytes\n0,1500\n0.001,64\n0.005,900\n0.006,1500\n")
    keys = {"on_off": {"shape": 3}, "tcp": {"shape": 3}, "trace": {"file": f"{tmp_path}/trace.csv"}}
    first = {"load": 0.6, "arrivals": {"law": law, **keys.get(law, {})}}
    flows = [{"from": "q1", "to": "q2", "load": 0.2}, {"from": "q1", "to": "q3", "load": 0.3}]
    network = fork(first, {"load": 0.5, "rate": 5e6}, {"load": 0.3}, link=LINK, flows=flows)
    # Over 1e6 slots, bursts of about 25 packets give a standard error of at most 0.005.
    expected = pytest.approx({"q1": 0.6, "q2": 0.5, "q3": 0.3}, abs=0.02)
    assert simulate(network, 1e6, SEED + 1).provenance["loads"] == expected


def test_connections_have_the_mean_size_that_sets_their_rate():
    network = chain({"load": 0.5, "arrivals": TCP}, link=LINK)
    source = TcpSource(network, "q1", np.random.default_rng(SEED))
    _, sizes, round_trips = source.connections(0.0, 2e7, 0.5)
    assert abs(sizes.mean() - Tcp().mean_wire_bytes) < 4 * stats.sem(sizes)
    assert abs(sizes.mean() - Tcp().mean_bytes) > 4 * stats.sem(sizes)
    assert set(round_trips.round(9)) == {10, 25, 55}


def test_tcp_backs_off_where_packets_would_not():
    def lost_and_carried(law):
        queue = {"load": 0.7, "buffer": 30, "arrivals": law}
        pairs = simulate(chain(queue, link=LINK, probes=STANDARD), 5e5, SEED)
        return np.isnan(pairs.delay).mean(), pairs.provenance["loads"]["q1"]

    (lost, carried), bursts = lost_and_carried(TCP), {"law": "on_off", "peak": 10, "mean_on": 2.3}
    # It sends again what is dropped. The standard error of the offered load is about 0.012.
    assert lost > 0 and carried == pytest.approx(0.7, abs=0.05)
    assert lost_and_carried(bursts)[1] < 0.6


def test_an_overload_of_tcp_fills_the_link_and_ends():
    queue = {"load": [[0, 3], [1, 3]], "buffer": 20, "arrivals": TCP}
    pairs = simulate(chain(queue, link=LINK, probes=STANDARD), 1e5, SEED)
    assert 0.97 < pairs.provenance["loads"]["q1"] <= 1  # the probes take up to 0.015


HEAVY = {"law": "on_off", "shape": 1.2, "mean_on": 300}


@pytest.mark.parametrize("link", [None, LINK], ids=["slotted", "unslotted"])
@pytest.mark.parametrize("through", [0, 0.3])
def test_a_run_reports_the_loads_that_it_had(link, through):
    step = [[0, 0.2], [0.5, 0.2], [0.5, 0.8]]  # the warm-up has 0.2, and must not count
    network = chain({"load": step}, {"load": 0.4, "through": through}, link=link)
    runs = [simulate(network, 2e4, SEED + seed, 2000).provenance["loads"] for seed in range(60)]
    for name, mean in (("q1", 0.5), ("q2", 0.4)):
        # The packets of a run are Poisson. Both bounds are four standard errors of 60 runs, and the
        # first allows for the 15 slots by which a jump can pass either end of the run.
        loads, spread = np.array([one[name] for one in runs]), math.sqrt(mean / 2e4)
        assert loads.mean() == pytest.approx(mean, abs=0.0005 + 4 * spread / math.sqrt(60))
        assert loads.std() == pytest.approx(spread, rel=0.37)


@pytest.mark.parametrize(
    ("keys", "link"), [({}, None), ({}, LINK), ({"buffer": 50}, LINK)], ids=str
)
def test_idle_probes_follow_that_load_and_not_the_long_run_one(keys, link):
    probes = {"mean_gap": 50, "guard": 10, "separation": 0, "delays": True}
    network = chain({"load": 0.3, "arrivals": HEAVY, **keys}, link=link, probes=probes)
    runs = [simulate(network, 1e5, SEED + seed, 1000) for seed in range(20)]
    busy = np.array([np.mean(one.delay != 0) for one in runs])
    had = np.array([one.provenance["loads"]["q1"] for one in runs])
    # 2,000 probes a run measure a share to 0.011, while the runs' loads spread by 0.03 or more.
    assert np.std(busy - had) < min(0.02, 0.8 * np.std(busy))


def test_the_loads_are_stored_and_are_per_slot_of_each_queue(tmp_path):
    pairs = simulate(chain(0.5, {"load": 0.3, "speed": 2}), 1e6, SEED)
    write_observations(pairs, tmp_path / "pairs.nc")
    stored = read_simulated(tmp_path / "pairs.nc").provenance["loads"]
    assert stored == pairs.provenance["loads"]
    assert stored == pytest.approx({"q1": 0.5, "q2": 0.3}, abs=0.003)  # four standard errors


@pytest.mark.parametrize("keys", [{}, {"buffer": 5}, {"arrivals": TCP}, {"arrivals": HEAVY}])
def test_a_run_without_a_pair_still_has_loads(keys):
    network = chain({"load": 0.5, **keys}, link=LINK, probes={"mean_gap": 1e12})
    pairs = simulate(network, 10, SEED, 0)
    assert len(pairs) == 0 and 0 <= pairs.provenance["loads"]["q1"] <= 1


def test_a_seed_gives_the_same_pairs_with_delays_or_without():
    network = chain({"load": 0.5, "buffer": 20, "arrivals": TCP}, link=LINK, probes=STANDARD)
    one, other = (simulate(n, 1e5, SEED) for n in (network, network.with_probes(delays=False)))
    np.testing.assert_array_equal(one.dispersion, other.dispersion)


def test_a_flow_needs_a_load_to_be_simulated():
    with pytest.raises(InputError, match=r"flows\.0: no `load`"):
        simulate(chain(0.5, 0.5, link=LINK, flows=[{"from": "q1", "to": "q2"}]), 100, 0)
