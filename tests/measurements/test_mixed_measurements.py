"""Two directions or two places in one receiver's data are refused, and harmless copies are not."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from probe_samples import (
    LINK_LAYERS,
    PATH,
    SLOT,
    pcap,
    pcapng,
    raw_frames,
    run,
    save,
    seconds,
    sequence_rows,
)
from tool_samples import WITH_SEND_TIMES, irtt, owamp

from pairtomo import InputError, read_observations
from pairtomo.measurements.inspection import inspect
from pairtomo.measurements.options import ReadOptions

PROBES, TRUTH = run(200)
BEFORE_THE_QUEUE = [p._replace(time=p.sent - 1000) for p in PROBES]


@pytest.fixture
def read(tmp_path):
    def read(*contents):
        paths = [save(tmp_path / f"data{n}", content) for n, content in enumerate(contents)]
        return read_observations(paths, PATH)

    return read


def by_time(*runs):
    return sorted((probe for one in runs for probe in one), key=lambda probe: probe.time)


def later(probes, lags):
    lags = np.broadcast_to(lags, len(probes)).tolist()
    return [p._replace(time=p.time + lag) for p, lag in zip(probes, lags, strict=True)]


def other_run(start, probes=PROBES):
    """The same numbers, on a schedule of their own."""
    drift = np.cumsum(np.random.default_rng(5).integers(-15 * SLOT, 15 * SLOT, len(probes) // 2))
    lags = (start + np.repeat(drift, 2)).tolist()
    moved = zip(later(probes, lags), lags, strict=True)
    return [probe._replace(sent=probe.sent + lag) for probe, lag in moved]


def with_send_times(probes):
    rows = ([p.sequence, seconds(p.time), seconds(p.sent)] for p in probes)
    return [["sequence", "time", "send_time"], *rows]


def in_pcap(layer):
    link_type, framed = LINK_LAYERS[layer]
    return lambda probes: pcap([(t, framed(one)) for t, one in raw_frames(probes)], link_type)


def in_pcapng(probes):
    link_type, framed = LINK_LAYERS["cooked v2"]
    return pcapng([(0, t, framed(one)) for t, one in raw_frames(probes)], [(link_type, 9)])


FORMS = {
    **{layer: in_pcap(layer) for layer in ("cooked", "cooked v2", "ethernet")},
    "pcapng": in_pcapng,
    "log": sequence_rows,
    "log with send times": with_send_times,
}


@pytest.mark.parametrize("form", FORMS)
def test_both_sides_of_a_queue_are_refused(read, tmp_path, form):
    write = FORMS[form]
    with pytest.raises(InputError, match=r"400 of the 400 probes.*two interfaces.*tcpdump -i"):
        read(write(by_time(BEFORE_THE_QUEUE, PROBES)))
    assert "two interfaces" in inspect([str(tmp_path / "data0")], None, ReadOptions()).error
    for upstream in (BEFORE_THE_QUEUE[:100], later(BEFORE_THE_QUEUE, -(10**12))):
        with pytest.raises(InputError, match="two interfaces"):
            read(write(upstream), write(PROBES))


def test_a_lightly_loaded_queue_behind_a_bridge_is_refused(read):
    waits = np.where(np.arange(len(PROBES)) % 20 == 1, SLOT // 2, 9000)
    with pytest.raises(InputError, match="two interfaces"):
        read(in_pcapng(by_time(PROBES, later(PROBES, 3000), later(PROBES, waits))))


HANDOVER = np.random.default_rng(0).integers(1000, 9000, len(PROBES))
HARMLESS = {
    "exact": PROBES,
    "a bridge": later(PROBES, HANDOVER),
    "the network": later(PROBES, 2 * SLOT)[::5],
    "a bridge and the network": later(PROBES, HANDOVER) + later(PROBES, 2 * SLOT)[::9],
}


@pytest.mark.parametrize("form", ["cooked v2", "log with send times"])
@pytest.mark.parametrize("copies", HARMLESS)
def test_harmless_copies_are_counted(read, form, copies):
    found = read(FORMS[form](by_time(PROBES, HARMLESS[copies])))
    assert_array_equal(found.dispersion[:, 0], TRUTH)
    assert found.counts["duplicated"] == len(HARMLESS[copies])


WRITERS = {"log": with_send_times} | {
    tool: WITH_SEND_TIMES[tool] for tool in ("owamp", "twamp", "mgen", "ditg for octave", "irtt")
}


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize("start", [0, 10**11], ids=["together", "in turn"])
@pytest.mark.parametrize("length", [20, 400])
@pytest.mark.parametrize("order", [by_time, list.__add__], ids=["interleaved", "appended"])
def test_two_directions_in_a_log_are_refused(read, form, start, length, order):
    with pytest.raises(InputError, match="two directions"):
        read(WRITERS[form](order(PROBES, other_run(start)[:length])))


def test_two_directions_without_send_times_are_refused(read):
    with pytest.raises(InputError, match="two directions"):
        read(sequence_rows(by_time(PROBES, other_run(0))))


def test_a_second_session_is_not_taken_for_a_counter_that_wraps(read):
    with pytest.raises(InputError, match=r"line 251.*two directions.*-t or -f"):
        read(owamp(PROBES[:250] + other_run(10**11)[:250]))


def test_two_of_irtts_files_in_one_are_named(read):
    with pytest.raises(InputError, match="two directions"):
        read(irtt(PROBES) + irtt(other_run(0)))


@pytest.mark.parametrize(("start", "length"), [(0, 400), (0, 100), (10**11, 400)])
def test_two_directions_in_a_capture_are_not_taken_for_echoes(read, start, length):
    def returning(packet):
        return packet[:12] + packet[16:20] + packet[12:16] + packet[20:]

    back = [(time, returning(one)) for time, one in raw_frames(other_run(start)[:length])]
    with pytest.raises(InputError, match="two directions"):
        read(pcap(sorted(raw_frames(PROBES) + back)))
