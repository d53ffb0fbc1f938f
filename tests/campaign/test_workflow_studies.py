"""The real workflow, on the two studies at a small scale."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import ROOT, run, write_yaml

from pairtomo.studies.table1 import printed_table

pytestmark = pytest.mark.xdist_group("studies")
SWEEP = {"sweep": {"step_size": [0.01, 0.04]}}
CONFIG = {
    "paper": {
        "slots": "2e6",
        "table1": {"replicates": 3},
        "adaptive": SWEEP,
        "tuning_replicates": 1,
        "replicates": 2,
    },
    "beyond": {
        "slots": "2e6",
        "loads": [[0.7, 0.4]],
        "three_loads": [],
        "hard_loads": [],
        "replicates": 2,
        "tracking_replicates": 2,
        "adaptive": SWEEP,
    },
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies")
    run("pairtomo", "run", write_yaml(folder / "small.yaml", CONFIG), "--out", folder, "--cores", 2)
    return folder / "results"


def test_table_1_has_the_printed_tables_shape_and_lies_along_the_valley(results):
    table, printed = pd.read_csv(results / "paper" / "table1.csv"), printed_table()
    keys = list(printed.columns[:5])
    assert list(table.columns) == list(printed.columns)
    assert sorted(map(tuple, table[keys].to_numpy())) == sorted(
        map(tuple, printed[keys].to_numpy())
    )
    # So few pairs pin only the mean dispersion, which is about 1 + λ1 + λ2 at these light loads.
    light = table.query("lambda1 == 0.2")
    np.testing.assert_allclose(light["estimate1"] + light["estimate2"], 0.5, atol=0.1)
    assert (results / "paper" / "table1.tex").read_text().count("$(0.9, 0.8)$") == 2


def test_every_claim_has_a_verdict_and_a_figure(results):
    claims = pd.read_csv(results / "paper" / "claims.csv")
    assert list(claims.columns) == ["claim", "measured", "verdict"]
    assert len(claims) == len(list(results.glob("paper/claims/*.png"))) == 11
    assert claims["verdict"][0] == "holds"
    assert not claims["measured"].str.contains("nan").any()


def test_every_figure_is_a_png_and_a_pdf_and_in_the_report(results):
    pictures, report = list(results.glob("*/*.png")), (results / "report.html").read_text()
    assert len(pictures) == 11
    for picture in pictures:
        assert picture.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        assert picture.name in report


def test_the_targets_are_measured(results):
    targets = pd.read_csv(results / "beyond" / "targets.csv")
    fits = pd.read_csv(results / "beyond" / "fits.csv")
    assert targets["measured"][0] == pytest.approx(np.sqrt(np.mean(fits["error"] ** 2)), rel=1e-4)
    assert len(targets) == 8


def test_every_netcdf_file_says_how_it_was_made(results):
    paths = list(results.rglob("*.nc"))
    assert len(paths) == 18
    for path in paths:
        with xr.open_dataset(path) as dataset:
            assert {"format_version", "pairtomo_version", "seed"} <= set(dataset.attrs)
            assert json.loads(dataset.attrs["settings"])


def test_no_job_used_more_memory_than_it_declared(results):
    for path in results.glob("usage/*/*.tsv"):
        usage = pd.read_csv(path, sep="\t").iloc[0]
        declared = int(usage["resources"].split("'mem_mb': ")[1].split(",")[0])
        assert not usage["max_rss"] > declared, path


def test_a_bad_config_stops_plain_snakemake_before_any_job(tmp_path):
    config = write_yaml(tmp_path / "bad.yaml", {"paper": {"slot": 5}})
    done = run(
        "snakemake",
        "-s",
        ROOT / "Snakefile",
        "-d",
        tmp_path,
        "--configfile",
        config,
        "-c1",
        status=1,
    )
    assert "unknown key 'slot'; did you mean 'slots'" in done.stdout + done.stderr
    assert not (tmp_path / "results").exists()
