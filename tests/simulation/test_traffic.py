"""On-off sources, replayed traces and through traffic."""

import gzip
import struct

import numpy as np
import pytest
from plain_simulator import any_traffic
from scipy import stats
from support import (
    ACCEPT,
    LINK,
    REJECT,
    SEED,
    chain,
    fork,
    law_p_value,
    same_law_p_value,
    untold,
    write_yaml,
)

from pairtomo import (
    InputError,
    Network,
    design,
    distribution,
    estimate,
    load_network,
    precompute_grid,
    simulate,
    track,
)
from pairtomo.measurements.traffic_traces import read_traffic_trace
from pairtomo.network import Arrivals
from pairtomo.network.arrivals import ARRIVAL_LAWS
from pairtomo.simulation.sources import source_of
from pairtomo.support.limits import Limits

# Short, light-tailed bursts, so that pairs 60 slots apart are independent, as the test needs.
BURSTS = {"law": "on_off", "sources": 3, "peak": 0.7, "mean_on": 5, "shape": 4}
PROBES = {"separation": 3, "mean_gap": 60, "guard": 30, "delays": True}
TWO_SIZES = LINK | {"packet_bytes": [500, 1500]}
_rng = np.random.default_rng(0)
TRACE = np.cumsum(_rng.choice([1, 2, 40], 301)) - 0.0, _rng.choice([300, 1500], 301)
TRACE = TRACE[0] - TRACE[0][0], TRACE[1]
# At 0.4, and at the 0.25 that through traffic leaves of it, a lap of the trace is a whole number of
# half slots. Each run would then keep one phase against the slots.
UNEVEN_LOAD = 0.4037


def trace_file(folder, times=TRACE[0] / 1000, sizes=TRACE[1], name="trace.csv"):
    rows = "".join(f"{time:.9f},{size}\n" for time, size in zip(times, sizes, strict=True))
    (folder / name).write_text(f"time,bytes\n{rows}")
    return {"law": "trace", "file": str(folder / name)}


def coarse(rows):
    return np.minimum(np.floor(rows / 2 + 0.763), 3)


@pytest.mark.parametrize("link", [None, TWO_SIZES], ids=["slotted", "unslotted"])
@pytest.mark.parametrize("kind", ["on_off", "trace", "through", "all"])
def test_the_fast_simulator_agrees_with_the_plain_one(kind, link, tmp_path):
    rest, replayed = {"probes": PROBES, "link": link}, trace_file(tmp_path)
    slower = {"rate": "8 Mbit/s"} if link else {}
    network = {
        "on_off": lambda: chain({"load": 0.4, "arrivals": BURSTS}, 0.2, **rest),
        "trace": lambda: chain({"load": UNEVEN_LOAD, "arrivals": replayed}, **rest),
        "through": lambda: chain(
            0.5, {"load": 0.5, "through": 0.6}, {"load": 0.4, "through": 0.5}, **rest
        ),
        "all": lambda: fork(
            {"load": 0.5, "arrivals": BURSTS},
            {"load": 0.5, "through": 0.5, **slower},
            {"load": UNEVEN_LOAD, "through": 0.3, "arrivals": replayed},
            **rest,
        ),
    }[kind]()
    plain = coarse(any_traffic(network, 250_000, SEED + 1, TRACE))
    poisson = untold(network).with_loads({n: q.load for n, q in network.queues.items()})
    fast, wrong = (simulate(one, 1.5e6, SEED + 2) for one in (network, poisson))
    assert same_law_p_value(plain, coarse(np.hstack([fast.dispersion, fast.delay]))) > ACCEPT
    assert same_law_p_value(plain, coarse(np.hstack([wrong.dispersion, wrong.delay]))) < REJECT


@pytest.mark.parametrize("priority", ["lowest", "equal", "highest"])
def test_serving_packet_by_packet_has_the_exact_law_where_nothing_goes_through(priority):
    probes = {"separation": [0, 1, 4], "priority": priority, "mean_gap": 100, "guard": 90}
    first = {"load": 0.4, "arrivals": {"law": "geometric"}}
    law = distribution(chain(first, 0.4, probes=probes)).to_numpy()
    hardly, some = (
        simulate(chain(first, {"load": 0.4, "through": share}, probes=probes), 5e6, SEED + 3)
        for share in (1e-12, 0.2)
    )
    assert law_p_value(hardly.dispersion, law) > ACCEPT
    assert law_p_value(some.dispersion, law) < REJECT


