"""The real workflow, on the two studies at a small scale."""

import ast
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import ROOT, run, write_yaml

from pairtomo import Network, precompute_grid
from pairtomo.campaign.config import RunSettings
from pairtomo.studies.campaigns import study_cases
from pairtomo.studies.paper_results import PaperResults
from pairtomo.studies.settings import Paper
from pairtomo.studies.table1 import cost_surfaces, printed_table, search_runs
from pairtomo.studies.tracking import tuned_tracking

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
        "load_range": [0.5, 0.5],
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
        assert len(pd.read_csv(picture.parent / "figure_data" / f"{picture.stem}.csv")) > 1


def test_the_report_opens_on_what_was_rerun_and_what_came_of_it(results):
    opening = (results / "report.html").read_text().partition("<table>")[0]
    held = (pd.read_csv(results / "paper" / "claims.csv")["verdict"] == "holds").sum()
    runs = pd.read_csv(results / "paper" / "table1_replicates.csv")
    runs = runs.query("mean_gap == 200 and guard == 0 and cost == 'kl'")
    errors = runs[["estimate1", "estimate2"]].to_numpy() - runs[["lambda1", "lambda2"]].to_numpy()
    assert f"{np.sqrt(np.mean(errors**2)):.3f} under the KL cost (printed: 0.011)" in opening
    assert f"The claims.</b> {held} of the paper" in opening
    assert opening.index("arXiv:0911.3528") < opening.index("Where we differ.")


def test_the_targets_are_measured(results):
    targets = pd.read_csv(results / "beyond" / "targets.csv")
    fits = pd.read_csv(results / "beyond" / "fits.csv").query("not delays")
    assert targets["measured"][0] == pytest.approx(np.sqrt(np.mean(fits["error"] ** 2)), rel=1e-4)
    assert len(targets) == 13


def test_every_netcdf_file_says_how_it_was_made(results):
    paths = list(results.rglob("*.nc"))
    assert {path.name for path in paths} > {"cube.nc", "scores.nc"}
    for path in paths:
        with xr.open_dataset(path) as dataset:
            assert {"format_version", "pairtomo_version", "seed"} <= set(dataset.attrs)
            assert dataset.attrs["numpy_version"] == np.__version__
            assert {"scipy_version", "numba_version", "snakemake_version"} <= set(dataset.attrs)
            assert json.loads(dataset.attrs["settings"])


def test_no_job_used_more_memory_than_it_declared(results):
    usage = pd.concat(pd.read_csv(path, sep="\t") for path in results.glob("usage/**/*.tsv"))
    declared = usage["resources"].map(lambda text: ast.literal_eval(text)["mem_mb"])
    assert {"estimate", "paper_claims"} <= set(usage["rule_name"])
    # A job that was not measured shows as NaN or as a few megabytes, and must not pass.
    assert (usage["max_rss"] > 50).all()
    # On a cluster, Snakemake's own processes take about 300 MB of what is declared.
    assert (usage["max_rss"] + 300 < declared).all()


def test_the_papers_numbers_are_those_of_the_released_version(results):
    released = ROOT / "tests" / "reference" / "released"
    found = pd.read_csv(results / "paper" / "table1_replicates.csv")
    pd.testing.assert_frame_equal(found, pd.read_csv(released / "table1_replicates.csv"))
    # The design and the filter are ours, and may improve.
    theirs = "method == 'paper' and not network.str.contains('designed')"
    paths = (folder / "tracking.csv" for folder in (results / "beyond", released))
    pd.testing.assert_frame_equal(*(pd.read_csv(path).query(theirs) for path in paths), atol=2e-4)


def test_the_functions_of_the_papers_page_give_the_workflows_results(results):
    paper, grid = Paper(**CONFIG["paper"]), precompute_grid(Network.path([None, None]))
    track = tuned_tracking(paper, "tree3", 20091118)
    tuned = pd.read_csv(results / "paper" / "tuning.csv").set_index("network")
    assert json.loads(track.attrs["tuned"])["step_size"] == tuned.loc["tree3", "step_size"]
    assert track["truth"].dims == ("block", "unknown")

    cases = study_cases(paper, RunSettings())
    found = PaperResults.read(results, paper, cases)
    xr.testing.assert_allclose(cost_surfaces(paper, 20091118, grid)["cost"], found.surfaces)
    pd.testing.assert_frame_equal(search_runs(found.counts, grid), found.runs, check_dtype=False)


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
