import csv
import errno
import os
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import ROOT

from pairtomo import (
    InputError,
    Network,
    Observations,
    estimate,
    load_network,
    precompute_grid,
    read_observations,
    simulate,
    write_observations,
)
from pairtomo.report.page import Page
from pairtomo.support.atomic_files import writing
from pairtomo.support.storage import (
    csv_text,
    dataset_table,
    read_csv,
    read_dataset,
    table_dataset,
    write_csv,
    write_dataset,
)

SAMPLES = ROOT / "tests" / "formats" / "1"


def test_format_1_observations_open_whole():
    network = Network.path([None, None])
    stored, table = (
        read_observations(SAMPLES / f"observations.{s}", network) for s in ("nc", "csv")
    )
    pd.testing.assert_frame_equal(stored.to_frame(), table.to_frame())
    assert len(stored) == len(pd.read_csv(SAMPLES / "observations.csv"))
    assert stored.provenance["seed"] == 1


def test_a_format_1_grid_still_serves_a_search():
    network, data = Network.path([None, None]), SAMPLES / "observations.nc"
    stored = estimate(network, data, "kl", grid=read_dataset(SAMPLES / "grid.nc", "grid"))
    assert stored.loads == estimate(network, data, "kl", grid_step=0.5).loads


def test_format_1_tracks_runs_and_cubes_open_whole():
    assert read_dataset(SAMPLES / "track.nc", "track")["high"].dims == ("block", "unknown")
    runs, cube = (
        read_dataset(SAMPLES / "runs.nc", "runs"),
        read_dataset(SAMPLES / "cube.nc", "cube"),
    )
    table = dataset_table(runs)
    assert table["track_points"].sum() == len(dataset_table(runs, "track"))
    assert sorted(table["rmse"]) == pytest.approx(sorted(cube["tracking_rmse"].to_numpy().ravel()))


def test_a_newer_format_and_another_kind_are_refused(tmp_path):
    xr.Dataset(attrs={"kind": "grid", "format_version": 99}).to_netcdf(tmp_path / "new.nc")
    with pytest.raises(InputError, match="upgrade pairtomo"):
        read_dataset(tmp_path / "new.nc", "grid")
    with pytest.raises(InputError, match="where cube was expected"):
        read_dataset(SAMPLES / "grid.nc", "cube")


@pytest.mark.parametrize("kind", [float, bool])
def test_a_flipped_byte_is_an_error_and_not_a_number(tmp_path, kind):
    values, path = (
        np.random.default_rng(1).integers(2, size=1000).astype(kind),
        tmp_path / "grid.nc",
    )
    write_dataset(xr.Dataset({"x": ("i", values)}), path, "grid")
    raw = bytearray(path.read_bytes())
    raw[raw.index(values[500:600].tobytes())] ^= 1
    path.write_bytes(raw)
    with pytest.raises(InputError, match=r"grid\.nc: damaged"):
        read_dataset(path, "grid")


def test_damaged_text_is_an_error_too(tmp_path):
    path = tmp_path / "runs.nc"
    write_dataset(table_dataset(pd.DataFrame({"variant": ["steady"], "rmse": [0.1]})), path, "runs")
    path.write_bytes(path.read_bytes().replace(b"steady", b"steamy"))
    with pytest.raises(InputError, match=r"runs\.nc: damaged"):
        read_dataset(path, "runs")


def test_a_leaf_that_saw_no_pair_can_be_written(tmp_path):
    write_observations(Observations(("q1",), np.full((3, 1), np.nan)), tmp_path / "lost.nc")
    assert xr.load_dataset(tmp_path / "lost.nc")["q1"].isnull().all()


def test_a_full_disk_names_the_file_and_keeps_the_old_one(tmp_path, monkeypatch):
    target = tmp_path / "summary.csv"
    target.write_text("old")
    full = shutil.disk_usage(tmp_path)._replace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: full)
    with (
        pytest.raises(InputError, match=r"summary\.csv.*the disk is full"),
        writing(target) as scratch,
    ):
        scratch.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("summary.csv", "old")
    ]


