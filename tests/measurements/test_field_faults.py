"""Faults of people's files that once gave wrong numbers or needless refusals, and `inspect`."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from probe_samples import (
    LINK,
    PATH,
    SLOTTED_PATH,
    SLOTTED_TREE,
    log_rows,
    pcap,
    raw_frames,
    run,
    save,
    seconds,
    sequence_rows,
)
from support import SEED, chain, fit, write_yaml
from tool_samples import time_of_day
from typer.testing import CliRunner

from pairtomo import InputError, read_observations, simulate
from pairtomo.cli import app

PROBES, TRUTH = run(300)
HOUR = 3600 * 10**9


@pytest.fixture
def read(tmp_path):
    return lambda content, network=PATH, **options: read_observations(
        save(tmp_path / "data", content), network, options
    )


@pytest.mark.parametrize("top", ["", "near,far\n", "# a comment\n"])
def test_a_row_that_reads_like_column_numbers_is_a_row(read, top):
    found = read(f"{top}2,1\n1,1\n3,4\n1,2\n", SLOTTED_TREE, columns={"q2": 1, "q3": 2})
    assert found.dispersion.tolist() == [[2, 1], [1, 1], [3, 4], [1, 2]]


def test_names_that_cannot_be_column_numbers_are_still_names(read):
    found = read("8,7\n2,1\n7,8\n", SLOTTED_TREE, columns={"q2": 7, "q3": 8})
    assert found.dispersion.tolist() == [[1, 2], [8, 7]]
    found = read("separation,1,2\n1,2,3\n", SLOTTED_TREE, columns={"q2": 1, "q3": 2})
    assert found.dispersion.tolist() == [[2, 3]]


def test_a_receivers_name_is_no_unit_and_a_decimal_comma_no_delimiter(read):
    found = read("us,eu\n2,1\n", SLOTTED_TREE, receivers={"us": "q2", "eu": "q3"})
    assert found.dispersion.tolist() == [[2, 1]]
    found = read("1,52\n2,31\n", columns={"q2": 1}, decimal=",")
    assert_allclose(found.dispersion[:, 0], [1.52, 2.31])


def test_rotated_logs_with_times_of_day_join_past_midnight(tmp_path):
    rows = [[p.sequence, time_of_day(p.time - PROBES[100].time)] for p in PROBES]
    parts = rows[301:], rows[:301]
    paths = [save(tmp_path / f"{n}.log", [["seq", "time"], *one]) for n, one in enumerate(parts)]
    assert_allclose(read_observations(paths, PATH).dispersion[:, 0], TRUTH, atol=1.01e-3)


def test_a_pause_of_an_hour_in_plain_seconds_is_kept(read):
    later = [p._replace(time=p.time + HOUR * (p.sequence >= 300)) for p in PROBES]
    assert np.diff(read(sequence_rows(later)).slot).max() > 3.6e6


def test_receivers_may_differ_by_a_correction_of_a_send_time(read):
    rows = [
        [leaf, p.sequence, seconds(p.time), seconds(p.sent + lag * (p.sequence == 8))]
        for leaf, lag in (("q2", 0), ("q3", 40_000))
        for p in PROBES
    ]
    found = read([["receiver", "seq", "time", "send_time"], *rows], SLOTTED_TREE | {"link": LINK})
    assert_allclose(found.separation, 1, atol=0.041)


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        *[(name, 0.5) for name in ("gap (ms)", "q2_ms", "Gap [msec]", "gapMs", "d / ms", "ms")],
        *[(name, 500) for name in ("q2 (µs)", "spacing in microseconds", "delta_usec")],
        *[(name, 1) for name in ("gaps", "q2 (slots)", "dispersions", "# gap", "")],
        ("dispersion (s)", 5e-4),
        ("q2.ns", 5e5),
    ],
)
def test_one_column_under_any_name_and_unit(read, header, scale):
    network = {**PATH, "link": LINK | {"rate": "20 Mbit/s"}}
    found = read([[header], *([f"{x * scale:.4f}"] for x in (1, 2, 1, 4))], network)
    assert_allclose(found.dispersion[:, 0], [1, 2, 1, 4])
    assert bool(found.warnings) == (scale == 1 and "slots" not in header)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gap (ms)\n1\n2\n", "a table in ms needs a `link:` block"),
        ("gap （ms）\ninf\n1\n2\n", "a table in ms"),
        ("pair,q3\n0,1\n1,2\n", "no column for the leaf q2"),
        ("time\n1\n2\n", "a log needs"),
        ("a,b\n1,2\n2,1\n", "the columns are a, b"),
    ],
)
def test_a_column_is_not_guessed_where_it_may_be_something_else(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, SLOTTED_PATH)


@pytest.mark.parametrize("digits", [6, 9])
def test_missing_leading_zeros_are_put_back_and_missing_trailing_ones_are_not(read, digits):
    def rows(form):
        parts = (divmod(p.time // 10 ** (9 - digits), 10**digits) for p in PROBES)
        return [["seq", "time"], *([n, form(*one)] for n, one in enumerate(parts))]

    unpadded = read(rows("{}.{}".format))
    stripped = read(rows(lambda whole, part: f"{whole}.{part:0{digits}}".rstrip("0")))
    assert_array_equal(unpadded.dispersion, stripped.dispersion)
    assert_allclose(unpadded.dispersion[:, 0], TRUTH, atol=1.01e-3)
    assert "lack their leading zeros" in unpadded.warnings[0]
    assert stripped.warnings == ()


@pytest.mark.parametrize("padded", [True, False])
def test_times_of_day_past_midnight(read, padded):
    midnight = PROBES[300].time + 1000  # between the two probes of a pair
    rows = [[p.sequence, time_of_day(p.time - midnight, padded)] for p in PROBES]
    found = read([["seq", "time"], *rows])
    assert_allclose(found.dispersion[:, 0], TRUTH, atol=1.01e-3)
    assert np.all(np.diff(found.slot) > 0)


@pytest.mark.parametrize("change", [-HOUR, HOUR])
@pytest.mark.parametrize("clock", [time_of_day, lambda t: np.datetime64(t, "ns")])
def test_a_change_of_local_time_is_undone(read, clock, change):
    rows = [[p.sequence, clock(p.time + change * (p.sequence > 300))] for p in PROBES]
    found = read([["seq", "time"], *rows])
    assert_allclose(found.dispersion[:, 0], TRUTH, atol=1.01e-3)
    assert "line 303" in found.warnings[0] and "clock change" in found.warnings[0]


@pytest.mark.parametrize("every", [7, 201, 551])
def test_frame_numbers_that_other_packets_shift_are_refused(read, every):
    rows = [[n + 1 + n // every, seconds(p.time)] for n, p in enumerate(PROBES)]
    with pytest.raises(InputError, match="frame number"):
        read([["No.", "Time"], *rows], columns={"sequence": "No."})


def test_a_counter_in_send_order_is_named_where_pairs_overlap(read):
    network = chain(0.4, link=LINK, probes={"mean_gap": 20, "delays": True})
    pairs = simulate(network, 4e4, SEED + 1)
    first = pairs.slot + pairs.delay[:, 0]
    times = np.rint(1e6 * np.column_stack([first, first + pairs.dispersion[:, 0]])).astype(int)

    def warnings(times):
        found = read([["seq", "time"], *enumerate(map(seconds, times))], network)
        return [one for one in found.warnings if "inside another" in one]

    assert (len(warnings(np.sort(times.ravel()))), len(warnings(times.ravel()))) == (1, 0)


@pytest.mark.parametrize(
    ("queue", "changes", "cause"),
    [
        ({}, {"link": LINK | {"packet_bytes": [500, 1250]}}, "a packet of about 500 bytes"),
        ({}, {"probes": {"separation": 6, "guard": 50}}, "about 6 slots apart"),
        ({"load": [[0, 0.05], [1, 0.95]]}, {}, "loads changed over time"),
        ({"arrivals": {"law": "on_off", "mean_on": 400, "shape": 4}}, {}, "comes in bursts"),
    ],
)
def test_the_misfit_warning_leads_with_the_cause_that_the_data_show(queue, changes, cause):
    keys = {"link": LINK, "probes": {"guard": 50, "mean_gap": 100}}
    pairs = simulate(chain({"load": 0.5} | queue, **keys | changes), 4e6, SEED + 2)
    warning = fit(chain({}, **keys), replace(pairs, separation=None)).warnings[0]
    assert warning.startswith("the model does not fit")
    assert cause in warning.split(". ")[1]


def inspected(*arguments, **options):
    return CliRunner().invoke(app, ["inspect", *map(str, arguments)], **options)


def test_inspect_shows_a_capture_with_or_without_a_network(tmp_path):
    probes = [
        p._replace(time=p.sent + 10**6 * (p.sequence % 6 == 1)) for p in PROBES if p.sequence != 9
    ]
    path = save(tmp_path / "c.pcap", pcap(raw_frames(probes), digits=6))
    alone, beside = inspected(path), inspected(write_yaml(tmp_path / "net.yaml", PATH), path)
    for words in (
        "pcap, with 599 packets",
        "10.0.0.1 to 10.0.0.9 port 9000, payloads of 24 bytes",
        "pairs: 299 whole",
        "lost probes: 1 ",
        "clock resolution: 1 us",
        "slot time: 1 ms",
    ):
        assert words in alone.output and words in beside.output
    bars = [line.split()[:2] for line in alone.output.splitlines() if line.endswith("#")]
    assert bars == [["1", "199"], ["2", "100"]]
    assert "the network file gives 1 ms" in beside.output


def test_inspect_finds_the_leaves_of_logs_and_tables(tmp_path):
    log = save(tmp_path / "log", log_rows(PROBES, "north") + log_rows(PROBES, "south")[1:])
    shown = inspected("-", input=log.read_bytes()).output
    assert "standard input: text" in shown and "north:" in shown and "south:" in shown
    shown = inspected(save(tmp_path / "t", "pair,a (us),b (us)\n0,1000,\n1,2000,1000\n")).output
    assert "a = 'a (us)', in us" in shown and "2, of which 1 are lost" in shown


def test_inspect_shows_what_it_understood_before_an_error(tmp_path):
    even = [p._replace(time=10**8 * p.sequence + 1) for p in PROBES]
    done = inspected(save(tmp_path / "log", sequence_rows(even)))
    assert "probes: 600 in" in done.output
    assert "do not arrive in pairs" in str(done.exception)
