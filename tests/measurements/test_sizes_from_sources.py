"""One run of the standard plan, as captures, exports, other tools and a pipe record it."""

import io
import re
import sys

import numpy as np
import pandas as pd
import pytest
import tool_samples
from numpy.testing import assert_allclose, assert_array_equal
from probe_samples import (
    EPOCH,
    LINK,
    LINK_LAYERS,
    PATH,
    SLOT,
    TREE,
    Probe,
    as_text,
    ip_packet,
    pcap,
    pcapng,
    run,
    save,
    seconds,
    shifted,
)

from pairtomo import InputError, ReadOptions, load_network, read_observations
from pairtomo.measurements.live_logs import LiveLog
from pairtomo.measurements.reading import read_or_follow
from pairtomo.probing import payload

STANDARD = PATH | {"probes": {"pairs": "standard"}}
KINDS = load_network(STANDARD).probes.kinds(1250)
SIZES = np.array([KINDS[pair % 5].bytes for pair in range(60)])
BYTES = SIZES.ravel().tolist()


def standard_run():
    """Return the probes and their dispersions. A small second probe may come right behind."""
    rng, probes = np.random.default_rng(0), []
    starts = EPOCH + np.cumsum(rng.integers(20 * SLOT, 380 * SLOT, len(SIZES)))
    gaps = SIZES[:, 1] * SLOT // 1250 + rng.integers(0, 2 * SLOT, len(SIZES))
    for pair, (sent, gap) in enumerate(zip(starts.tolist(), gaps.tolist(), strict=True)):
        came, separation = sent + int(rng.integers(SLOT, 3 * SLOT)), KINDS[pair % 5].separation
        probes.append(Probe(2 * pair, came, sent))
        probes.append(Probe(2 * pair + 1, came + gap, sent + separation * SLOT))
    return probes, gaps / SLOT


PROBES, TRUTH = standard_run()


@pytest.fixture
def read(tmp_path):
    def read(content, network=STANDARD, **options):
        return read_observations(save(tmp_path / "data", content), network, options)

    return read


def check(found, sizes=SIZES):
    assert_array_equal(found.sizes, sizes)
    assert_allclose(found.dispersion[:, 0], TRUTH, rtol=0, atol=1.01e-3)
    assert found.counts == {"lost": 0, "duplicated": 0, "reordered": 0}


def counted(number, headers=42):
    return number.to_bytes(4).ljust(BYTES[number] - headers, b"\0")


def ours(number, headers=42):
    fields = number, 1, PROBES[number].sent, 60, 0, 0, False, (), (BYTES[number], BYTES[number ^ 1])
    return bytes(payload.Encoder(BYTES[number] - headers).encode(payload.Probe(*fields)))


def frames(payload_of=counted, headers=42, **details):
    return [(p.time, ip_packet(payload_of(p.sequence, headers), **details)) for p in PROBES]


def rows(**columns):
    """Return a log with these columns, each a function of a probe's number."""
    cells = ([seconds(p.time), *(one(p.sequence) for one in columns.values())] for p in PROBES)
    return [["time", *columns], *cells]


@pytest.mark.parametrize("layer", ["ethernet", "two vlans", "cooked v2", "raw"])
@pytest.mark.parametrize(("version", "headers"), [(4, 42), (4, 66), (6, 62)])
@pytest.mark.parametrize("payload_of", [counted, ours])
def test_a_capture_gives_the_plans_sizes_whatever_the_headers(
    read, layer, version, headers, payload_of
):
    link_type, framed = LINK_LAYERS[layer]
    packets = frames(payload_of, headers, version=version)
    check(read(pcap([(time, framed(packet)) for time, packet in packets], link_type)))


@pytest.mark.parametrize("snapshot", [32, 68, 74, 76])
def test_a_short_snapshot_keeps_the_sizes(read, snapshot):
    check(read(pcapng([(0, time, one[:snapshot]) for time, one in frames(ours)], [(101, 9)])))