@pytest.mark.parametrize(
    ("error", "ending"),
    [
        (RuntimeError("NetCDF: Name contains illegal characters"), "illegal characters)"),
        (RuntimeError("NetCDF: HDF error"), "disk space and your quota)"),
        (OSError(errno.EDQUOT, os.strerror(errno.EDQUOT)), "disk space and your quota)"),
        (OSError(errno.EACCES, "Permission denied"), "the path and its permissions)"),
        (OSError(errno.ENOTDIR, "Not a directory"), "check the path)"),
    ],
)
def test_the_advice_fits_the_cause_of_a_failed_write(tmp_path, error, ending):
    with pytest.raises(InputError) as raised, writing(tmp_path / "cube.nc"):
        raise error
    assert str(raised.value).endswith(ending)


ODD_TEXTS = ["a\r=1+1", "\r", "a\r\nb", "\n=1", 'a"\r\n",', "=1", "'=1", "''@x", "'a", " +1", "\tx"]


@pytest.mark.parametrize("text", [*ODD_TEXTS, "self", " "])
def test_any_text_in_a_cell_or_a_header_comes_back_and_is_no_formula(tmp_path, text):
    table, path = pd.DataFrame({text: [text, "b"], "swept": [text, None]}), tmp_path / "t.csv"
    write_csv(table, path)
    with path.open(newline="") as file:
        rows = list(csv.reader(file))
    assert list(map(len, rows)) == [2, 2, 2]
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for row in rows for cell in row)
    assert path.read_bytes().decode() == csv_text(table, True, "%g")
    assert path.read_bytes().endswith(b"\nb,\n")
    pd.testing.assert_frame_equal(read_csv(path, [text]).fillna(""), table.fillna(""))


@pytest.mark.parametrize("rows", [0, 100_001])
def test_a_table_of_any_length_has_one_header(tmp_path, rows):
    write_csv(pd.DataFrame({"n": range(rows)}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().split() == ["n", *map(str, range(rows))]


def test_any_name_comes_back_from_netcdf_and_a_plain_one_is_stored_as_it_is(tmp_path):
    plain = ["a b", "_a", "1a", "\xe9", "a=+", "a" * 255]
    odd = ["=5", "-5", "a/b", "a ", "a\tb", "a\x7f", "e\u0301", "a" * 256, "_nc4_non_coord_a"]
    cube = xr.Dataset({"m/s": (odd[0], [1.0])}, {name: ["x"] for name in plain + odd})
    write_dataset(cube, tmp_path / "cube.nc", "cube")
    xr.testing.assert_equal(read_dataset(tmp_path / "cube.nc", "cube"), cube)
    assert set(xr.load_dataset(tmp_path / "cube.nc").dims) & set(cube.dims) == set(plain)


@pytest.mark.parametrize("name", ["\u2126", "\U00020000" * 64], ids=["ohm sign", "256 bytes"])
def test_a_queue_whose_name_netcdf_cannot_hold_has_traces_and_grids(tmp_path, name):
    network = load_network({"queues": {name: {"load": 0.5}}})
    pairs, grid = simulate(network, 1e4, seed=1), precompute_grid(network, 0.5)
    write_observations(pairs, tmp_path / "pairs.nc")
    assert read_observations(tmp_path / "pairs.nc", network).to_frame().equals(pairs.to_frame())
    write_dataset(grid, tmp_path / "grid.nc", "grid")
    xr.testing.assert_equal(read_dataset(tmp_path / "grid.nc", "grid"), grid)


def test_users_text_stays_text_in_spreadsheets_and_pages(tmp_path):
    table = pd.DataFrame({"label": ["=1+1", "<b>x</b>"], "value": [-1.5, 2]})
    write_csv(table, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().splitlines()[1] == "'=1+1,-1.5"
    page = Page("<i>")
    page.table(table)
    page.write(tmp_path / "t.html")
    assert "<b>" not in (tmp_path / "t.html").read_text()
    assert "<i>" not in (tmp_path / "t.html").read_text()
