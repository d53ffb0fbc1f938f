"""Small files that would take much time or memory are refused, and valid large ones are read."""

import gzip
import json
import lzma
import struct
import tracemalloc
import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from probe_samples import (
    PATH,
    as_text,
    ip_packet,
    pcap,
    pcapng,
    pcapng_block,
    probe_packet,
    raw_frames,
    run,
    save,
    sequence_rows,
)
from tool_samples import COMPRESSORS, irtt, zstd

from pairtomo import InputError, read_observations
from pairtomo.measurements import limits
from pairtomo.measurements.inspection import inspect
from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.tools import irtt as irtt_format

PROBES, TRUTH = run(40)
FRAMES, LOG = raw_frames(PROBES), as_text(sequence_rows(PROBES)).encode()


@pytest.fixture
def read(tmp_path):
    return lambda content: read_observations(save(tmp_path / "data", content), PATH)


@pytest.fixture
def refused(tmp_path, read):
    def refused(content, cause):
        with pytest.raises(InputError, match=cause) as raised:
            read(content)
        assert inspect([str(tmp_path / "data")], None, ReadOptions()).error == str(raised.value)

    return refused


def xz_with_dictionary(data, log2):
    packed = bytearray(lzma.compress(data, preset=0))
    packed[16] = 2 * (log2 - 12)
    packed[20:24] = zlib.crc32(packed[12:20]).to_bytes(4, "little")
    return bytes(packed)


def zstd_from_a_pipe(data, window_log=31):
    """A frame without the content's size, whose header asks for this window."""
    packer = zstd.ZstdCompressor()
    packed = bytearray(packer.compress(data) + packer.flush())
    packed[5] = (window_log - 10) << 3
    return bytes(packed)


@pytest.mark.parametrize(
    "content",
    [
        xz_with_dictionary(LOG, 32),
        lzma.compress(LOG) + xz_with_dictionary(LOG, 32),
        xz_with_dictionary(xz_with_dictionary(LOG, 29), 29),
    ],
    ids=["first", "second", "nested"],
)
def test_a_huge_xz_dictionary_is_refused(refused, content):
    refused(content, "xz dictionary needs more memory.*xz -dc")


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(xz_with_dictionary(LOG, 26)),
        lzma.compress(LOG[:500]) + bytes(8) + lzma.compress(LOG[500:]),
        zstd_from_a_pipe(LOG),
        zstd_from_a_pipe(LOG[:500], 28) + zstd_from_a_pipe(LOG[500:]),
        zstd_from_a_pipe(zstd_from_a_pipe(LOG)),
        b"P*M\x18\4\0\0\0abcd" + zstd_from_a_pipe(LOG),
    ],
    ids=["xz -9", "padded xz", "zstd", "two zstd frames", "nested zstd", "pzstd"],
)
def test_large_windows_over_little_content_are_read(read, content):
    assert_array_equal(read(content).dispersion[:, 0], TRUTH)


@pytest.mark.parametrize("pack", [zstd_from_a_pipe, zstd.compress])
def test_content_beyond_the_zstd_window_is_not_called_damaged(refused, monkeypatch, pack):
    monkeypatch.setattr(limits, "OUTER_WINDOW_LOG", 18)
    padding = b"".join(b"# %0999d\n" % n for n in range(1000))
    refused(pack(LOG + padding), "zstd window needs more memory.*--long=31")


@pytest.mark.parametrize("codec", COMPRESSORS)
def test_floods_of_streams_or_padding_are_refused(refused, monkeypatch, codec):
    pack = COMPRESSORS[codec]
    refused(gzip.compress(pack(LOG) + bytes(10**7), 1), "mostly padding")
    monkeypatch.setattr(limits, "MOST_STREAMS", 100)
    refused(pack(LOG) + pack(b"") * 100, f"limit of 100 {codec} streams")


IRTT = irtt(PROBES, None)
TOO_MUCH = "far more besides its round trips"


@pytest.mark.parametrize("end", ["", "\n"])
@pytest.mark.parametrize(
    ("place", "flooded", "item", "cause"),
    [
        ('"round_trips": [', '"round_trips": [%s', "{},", "line 1: irtt's round trip lacks seqno"),
        ('"round_trips"', '"stats": [%s 0], "round_trips"', "[],", TOO_MUCH),
        ('"round_trips"', '%s"round_trips"', '"a":0,', TOO_MUCH),
        ('"seqno": 9,', '"x": [%s 0], "seqno": 9,', "0,", TOO_MUCH),
        ("}]}", '}], "x": [%s 0]}', "{},", TOO_MUCH),
        ("}]}", "}]}%s", "  ", TOO_MUCH),
    ],
    ids=["records", "lists", "keys", "numbers", "after", "spaces"],
)
def test_floods_in_irtts_json_are_refused(refused, place, flooded, item, cause, end):
    refused(IRTT.replace(place, flooded % ((item + end) * 800_000)), cause)