def test_a_tunnel_an_odd_first_number_and_a_rotation_keep_the_sizes(tmp_path):
    packets = [
        (p.time, tool_samples.vxlan(ip_packet(p.sequence.to_bytes(4).ljust(size - 92, b"\0"))))
        for p, size in zip(shifted(PROBES, 1001), BYTES, strict=True)
    ]
    parts = [
        save(tmp_path / f"{k}", pcap(packets[k:stop])) for k, stop in [(0, 6), (6, 7), (7, 120)]
    ]
    check(read_observations(parts, STANDARD))


def test_sizes_that_count_up_only_together_are_found(read):
    network = PATH | {"probes": {"pairs": [{"separation": 1, "bytes": [1250, 125]}]}}
    sizes, packets = [1250, 125], []
    for p in PROBES:
        packets.append(
            (p.time, ip_packet(p.sequence.to_bytes(4) + bytes(sizes[p.sequence % 2] - 46)))
        )
    check(read(pcap(packets), network), [sizes] * 60)


def test_a_network_file_without_sizes_gets_them_unless_that_is_ambiguous(read):
    check(read(pcap(frames()), PATH))
    close = [(p.time, ip_packet(counted(p.sequence).ljust(1100, b"\0"))) for p in PROBES]
    with pytest.raises(InputError, match="lengths of 1100, 1208 bytes, and more than one"):
        read(pcap(close), PATH)


def test_lengths_of_another_plan_are_refused(read):
    network = STANDARD | {"link": LINK | {"probe_bytes": 1300}}
    with pytest.raises(InputError, match=r"83, 583, 1208 bytes, and no size.*130, 650, 1300"):
        read(pcap(frames()), network)


def test_strays_copies_and_second_runs_are_no_sizes(read):
    strays = [(p.time + 1, ip_packet(bytes(100 + p.sequence % 3))) for p in PROBES[::8]]
    found = read(pcap(sorted(frames() * 6 + strays)))
    assert_array_equal(found.sizes, SIZES)
    assert (found.counts["foreign"], found.counts["duplicated"]) == (15, 600)
    runs = [(p.time, ip_packet(p.sequence.to_bytes(4))) for p in PROBES]
    runs += [(p.time + 9, ip_packet(p.sequence.to_bytes(4) + bytes(50))) for p in PROBES]
    with pytest.raises(InputError, match="2 numbered streams"):
        read(pcap(sorted(runs)), PATH)


def test_a_call_with_frames_of_many_sizes_is_not_taken_for_probes(read):
    probes, truth = run()
    packets = [(p.time, ip_packet(p.sequence.to_bytes(4))) for p in probes]
    call = [(EPOCH + n, ip_packet(n.to_bytes(4) + bytes(n % 7), port=5004)) for n in range(300)]
    found = read(pcap(sorted(packets + call)), PATH)
    assert_array_equal(found.dispersion[:, 0], truth)
    assert found.sizes is None


@pytest.mark.parametrize("kind", [0, 4])
def test_receive_offload_is_no_size(read, kind):
    packets = frames()
    for first in range(2 * kind, 120, 20):
        joined = ip_packet(counted(first) + counted(first + 1))
        packets[first : first + 2] = [(packets[first][0], joined), None]
    with pytest.raises(InputError, match="receive offload"):
        read(pcap(list(filter(None, packets))))


@pytest.mark.parametrize(
    "columns",
    [
        {"udp.dstport": lambda n: 9000, "udp.payload": lambda n: ours(n).hex()},
        {"udp.payload": lambda n: counted(n).hex(), "udp.length": lambda n: BYTES[n] - 34},
        {"seq": int, "frame.len": lambda n: BYTES[n] + 6},
        {"seq": int, "Size": lambda n: BYTES[n] - 42},
    ],
    ids=lambda columns: list(columns)[-1],
)
def test_exports_and_their_dataframes(read, columns):
    check(read(table := rows(**columns)))
    check(read_observations(pd.DataFrame(table[1:], columns=table[0]), STANDARD))


