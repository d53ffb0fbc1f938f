"""The keys `buffer`, `flows`, `probes.pairs` and the law `tcp`, and what refuses them."""

import pytest
from support import LINK, TIMED_PROBES, chain

import pairtomo
from pairtomo import InputError, load_network, simulate
from pairtomo.campaign.config import Scenario
from pairtomo.campaign.config.assumptions import assumed_network
from pairtomo.campaign.expand.seeds import case_seed
from pairtomo.network.parameters import without_truth
from pairtomo.probing.schedule import draw_schedule

FLOW = {"from": "q1", "to": "q2", "load": 0.2}
TCP = {"load": 1.2, "buffer": 50, "arrivals": {"law": "tcp", "round_trip": ["5 ms", 0.02]}}
EVERY_KEY = chain(TCP, 0.5, link=LINK, flows=[FLOW], probes={"pairs": "standard"})
BURSTS = {"load": 0.5, "arrivals": {"law": "on_off", "shape": 1.3}}
THROUGH = {"load": 0.5, "through": 0.2}


@pytest.mark.parametrize(
    ("network", "seed", "total"),
    [
        (chain(0.7, 0.4), 4190419348077660835, 1087.0),
        (
            chain(BURSTS, THROUGH, link=LINK, probes={"separation": {0.5: 1, 2: 3}}),
            7777603670240230126,
            1178.449,
        ),
        (chain(0.7, 0.4, link=LINK, probes=TIMED_PROBES), 502714623756483743, 5412.635),
        (chain(0.5, THROUGH), 9162119188467373716, 949.0),
    ],
)
def test_a_network_without_them_keeps_its_released_seed_and_pairs(network, seed, total):
    assert case_seed(1, network) == seed
    # Processors differ in the last digit of single-precision logarithms.
    assert simulate(network, 1e5, seed).dispersion.sum() == pytest.approx(total, rel=1e-4)


def test_they_survive_every_rebuilding_of_a_network():
    keys = EVERY_KEY.model_dump(mode="json")
    assert load_network(keys) == EVERY_KEY
    assert Scenario.model_validate(keys).network.model_dump(mode="json") == keys
    assert EVERY_KEY.with_loads({"q1": 1.2}).with_probes(guard=0) == EVERY_KEY
    assert assumed_network(EVERY_KEY, {"probes.guard": 0}) == EVERY_KEY
    blank = without_truth(EVERY_KEY)
    assert [(one.first, one.last, one.load) for one in blank.flows] == [("q1", "q2", None)]
    assert (blank.probes, blank.queues["q1"].buffer) == (EVERY_KEY.probes, 50)


def test_pairs_and_separation_replace_each_other():
    plain = EVERY_KEY.with_probes(separation=3)
    assert (plain.probes.pairs, plain.probes.mix) == (None, {3: 1})
    assert plain.with_probes(pairs="standard") == EVERY_KEY
    assert assumed_network(plain, {"probes.pairs": "standard"}) == EVERY_KEY
    assert assumed_network(EVERY_KEY, {"probes.separation": 3}) == plain


def test_the_standard_plan_is_its_list():
    sizes = [None, None, [625, 1250], [125, 1250], [1250, 125]]
    listed = [{"separation": d, "bytes": b} for d, b in zip([0, 1, 0, 0, 1], sizes, strict=True)]
    assert EVERY_KEY.with_probes(pairs=listed).probes.kinds(1250) == EVERY_KEY.probes.kinds(1250)


@pytest.mark.parametrize(
    ("first", "rest", "message"),
    [
        ({"load": 1.2}, {}, "queues.q1.load: .*unless the queue has a `buffer`"),
        ({"load": [[0, 0.5], [1, 1.2]]}, {}, "unstable"),
        ({"load": 1.2, "buffer": 0}, {}, "q1.buffer: input should be greater"),
        ({"load": 1e6, "buffer": 5}, {}, "too large"),
        ({"load": 1.2, "buffer": 5, "fixed": True}, {}, "needs a `load` below 1"),
        ({"buffer": 5}, {"link": None}, "`buffer` needs unslotted links"),
        ({"arrivals": {"law": "tcp"}}, {"link": None}, "tcp law needs unslotted"),
        ({"arrivals": {"round_trip": 0.1}}, {}, "set `law: tcp`"),
        ({"arrivals": {"law": "tcp", "peak": 1}}, {}, "set `law: on_off`"),
        ({"arrivals": {"law": "tcp", "most_bytes": 10}}, {}, "under mean_bytes"),
        ({"buffer": 5, "exit_delay": {"change": {1: 1}}}, {}, "for slotted links"),
        (0.5, {"flows": [FLOW], "link": None}, "flows: this needs unslotted"),
        (0.5, {"flows": [FLOW | {"to": "q9"}]}, "flows.0: `to` names no queue"),
        (0.5, {"flows": [FLOW | {"to": "q1"}]}, "q1 does not come after q1"),
        (0.1, {"flows": [FLOW]}, "q1: `load` includes the `flows`"),
        (0.5, {"probes": {"pairs": "standard"}, "link": None}, "pairs: this needs unslotted"),
        (0.5, {"probes": {"pairs": "standard", "separation": 1}}, "drop `separation`"),
        (0.5, {"probes": {"pairs": "usual"}}, "should be 'standard'"),
        (0.5, {"probes": {"pairs": []}}, "at least one kind"),
        (0.5, {"probes": {"pairs": [{"separation": 0, "bytes": 9}]}}, "sizes of both probes"),
        (0.5, {"probes": {"pairs": [{"separation": 0, "share": 1}, {"separation": 1}]}}, "or none"),
    ],
)
def test_a_mistake_is_named(first, rest, message):
    with pytest.raises(InputError, match=message):
        chain(first, 0.5, **{"link": LINK, **rest})


def test_flows_and_through_shares_do_not_combine():
    with pytest.raises(InputError, match="write that as a flow too"):
        chain(0.5, THROUGH, link=LINK, flows=[FLOW])


@pytest.mark.parametrize("ask", [pairtomo.distribution, pairtomo.design])
@pytest.mark.parametrize(
    ("first", "rest", "key"),
    [
        ({"load": 0.5, "buffer": 9}, {}, "q1.buffer"),
        (TCP, {}, "q1.arrivals"),
        (0.5, {"flows": [FLOW]}, "flows"),
        (0.5, {"probes": {"pairs": "standard"}}, "probes.pairs"),
    ],
)
def test_the_exact_law_refuses_each_by_name(ask, first, rest, key):
    with pytest.raises(InputError, match=f"{key}: .*no exact law"):
        ask(chain(first, 0.5, link=LINK, **rest))


def test_send_ignores_the_traffic():
    assert len(draw_schedule(EVERY_KEY.with_probes(pairs=[{"separation": 2}]), 5, None, 0)) == 5
    assert len(draw_schedule(EVERY_KEY, 5, None, 0)) == 5
