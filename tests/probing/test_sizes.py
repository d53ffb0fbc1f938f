"""Plans with probes of several sizes, from the sender to the receiver's log."""

import struct
import zlib

import numpy as np
import pandas as pd
import pytest
from loopback import HERE, SIZES, bound, deliver, probe, receiving
from scipy import stats
from support import ACCEPT, LINK, SEED, chain

from pairtomo import InputError, read_observations, send
from pairtomo.probing.payload import LEAST_BYTES_WITH_SIZES, Encoder, Probe, decode
from pairtomo.probing.schedule import check_rate, draw_schedule

PLAN = {"pairs": "standard", "mean_gap": 4, "guard": 3}
STANDARD = chain({}, link=LINK, probes=PLAN)
PLANNED = draw_schedule(STANDARD, 30, None, 1).sizes
PROBE = Probe(6, 1, 10**18, 100, 0, 0, False, [(5, 7), (4, -7), (3, 2), (2, 1)], (125, 1250))


def sent_payloads(network, host=HERE, pairs=30, **options):
    with bound(host) as sock:
        port = sock.getsockname()[1]
        report = send(network, host, port, pairs=pairs, seed=1, allow_high_rate=True, **options)
        payloads = [sock.recv(2000) for _ in range(2 * pairs)]
    return sorted(payloads), report


def test_each_kind_of_pair_is_drawn_with_its_share():
    kinds = [{"separation": 0, "share": 1}, {"separation": 2, "bytes": [1400, 200], "share": 3}]
    schedule = draw_schedule(chain({}, link=LINK, probes={"pairs": kinds}), 20_000, None, SEED)
    drawn, counts = np.unique(
        np.column_stack([schedule.separations, schedule.sizes]), axis=0, return_counts=True
    )
    assert drawn.tolist() == [[0, 1250, 1250], [2_000_000, 1400, 200]]
    assert stats.binomtest(int(counts[1]), 20_000, 0.75).pvalue > ACCEPT


def test_the_rate_counts_each_probe_at_its_size():
    check_rate(STANDARD.with_probes(mean_gap=31))
    with pytest.raises(InputError, match="mean_gap to 31,"):
        check_rate(STANDARD.with_probes(mean_gap=30))


@pytest.mark.parametrize(
    ("host", "overhead", "headers"), [(HERE, 14, 42), (HERE, 38, 66), ("::1", 14, 62)]
)
def test_the_frames_have_the_planned_sizes_and_say_so(host, overhead, headers):
    payloads, report = sent_payloads(STANDARD, host, link_overhead=overhead)
    assert [len(one) + headers for one in payloads] == PLANNED.ravel().tolist()
    stated = np.array([decode(one).sizes for one in payloads])
    np.testing.assert_array_equal(stated.T, [PLANNED.ravel(), PLANNED[:, ::-1].ravel()])
    assert report.payload_sizes == (125 - headers, 625 - headers, report.payload_bytes)


def test_the_log_gives_the_size_of_a_lost_probe_too(tmp_path):
    payloads, _ = sent_payloads(STANDARD)
    with receiving(tmp_path / "log.csv") as (port, _):
        deliver(port, *(one for n, one in enumerate(payloads) if n not in (0, 9, 14, 23, 30)))
    # Loopback has no queue, so the times are made up.
    log = pd.read_csv(tmp_path / "log.csv").drop(columns="send_time")
    log["time"] = 0.1 * log["pair"] + 0.001 * log["packet"] + 1e-9
    np.testing.assert_array_equal(read_observations(log, STANDARD).sizes, PLANNED)


def test_a_sender_that_states_no_sizes_leaves_their_cells_empty(tmp_path):
    with receiving(tmp_path / "log.csv") as (port, _):
        deliver(port, probe(0, pairs=1), probe(1, pairs=1, is_last=True))
    assert pd.read_csv(tmp_path / "log.csv")[SIZES].isna().sum().tolist() == [2, 2]


def test_a_receiver_that_knows_no_sizes_sees_a_correction_of_no_probe():
    payload = bytes(Encoder(200).encode(PROBE))
    size, count = struct.unpack_from(">HxB", payload, 36)
    end = 40 + 8 * count
    assert (size, payload[end : end + 4]) == (200, zlib.crc32(payload[:end]).to_bytes(4))
    (number, _), *corrections = struct.iter_unpack(">Ii", payload[40:end])
    assert number >= 2 * PROBE.pairs and corrections == PROBE.corrections


@pytest.mark.parametrize(("room", "kept"), [(0, 0), (1, 0), (2, 2), (3, 2), (4, 4)])
def test_a_small_probe_carries_the_sizes_and_the_corrections_of_whole_pairs(room, kept):
    payload = bytes(Encoder(LEAST_BYTES_WITH_SIZES + 8 * room).encode(PROBE))
    assert decode(payload) == PROBE._replace(corrections=PROBE.corrections[:kept])


def test_the_smallest_probes_of_one_size_are_still_sent():
    payloads, _ = sent_payloads(chain({}, link=LINK | {"probe_bytes": 86}), pairs=1)
    assert [(len(one), decode(one).sizes) for one in payloads] == [(44, None)] * 2


@pytest.mark.parametrize(
    ("pairs", "overhead", "cause"),
    [
        ("standard", 58, "125 bytes.*headers alone take 138.*link.probe_bytes to 1,380 or more"),
        ([{"separation": 0, "bytes": [93, 1250]}], 14, "probes.pairs is 93 bytes.*take 94"),
    ],
)
def test_a_size_without_room_for_the_payload_is_refused(pairs, overhead, cause):
    with pytest.raises(InputError, match=cause):
        sent_payloads(STANDARD.with_probes(pairs=pairs), link_overhead=overhead)
