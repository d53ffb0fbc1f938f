"""The campaign tutorial's configs, at a small scale."""

import pytest
import yaml
from support import ROOT, draw, run_jobs

from pairtomo import open_campaign

FOLDER = ROOT / "examples" / "campaigns"


def smaller(name, replicates, **scenario):
    campaign = yaml.safe_load((FOLDER / f"{name}.yaml").read_text())["campaigns"][name]
    campaign["scenarios"]["path"] |= scenario
    return campaign | {"replicates": replicates}


def finished(campaign, folder):
    draw(run_jobs(campaign, folder, data_folder=str(FOLDER)), folder)
    found = open_campaign(folder)
    assert (found.runs["failure"] == "").all()
    return found


@pytest.mark.parametrize(
    "name", ["own-method", "plane", "pairs", "bursty", "trained", "tcp", "plans"]
)
def test_each_config_is_short_and_stands_in_the_tutorial(name):
    text = (FOLDER / f"{name}.yaml").read_text()
    assert len(text.splitlines()) < 25
    assert text.partition("\n")[2] in (ROOT / "docs/guides/campaign-examples.md").read_text()


def test_the_plane(tmp_path):
    loads = {"from": 0.2, "to": 0.8, "step": 0.6}
    sweep = {"queues.q1.load": loads, "queues.q2.load": loads}
    cube = finished(smaller("plane", 1, slots=1e6, sweep=sweep), tmp_path).cube
    assert cube["tracking_rmse"].notnull().sum() == 2 * 2 * 3
    assert (tmp_path / "mine" / "heat_tracking_rmse.png").exists()


def test_the_error_against_the_pairs(tmp_path):
    sweep = {"slots": {"from": 2e5, "to": 2e7, "count": 2, "log": True}}
    few, many = finished(smaller("pairs", 2, sweep=sweep), tmp_path).summary["bound"].unique()
    assert few / many == pytest.approx(10, rel=0.05)  # the count of pairs is random
    assert (tmp_path / "mine" / "pairs.png").exists()


def test_assuming_poisson_traffic(tmp_path):
    campaign = smaller("bursty", 1, slots=1e7, sweep={"queues.q1.arrivals.burstiness": [3]})
    runs = finished(campaign, tmp_path).runs.query("unknown == 'q1'").set_index("estimator")
    errors = runs["error"].abs() / runs["stderr"]
    assert errors["informed"] < 4 < errors["assumes-poisson"]
    assert "does not fit" in runs.loc["assumes-poisson", "warnings"]


def test_the_trained_method(tmp_path):
    campaign = smaller("trained", 1, sample={"count": 4, "keys": {"queues.*.load": [0.1, 0.9]}})
    campaign["training"]["prior"]["sample"]["count"] = 32
    runs = finished(campaign, tmp_path).runs.query("estimator == 'learned'")
    # The sum of the loads is easy to learn, and varies by 0.3 over the prior.
    sums = runs.groupby("variant")[["estimate", "truth"]].sum()
    assert (sums["estimate"] - sums["truth"]).abs().max() < 0.15
    assert (runs["worst"] >= runs["rmse"]).all()