@pytest.mark.parametrize("column", ["bytes", "length"])
def test_sizes_may_have_thousands_marks(read, column):
    check(read(as_text(rows(seq=int, **{column: lambda n: f"{BYTES[n]:,}"}), "\t")))


@pytest.mark.parametrize("length", ["large", "1258,1208", 0.5, 1208])
def test_a_length_column_changes_nothing_for_probes_of_one_size(read, length):
    probes, truth = run()
    table = [["seq", "time", "length"], *([p.sequence, p.time, length] for p in probes)]
    found = read(as_text(table, "\t"), PATH, time_unit="ns")
    assert_array_equal(found.dispersion[:, 0], truth)
    assert (found.sizes, found.warnings) == (None, ())


@pytest.mark.parametrize("tool", ["mgen", "ditg", "ditg for octave"])
def test_other_tools_logs(read, tool):
    sizes = iter(BYTES)
    text = tool_samples.WITH_SEND_TIMES[tool](PROBES)
    text = re.sub(r"(?<=[ >])1208(?=\s)", lambda _: str(next(sizes) - 42), text)
    check(read(text))
    check(read(text[: text.rindex("83") + 1]), [*SIZES[:-1], [1250, np.nan]])


def test_a_lost_probes_size_comes_from_its_partner_or_its_own_row(read, tmp_path):
    lost = [10, 13, 14, 17, 18]  # one probe of each kind of pair

    def without_lost(records):
        return [one for number, one in enumerate(records) if number not in lost]

    header, *table = rows(pair=lambda n: n // 2, packet=lambda n: n % 2, bytes=BYTES.__getitem__)
    timeless = [["", *row[1:]] if n in lost else row for n, row in enumerate(table)]
    early, late = (save(tmp_path / f"{k}", [header, *timeless[k : k + 60]]) for k in (0, 60))
    assert_array_equal(read_observations([early, late], STANDARD).sizes, SIZES)
    assert_array_equal(read(pcap(without_lost(frames(ours)))).sizes, SIZES)
    assert np.flatnonzero(np.isnan(read([header, *without_lost(table)]).sizes)).tolist() == lost


def test_a_log_and_a_capture_of_two_leaves_agree(tmp_path):
    log = save(tmp_path / "q2", rows(seq=int, bytes=BYTES.__getitem__))
    capture = save(tmp_path / "q3", pcap(frames(headers=62, version=6)))
    check(read_observations([log, capture], STANDARD | {"queues": TREE["queues"]}))


def test_sizes_that_are_missing_or_contradict_each_other_are_refused(read):
    with pytest.raises(InputError, match="line 102: this probe has no size, nor have 19 more"):
        read(rows(seq=int, bytes=lambda n: BYTES[n] if n < 100 else ""))
    with pytest.raises(InputError, match="line 6: this probe's size is not the partner_bytes"):
        read(rows(seq=int, bytes=BYTES.__getitem__, partner_bytes=BYTES.__getitem__))


def receivers_log(columns):
    header = ["pair", "packet", "time", "send_time", "bytes", "partner_bytes"]
    table = [
        [n // 2, n % 2 + 1, seconds(p.time), seconds(p.sent), BYTES[n], BYTES[n ^ 1]]
        for n, p in enumerate(PROBES)
    ]
    return as_text(row[:columns] for row in [header, *table])


@pytest.mark.parametrize("columns", [5, 6])
def test_a_piped_log_hands_each_block_its_sizes(columns, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(receivers_log(columns).encode())))
    log = read_or_follow(["-"], load_network(STANDARD), ReadOptions(), True)
    assert isinstance(log, LiveLog)
    blocks = list(log.blocks(20, 20))
    assert_array_equal(np.concatenate([block.pairs.sizes for block in blocks]), SIZES)
    assert_array_equal(blocks[-1].recent.sizes, SIZES)


@pytest.mark.parametrize("cut", range(1, 12))
def test_a_growing_log_never_gives_a_cut_size(read, cut):
    found = read(receivers_log(6)[:-cut])
    assert_array_equal(found.sizes, SIZES)
    assert np.isnan(found.dispersion[-1, 0]) == (cut > 1)