@pytest.mark.parametrize("link", [None, LINK], ids=["slotted", "unslotted"])
def test_a_queue_that_is_fed_only_through_an_equal_one_never_has_a_backlog(link):
    first = {"load": 0.7, "arrivals": {"law": "on_off"}}
    rest = {"probes": PROBES | {"mean_gap": 8, "guard": 0}, "link": link}
    alone = simulate(chain(first, {"load": 0.7, "through": 1}, **rest), 300_000, 4)
    idle = simulate(chain(first, {"load": 1e-13, "through": 1e-13}, **rest), 300_000, 4)
    np.testing.assert_allclose(alone.delay, idle.delay, atol=1e-5)
    assert alone.delay.max() > 50


@pytest.mark.parametrize("link", [None, TWO_SIZES], ids=["slotted", "unslotted"])
@pytest.mark.parametrize("law", ["on_off", "trace"])
def test_the_idle_share_follows_a_schedule(law, link, tmp_path):
    arrivals = BURSTS if law == "on_off" else trace_file(tmp_path)
    schedule = [[0, 0.0], [0.25, 0.0], [0.25, 0.6], [0.5, 0.6], [1, 0.2]]
    probes = {"mean_gap": 100, "delays": True}
    network = chain({"load": schedule, "arrivals": arrivals}, probes=probes, link=link)
    pairs = simulate(network, 8e6, SEED + 5)
    busy = [np.mean(part > 1e-5) for part in np.array_split(pairs.delay, 4)]
    # The probes add 0.02. The tolerance is four standard errors of 20,000 probes.
    np.testing.assert_allclose(busy, np.add([0, 0.6, 0.5, 0.3], 0.02), atol=0.015)


def test_bursts_are_evenly_spaced_packets_for_a_pareto_time():
    law = {"law": "on_off", "sources": 1, "peak": 0.5, "mean_on": 300, "shape": 1.5}
    source = source_of(chain({"arrivals": law}, link=LINK), "q1", np.random.default_rng(SEED + 6))
    times = np.concatenate([source.packets(t, t + 5e3, 0.2)[0] for t in np.arange(0, 3e6, 5e3)])
    ends = np.flatnonzero(np.abs(np.diff(times) - 2) > 1e-6)
    lengths = 2 * np.diff(ends) + np.random.default_rng(0).uniform(-1, 1, len(ends) - 1)
    assert stats.kstest(lengths, stats.pareto(1.5, scale=100).cdf).pvalue > ACCEPT
    assert stats.kstest(lengths, stats.pareto(2, scale=100).cdf).pvalue < REJECT
    assert stats.kstest(np.diff(times)[ends] - 2, stats.expon(scale=450).cdf).pvalue > ACCEPT


def test_a_trace_has_its_own_load_unless_a_load_sets_its_pace(tmp_path):
    every_4_ms = trace_file(tmp_path, np.arange(50) * 0.004, [1250] * 50)
    probes = {"mean_gap": 1000, "guard": 900, "delays": True}
    own, paced = (
        simulate(chain({"arrivals": every_4_ms} | load, probes=probes, link=LINK), 4e6, SEED + 7)
        for load in ({}, {"load": 0.5})
    )
    assert own.provenance["network"]["queues"]["q1"]["load"] == pytest.approx(0.25)
    for pairs, load in ((own, 0.25), (paced, 0.5)):
        assert pairs.delay.max() <= 1  # evenly spaced packets never queue behind each other
        assert np.mean(pairs.delay > 0) == pytest.approx(load, abs=0.032)  # four standard errors
    assert "replayed 20,000.0 times" in own.warnings[0]


