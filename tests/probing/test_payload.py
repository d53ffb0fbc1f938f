"""The probes' payload, the schedule, and what the sender refuses before it sends."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import ACCEPT, LINK, REJECT, SEED, chain

from pairtomo import InputError, send
from pairtomo.probing.payload import LEAST_BYTES, Encoder, Probe, decode
from pairtomo.probing.schedule import check_rate, draw_schedule, speed_warnings

PROBE = Probe(5, 2**63 + 1, 1_800_000_000 * 10**9, 100, 1234, 56, False, [(3, -700), (2, 12)])


def test_a_probe_starts_with_its_number_and_comes_back_whole():
    payload = bytes(Encoder(1208).encode(PROBE))
    assert (len(payload), payload[:4], decode(payload)) == (1208, bytes([0, 0, 0, 5]), PROBE)
    assert decode(bytes(Encoder(LEAST_BYTES + 9).encode(PROBE))).corrections == [(3, -700)]


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.integers(0, LEAST_BYTES + 15), st.integers(1, 255), st.integers(0, 99))
def test_any_changed_or_cut_header_is_no_probe(place, change, length):
    payload = Encoder(100).encode(PROBE)
    assert decode(bytes(payload[:length])) == ("short" if length < LEAST_BYTES else "malformed")
    payload[place] ^= change
    assert decode(bytes(payload)) == ("stray" if 4 <= place < 8 else "malformed")


def test_numbers_that_contradict_each_other_are_malformed():
    for changes in ({"sequence": 200}, {"pairs": 2**32 - 1}, {"send_time": -1}):
        assert decode(bytes(Encoder(100).encode(PROBE._replace(**changes)))) == "malformed"


def test_the_schedule_follows_the_plan():
    probes = {"separation": {0: 3, 2.5: 1}, "mean_gap": 60, "guard": 20}
    schedule = draw_schedule(chain({}, link=LINK, probes=probes), 20_000, None, SEED + 1)
    gaps = np.diff(schedule.starts) / 1e6
    assert stats.kstest(gaps, stats.expon(20, 40).cdf).pvalue > ACCEPT
    assert stats.kstest(gaps, stats.expon(0, 60).cdf).pvalue < REJECT
    assert set(schedule.separations) == {0, 2_500_000}
    assert stats.binomtest(int(np.sum(schedule.separations == 0)), 20_000, 0.75).pvalue > ACCEPT
    timed = draw_schedule(chain({}, link=LINK, probes=probes), None, 600, SEED + 1)
    assert 599 < timed.starts[-1] / 1e9 < 600  # a gap of over a second has a chance of 2e-11


def test_the_rate_is_judged_at_the_slowest_link():
    check_rate(chain({}, {}, link=LINK, probes={"mean_gap": 40}))
    with pytest.raises(
        InputError, match=r"10\.0% of q2.*mean_gap to 80, or give --allow-high-rate"
    ):
        check_rate(chain({}, {"rate": "5 Mbit/s"}, link=LINK, probes={"mean_gap": 40}))


def test_links_too_fast_to_time_get_a_warning():
    assert not list(speed_warnings(chain({}, link=LINK)))
    (warning,) = speed_warnings(chain({}, {"rate": "1 Gbit/s"}, link=LINK))
    assert warning.startswith("q2 sends a probe in 10 us")
    # The manual's limit: the intervals hold on the testbed at 25 Mbit/s, and miss at 50.
    assert not list(speed_warnings(chain({}, {"rate": "25 Mbit/s"}, link=LINK)))
    (warning,) = speed_warnings(chain({}, {"rate": "50 Mbit/s"}, link=LINK))
    assert "which at this size is 25 Mbit/s" in warning


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"network": chain({})}, "needs a `link:` block"),
        ({"pairs": None}, "either --pairs or --duration"),
        ({"duration": 1}, "either --pairs or --duration"),
        ({"pairs": None, "duration": float("inf")}, "--duration"),
        ({"pairs": 10**8}, "at most 10,000,000 pairs"),
        ({"pairs": 0}, "--pairs"),
        ({"port": 70_000}, "from 1 to 65535"),
        ({"to": "127.1"}, "all four numbers"),
        ({"to": "127.0.0.1:9000"}, "the port with --port"),
        ({"ttl": 0}, "from 1 to 255"),
        ({"interface": "lo"}, "is for multicast"),
        ({"network": chain({}, link=LINK | {"probe_bytes": 64})}, "headers alone take 86"),
    ],
)
def test_a_bad_run_is_refused(changes, cause):
    arguments = {"network": chain({}, link=LINK), "to": "127.0.0.1", "pairs": 1} | changes
    with pytest.raises(InputError, match=cause):
        send(**arguments)
