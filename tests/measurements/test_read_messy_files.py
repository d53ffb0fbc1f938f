"""Files as people save them give the same result as clean ones."""

import gzip
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from probe_samples import PATH, TREE, as_text, log_rows, run, save, seeded

from pairtomo.measurements import limits, read_observations
from pairtomo.measurements.text import delimited
from pairtomo.network import load_network
from pairtomo.support.errors import InputError

TABLE = [
    ["pair", "slot", "separation", "q2", "q3"],
    *([n, 200.25 * n, 1, 1 + n % 5 / 8, "" if n % 7 == 3 else 2] for n in range(30)),
]
LOG = log_rows(run(15)[0]) + log_rows(run(15, seed=1, clock=10**12)[0], "q3")[1:]
ENCODINGS = [("", e) for e in ("utf-8", "cp1252", "utf-16-le", "utf-16-be")] + [
    ("\ufeff", e) for e in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le")
]
TITLES = ["# pair,time", "Probes at q2, März", "", "sep=;", '5" disk', "receiver: q2"]


@st.composite
def messy(draw, rows):
    def choose(*choices):
        return draw(st.sampled_from(choices))

    delimiter, quote, space = choose(",", ";", "\t", "|"), choose("", '"'), choose("", " ")
    mark = choose(".", ",") if quote or delimiter != "," else "."
    case = choose(str, str.upper, str.title)
    note = choose(None, "", "café", '"two\nlines"', '"a, ""b""; c"')
    order = draw(st.permutations(range(len(rows[0]))))
    lines = []
    for row in rows:
        cells = [case(str(row[column]).replace(".", mark)) for column in order]
        cells = [f"{space}{quote}{cell}{quote}{space}" for cell in cells]
        lines.append(delimiter.join(cells + ([] if note is None else [note if lines else "note"])))
    fillers = ["", "  ", delimiter * (len(order) - 1), "# paused", lines[0]]
    for place in draw(st.lists(st.integers(1, len(lines)), max_size=4)):
        lines.insert(place, choose(*fillers))
    lines = draw(st.lists(st.sampled_from(TITLES), max_size=3)) + lines
    bom, encoding = choose(*ENCODINGS)
    content = "\n".join(lines) + choose("\n", "", "\n\n")
    content = (bom + content.replace("\n", choose("\n", "\r\n", "\r"))).encode(encoding)
    return choose(bytes, gzip.compress)(content)


@pytest.mark.parametrize("rows", [TABLE, LOG], ids=["table", "log"])
@given(data=st.data(), block=st.sampled_from([1, 100, 1 << 20]))
@seeded
def test_messy_equals_clean(tmp_path, rows, data, block):
    clean = read_observations(save(tmp_path / "clean", rows), TREE)
    with (
        mock.patch.object(delimited, "BLOCK_CHARACTERS", block),
        mock.patch.object(limits, "MOST_TITLE_LINES", 12),
    ):
        found = read_observations(save(tmp_path / "messy", data.draw(messy(rows))), TREE)
    for column in ("dispersion", "separation", "slot", "pair"):
        assert_array_equal(getattr(found, column), getattr(clean, column))
    assert found.counts == clean.counts


@pytest.mark.parametrize("rows", [TABLE, LOG], ids=["table", "log"])
@given(data=st.data())
@seeded
def test_damaged_text_is_read_or_refused_with_the_file_name(tmp_path, rows, data):
    content = bytearray(as_text(rows).encode())
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(content)))
        damage = data.draw(
            st.binary(max_size=2) | st.text('",;.-e9#\n', max_size=3).map(str.encode)
        )
        content[start : start + data.draw(st.integers(0, 9))] = damage
    try:
        found = read_observations(save(tmp_path / "damaged", bytes(content)), TREE)
    except InputError as error:
        assert "damaged" in str(error)
    else:
        assert not (found.dispersion < 0).any()


NETWORK = """\
queues:
  q1:
  q2: {{after: q1}}
link:
  rate: {rate}  # café
  probe_bytes: {size}
"""


@given(
    rate=st.sampled_from(["10 Mbit/s", "1e7", "1.0e+7", "10000000", "'1E7'"]),
    size=st.sampled_from(["1250", "1.25e3", "1_250"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    line_end=st.sampled_from(["\n", "\r\n"]),
)
@seeded
def test_messy_network_equals_clean(tmp_path, rate, size, encoding, line_end):
    content = NETWORK.format(rate=rate, size=size).replace("\n", line_end).encode(encoding)
    assert load_network(save(tmp_path / "net.yaml", content)) == load_network(PATH)


def test_a_duplicated_network_key_is_an_error(tmp_path):
    content = NETWORK.format(rate="2e8", size=1250) + "  rate: 1e7\n"
    with pytest.raises(InputError, match=r"line 7.*'rate' is given twice"):
        load_network(save(tmp_path / "net.yaml", content))


def test_rows_between_a_commented_header_and_its_plain_copy_are_kept(tmp_path):
    (path := tmp_path / "table.csv").write_text("# pair,q2\n0,2\n1,3\npair,q2\n2,4\n3,5\n")
    found = read_observations(path, load_network({"topology": {"path": 2}}))
    assert found.dispersion[:, 0].tolist() == [2, 3, 4, 5]