def test_other_json_is_not_searched_for_a_header(refused):
    refused(("[]," * 30_000 + "\n") * 30, "line 1: more than the limit of 20,000 cells")


def test_irtts_round_trips_may_not_repeat_for_ever(refused, monkeypatch):
    monkeypatch.setattr(irtt_format, "_MOST_USELESS_TRIPS", 10)
    refused(irtt(PROBES[:2] * 20), "numbers keep repeating")
    refused(irtt([p._replace(time=0) for p in PROBES]), "no receive times")


@pytest.mark.parametrize("indent", [None, 4])
def test_irtts_json_may_be_longer_than_a_piece_of_text(read, indent):
    probes, truth = run(5000)
    text = json.dumps(json.loads(irtt(probes)) | {"stats": {"note": "]}"}}, indent=indent)
    assert len(text) > 2**20
    assert_array_equal(read(text).dispersion[:, 0], truth)


INTERFACE = struct.pack("<HHI", 101, 0, 0)


@pytest.mark.parametrize(
    ("blocks", "cause"),
    [
        (pcapng_block(1, INTERFACE) * 200, "100 interface blocks"),
        (pcapng([], []) * 2000, "1,000 blocks and options"),
        (pcapng_block(5, b"") * 2000, "1,000 blocks and options"),
        (pcapng_block(1, INTERFACE + b"\1\0\0\0" * 2000), "1,000 blocks and options"),
        (pcapng_block(4, bytes(10**6)), "1 MB in blocks"),
    ],
    ids=["interfaces", "sections", "statistics", "options", "names"],
)
def test_floods_of_pcapng_blocks_are_refused(refused, monkeypatch, blocks, cause):
    monkeypatch.setattr(limits, "MOST_INTERFACES", 100)
    monkeypatch.setattr(limits, "MOST_OTHER_BLOCKS", 1000)
    monkeypatch.setattr(limits, "MOST_OTHER_BYTES", 10**6)
    refused(pcapng([(0, *frame) for frame in FRAMES], [(101, 9)]) + blocks, cause)


def from_many_senders(count):
    packet = probe_packet(7)
    return [(FRAMES[0][0] + n, packet[:12] + n.to_bytes(4) + packet[16:]) for n in range(count)]


def test_a_flow_for_each_packet_is_refused_in_no_more_memory_than_one_flow_takes(read):
    def peak(frames, cause):
        content = pcap(frames)
        tracemalloc.start()
        try:
            with pytest.raises(InputError, match=cause):
                read(content)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    frames = from_many_senders(50_000)
    usual = peak([frames[0]] * len(frames), "no payloads count up")
    assert peak(frames, "a flow of its own") < 1.3 * usual


def test_probes_are_found_after_many_other_flows_and_among_larger_ones(read):
    larger = [(FRAMES[0][0], ip_packet(bytes(9), port)) for port in range(1, 250)] * 90
    found = read(pcap(from_many_senders(8000) + larger + FRAMES))
    assert_array_equal(found.dispersion[:, 0], TRUTH)
    assert found.counts["foreign"] == 8000


def test_an_export_with_a_port_for_each_row_is_refused(refused):
    rows = [["time", "seq", "udp.dstport"], *([f"{n}.5", n, n] for n in range(70_000))]
    refused(rows[:1000], "a flow of its own")
    refused(rows, "'65536'.*is no UDP port")


def test_a_lack_of_memory_is_named(read, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(np, "frombuffer", fail)
    with pytest.raises(InputError, match="not enough memory"):
        read(pcap(FRAMES))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("offset", [1_766_318_000, -3600])
def test_an_interfaces_time_offset_is_added(read, order, offset):
    options = struct.pack(f"{order}HHB3xHHq4x", 9, 1, 9, 14, 8, offset)
    shifted = pcapng_block(1, struct.pack(f"{order}HHI", 101, 0, 0) + options, order)
    # The second interface takes over within a pair, so the offset is part of its dispersion.
    frames = [(0, *frame) for frame in FRAMES[:21]]
    frames += [(1, time - offset * 10**9, frame) for time, frame in FRAMES[21:]]
    head = pcapng([], [(101, 9)], order)
    content = head + shifted + pcapng(frames, [(101, 9)], order)[len(head) :]
    assert_allclose(read(content).dispersion[:, 0], TRUTH)
