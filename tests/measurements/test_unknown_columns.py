"""A refusal lists the columns that there are, and names those that are missing."""

import pytest
from probe_samples import PATH, TREE, as_text, save

from pairtomo import InputError, read_observations
from pairtomo.measurements.inspection import inspect
from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.traffic_traces import read_traffic_trace

TITLES = ["", "# time of run 5\n", "Results for q2 at time 10\n\n", "# "]


def refusal(read, path, text):
    with pytest.raises(InputError) as raised:
        read(str(save(path / "data", text)))
    return str(raised.value)


@pytest.mark.parametrize("delimiter", ",;\t| ")
@pytest.mark.parametrize(
    ("names", "row", "cause"),
    [
        ("rseq sseq rtt", "0 0 27.1", "no column for the leaf q2"),
        ("host id t", "q2 0 1.5", "a log needs time"),
        ("when who", "2025-01-01T10:00:00.1 a", "a log needs time"),
        ("pair probe arrival", "0 1 1.5", "a log needs time"),
        ("receiver pair packet arrival", "q2 0 1 1.5", "a log needs the column time;"),
        ("seq sent rx", "0 1.2 1.5", "a log needs the column time;"),
        ("receiver id t", "q2 0 1.5", "--column time=NAME --column sequence=NAME"),
        ("time id", "1.5 0", "a log needs the columns pair and packet, or sequence;"),
    ],
)
def test_the_columns_are_listed(tmp_path, delimiter, names, row, cause):
    text = as_text([names.split(), *[row.split()] * 3], delimiter)
    for network in (PATH, TREE):
        for title in TITLES:
            said = refusal(
                lambda path, n=network: read_observations(path, n), tmp_path, title + text
            )
            assert f"(the columns are {', '.join(names.split())})" in said
            assert cause in said and "no header" not in said


@pytest.mark.parametrize("delimiter", ",;\t| ")
@pytest.mark.parametrize(
    ("names", "missing"),
    [("t bytes", "time"), ("time octets", "bytes"), ("t octets", "time, and one named bytes")],
)
def test_a_traces_columns_are_listed(tmp_path, delimiter, names, missing):
    for title in TITLES[:-1]:  # below a comment, two columns of numbers need no header
        text = title + as_text([names.split(), [0.5, 100], [1.5, 100]], delimiter)
        said = refusal(read_traffic_trace, tmp_path, text)
        assert f"a column named {missing} (the columns are {', '.join(names.split())})" in said


def test_a_wrong_column_option_is_blamed(tmp_path):
    options = {"columns": {"time": "when"}}
    said = refusal(lambda path: read_observations(path, PATH, options), tmp_path, "a,b\n1,2\n")
    assert "no column 'when'" in said and "the columns are a, b" in said


def test_without_a_header_the_first_row_is_quoted(tmp_path):
    said = refusal(lambda path: read_observations(path, PATH), tmp_path, "q2,0,1.5\nq2,1,1.6\n")
    assert "no header names the columns (the first row is 'q2,0,1.5')" in said


def test_a_header_with_a_number_is_not_taken_for_a_row(tmp_path):
    assert len(read_observations(save(tmp_path / "data", "q2,2025\nNA,5\n1,5\n"), PATH)) == 2


def test_inspect_does_not_take_a_log_without_times_for_a_table(tmp_path):
    path = save(tmp_path / "data", "seq,arrival\n0,1.5\n1,1.6\n")
    assert "needs the column time" in inspect([str(path)], None, ReadOptions()).error
