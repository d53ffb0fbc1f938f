import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from support import ROOT, draw, run_jobs

from pairtomo import estimate, load_network, track
from pairtomo.campaign.config.scoring_settings import Scoring
from pairtomo.campaign.estimate.scoring import settling_blocks
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.campaign.score.statistics import medians
from pairtomo.studies.verdicts import ClaimCheck, geometric_mean, verdict

STEP = [[0, 0.3], [0.5, 0.3], [0.5, 0.7], [1, 0.7]]
EXAMPLES = ROOT / "examples"
CAMPAIGN = {
    "replicates": 4,
    "scenarios": {
        "still": {"slots": 4e6, "queues": {"q1": {"load": 0.5}}},
        "step": {"slots": 4e6, "queues": {"q1": {"load": STEP}}},
    },
    "estimators": {
        "adaptive": {"method": "paper", "sweep": {"a": [0.001, 0.3], "step_size": [0.01, 0.05]}},
        "filter": {"method": "filter"},
        "fit": {"method": "fit"},
        "search": {"method": "grid", "cost": "kl"},
    },
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    plan = run_jobs(CAMPAIGN, folder)
    draw(plan, folder)
    return folder / "mine", plan.cases["mine"]


@pytest.mark.xdist_group("summaries")
class TestAFinishedCampaign:
    def errors(self, finished, scenario):
        """Of one setting, [replicate, block], worked out from the stored traces."""
        network, rows = {"queues": CAMPAIGN["scenarios"][scenario]["queues"]}, []
        for path in sorted(finished[0].parent.glob(f"store/traces/{scenario}-*/*.nc")):
            found = track(network, path, "paper", a=0.3, step_size=0.05)["estimate"][
                :, 0
            ].to_numpy()
            ends = xr.load_dataset(path)["slot"].to_numpy()[499::500]
            rows.append(found - (0.5 if scenario == "still" else np.where(ends < 2e6, 0.3, 0.7)))
        return rows

    def test_the_summary_equals_a_calculation_by_hand(self, finished):
        summary = pd.read_csv(finished[0] / "summary.csv")
        row = summary.query("scenario == 'step' and a == 0.3 and step_size == 0.05").iloc[0]
        squares = [np.mean(e[len(e) // 10 :] ** 2) for e in self.errors(finished, "step")]
        interval = stats.t.interval(0.95, 3, np.mean(squares), stats.sem(squares))
        found = row[["tracking_rmse", "tracking_rmse_low", "tracking_rmse_high"]].astype(float)
        np.testing.assert_allclose(found, np.sqrt([np.mean(squares), *interval]), rtol=1e-5)
        late = [e[len(e) // 2 :] for e in self.errors(finished, "still")]
        assert row["stationary_sd"] == pytest.approx(
            np.sqrt(np.mean([e.var() for e in late])), rel=1e-5
        )
        assert row["stationary_bias"] == pytest.approx(np.mean([e.mean() for e in late]), rel=1e-4)

    def test_a_run_that_never_settles_is_shown_as_such(self, finished):
        stuck = pd.read_csv(finished[0] / "summary.csv").query("scenario == 'step' and a == 0.001")
        assert np.isinf(stuck["settling_blocks"]).all()
        assert (stuck["never_settled"] == 4).all()
        assert ">never</td>" in (finished[0] / "summary.html").read_text()

    def test_the_best_setting_is_scored_on_replicates_that_did_not_choose_it(self, finished):
        best = (
            pd.read_csv(finished[0] / "best.csv")
            .query("scenario == 'step' and estimator == 'adaptive'")
            .iloc[0]
        )
        cube = xr.load_dataset(finished[0] / "cube.nc")["tracking_rmse"].sel(
            scenario="step", estimator="adaptive"
        )
        assert best["chosen_on_rmse"] == pytest.approx(
            np.sqrt((cube.sel(replicate=[1, 3]) ** 2).mean("replicate").min().item()), rel=1e-5
        )
        held_out = cube.sel(a=best["a"], step_size=best["step_size"], replicate=[2, 4])
        assert best["tracking_rmse"] == pytest.approx(
            np.sqrt((held_out**2).mean().item()), rel=1e-5
        )

    def test_no_number_depends_on_batching_or_workers(self, finished, tmp_path):
        (folder, cases), _ = finished, run_jobs(CAMPAIGN, tmp_path, 2, jobs={"seconds": 0.3})
        assert len([*tmp_path.glob("store/runs/*")]) > len([*folder.parent.glob("store/runs/*")])
        first, second = (CampaignResults.read(root, cases) for root in (folder.parent, tmp_path))
        pd.testing.assert_frame_equal(first["summary"], second["summary"], check_exact=True)

    def test_the_bound_is_that_of_a_poisson_mean_where_the_load_is_constant(self, finished):
        runs = pd.read_csv(finished[0] / "runs.csv").set_index("scenario")
        still = runs.loc["still"]
        np.testing.assert_allclose(still["bound"], np.sqrt(0.5 / still["pairs"]), rtol=1e-5)
        assert runs.loc["step", "bound"].isna().all()


def test_a_campaign_takes_measurements_as_a_scenarios_data(tmp_path):
    network = load_network(EXAMPLES / "tree3-links.yaml")
    scenario = network.model_dump(mode="json", exclude_unset=True) | {"data": "tree3-log.csv.gz"}
    campaign = {
        "scenarios": {"lab": scenario},
        "estimators": {"e": {"sweep": {"method": ["fit", "filter"]}}},
    }
    draw(run_jobs(campaign, tmp_path, data_folder=str(EXAMPLES)), tmp_path)
    fitted = pd.read_csv(tmp_path / "mine" / "runs.csv").query("method == 'fit'")
    expected = estimate(network, EXAMPLES / "tree3-log.csv.gz").loads
    assert dict(zip(fitted["unknown"], fitted["estimate"], strict=True)) == pytest.approx(
        expected, abs=1e-5
    )
    assert len(pd.read_csv(tmp_path / "mine" / "tracks.csv")) == 3 * 10


def test_a_short_file_costs_only_the_trackers_run_and_no_old_figure_stays(tmp_path):
    (tmp_path / "few.csv").write_text("q1\n" + "1\n2\n" * 50)
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "front.png").write_text("from an earlier config")
    campaign = {
        "scenarios": {"few": {"queues": {"q1": {"load": 0.5}}, "data": "few.csv"}},
        "estimators": {"e": {"sweep": {"method": ["fit", "paper"]}}},
    }
    draw(run_jobs(campaign, tmp_path, data_folder=str(tmp_path)), tmp_path)
    runs = pd.read_csv(tmp_path / "mine" / "runs.csv").set_index("method")
    assert runs.loc["fit", "estimate"] == pytest.approx(0.5, abs=1e-3)
    assert runs.loc["paper", "warnings"].startswith("not run: the data hold 100 pairs")
    assert not (tmp_path / "mine" / "front.png").exists()


def test_a_scenario_keeps_its_own_value_on_an_axis_that_another_sweeps(tmp_path):
    still = CAMPAIGN["scenarios"]["still"] | {"slots": 1e5}
    sweep = {"probes.mean_gap": [100, 400], "probes.separation": [2]}
    scenarios = {"swept": still | {"sweep": sweep}, "plain": still}
    campaign = {"scenarios": scenarios, "estimators": {"e": {"method": "fit"}}, "replicates": 1}
    run_jobs(campaign, tmp_path)
    cube = xr.load_dataset(tmp_path / "mine" / "cube.nc")["tracking_rmse"]
    plain = cube.sel(scenario="plain").to_series().dropna()
    assert plain.index.tolist() == [(200, 1, 1)]


def test_settling_counts_blocks_from_the_step_until_the_error_stays_small():
    times, errors = np.arange(1, 101) / 100, np.zeros((100, 1))
    errors[50:60], errors[62] = 0.3, 0.3
    assert settling_blocks(errors, times, [0.5], Scoring(hold=0.05)) == 14
    assert settling_blocks(errors, times, [], Scoring(hold=0.05)) == 1
    assert settling_blocks(errors, times, [0.5, 0.64], Scoring(hold=0.05)) == math.inf


def test_the_medians_interval_is_the_sign_tests():
    values = pd.Series([*range(1, 10), math.inf])
    assert medians(values, [np.zeros(10)], "m").iloc[0].tolist() == [6, 2, 9]


def test_verdicts_follow_the_stated_rule():
    check = ClaimCheck("ratio", above=1, below=3)
    outcomes = [check.outcome(*ends) for ends in ((1.1, 2), (0.9, 2), (0.2, 0.9), (3.1, 4))]
    assert outcomes == ["passes", "is open", "fails", "fails"]
    found = [verdict(outcomes[part]) for part in (slice(1), slice(2), slice(3), slice(1, 3))]
    assert found == ["holds", "inconclusive", "holds in part", "does not hold"]
    assert geometric_mean([1, 4]) == pytest.approx((2, 2 / 2**12.7062, 2 * 2**12.7062), rel=1e-3)