def test_a_capture_counts_whole_frames_and_is_found_beside_the_network_file(tmp_path, monkeypatch):
    records = b"".join(
        struct.pack("<IIII", 1_700_000_000 + int(ms) // 1000, int(ms) % 1000 * 1000, 4, size)
        + b"head"
        for ms, size in zip(*TRACE, strict=True)
    )
    header = struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 4, 1)
    keys = {"queues": {"q1": {"arrivals": {"law": "trace", "file": "up.pcap.gz"}}}, "link": LINK}
    path = write_yaml(tmp_path / "nets" / "net.yaml", keys)
    (tmp_path / "nets" / "up.pcap.gz").write_bytes(gzip.compress(header + records + b"cut"))
    monkeypatch.chdir(tmp_path)
    captured = simulate(path, 100_000, 8)
    tabled = simulate(chain({"arrivals": trace_file(tmp_path)}, link=LINK), 100_000, 8)
    np.testing.assert_array_equal(captured.dispersion, tabled.dispersion)
    assert "cut short after packet 301" in captured.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "time,bytes\n10.5,100\n10,1500\n12,40\n",
        "\ufeff# uplink\r\nSize;Time (ms)\r\n1500;10000,0\r\n100;10500,0\r\n40;12000,0\r\n",
        '"No.","Time","Info","Length"\n"1","0","a, b","1500"\n"2",".5","","100"\n"3","2","","40"\n',
        "frame.time_epoch\tframe.len\n1700000000\t1500\n1700000000.5\t100\n1700000002\t40\n",
        "0.0 1500\n0.5  100\n2.0   40\n",
    ],
)
def test_tables_of_traffic_are_read_as_tools_write_them(text, tmp_path):
    (tmp_path / "trace").write_text(text, "utf-8")
    found = read_traffic_trace(str(tmp_path / "trace"))
    assert (found.seconds.tolist(), found.sizes.tolist()) == ([0, 0.5, 2], [1500, 100, 40])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "no such file"),
        ("", "is empty"),
        ("a,b\n1,2\n", "a column named time, and one named bytes"),
        ("time,bytes\n1,100\n", "two different times"),
        ("time,bytes\n1,100\n2,\n", "line 3: '' in column bytes is no size"),
        ("time,bytes\n1,100\n2,-5\n", "line 3: '-5' in column bytes is not a whole number"),
        ("time,bytes\n1,100\n,5\n", "line 3: '' in column time is no time"),
        ("time,bytes\n0,1500\n0.001,1500\n", "the trace gives a load of 1.2"),
    ],
)
def test_a_bad_trace_is_refused_with_its_cause(text, cause, tmp_path):
    if text is not None:
        (tmp_path / "trace").write_text(text)
    network = chain({"arrivals": {"law": "trace", "file": str(tmp_path / "trace")}}, link=LINK)
    with pytest.raises(InputError, match=cause):
        simulate(network, 1000, 0)


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        ({"through": 0.1}, {}, "the root has none"),
        ({"load": 0.8}, {"load": 0.3, "through": 0.5}, "is 0.1 less than that"),
        ({"load": [[0, 0.1], [1, 0.8]]}, {"load": 0.3, "through": 0.5}, "is 0.1 less than that"),
        ({}, {"through": 0.5, "speed": 2}, "needs a plain link"),
        ({}, {"through": 1.5}, "less than or equal to 1"),
        ({"load": 0.6, "arrivals": {"law": "on_off", "sources": 2}}, {}, "would never pause"),
        ({"arrivals": {"law": "on_off", "shape": 1}}, {}, "shape: input should be greater than 1"),
        ({"arrivals": {"peak": 0.5}}, {}, "the poisson law takes no 'peak'"),
        ({"arrivals": {"law": "trace"}}, {}, "needs exactly one of: file"),
    ],
)
def test_traffic_that_cannot_be_is_refused(first, second, cause):
    with pytest.raises(InputError, match=cause):
        chain(first, second)


def test_shares_of_one_queue_cannot_exceed_it_and_memory_is_limited():
    with pytest.raises(InputError, match="sum to more than 1"):
        fork({}, {"through": 0.6}, {"through": 0.6})
    network = chain(0.5, {"load": 0.5, "through": 0.5}, link=LINK)
    with pytest.raises(InputError, match=r"limits\.through_bytes"):
        simulate(network, 1e7, 0, limits=Limits(through_bytes=10**6))


@pytest.mark.parametrize(
    "second", [{"through": 0.3}, {"arrivals": {"law": "on_off"}}], ids=["through", "on_off"]
)
def test_asking_for_an_exact_law_where_none_exists_is_an_error(second):
    network = chain(0.5, {"load": 0.5} | second)
    pairs = simulate(network, 200_000, 0)
    asks = [distribution, design, precompute_grid]
    asks += [lambda one, m=m: estimate(one, pairs, m) for m in ("fit", "grid")]
    asks += [lambda one, m=m: track(one, pairs, m) for m in ("filter", "adaptive")]
    for ask in asks:
        with pytest.raises(InputError, match=r"queues\.q2\.\w+: .*so no exact law exists"):
            ask(network)


def test_every_law_with_memory_has_a_source_and_survives_a_dump(tmp_path):
    laws = {"on_off": BURSTS, "trace": trace_file(tmp_path), "tcp": {"law": "tcp"}}
    assert set(laws) == {name for name, law in ARRIVAL_LAWS.items() if law.has_memory}
    for law in laws.values():
        network = chain(
            {"load": 0.5, "arrivals": law}, link=LINK if "tcp" in law.values() else None
        )
        assert load_network(simulate(network, 1000, 0).provenance["network"]) == network
    assert Arrivals(law="negative_binomial", burstiness=2).shape == 2
    assert Network.path([0.5]).queues["q1"].through == 0
