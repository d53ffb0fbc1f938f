"""`simulator: ns3` in a campaign, from an installed wheel."""

import yaml
from support import ROOT, install_wheel, run, write_yaml

from pairtomo import open_campaign


def test_the_tutorials_tcp_campaign_compiles_once_and_scores_the_carried_loads(tmp_path):
    keys = yaml.safe_load((ROOT / "examples" / "campaigns" / "tcp.yaml").read_text())
    keys["campaigns"]["tcp"]["replicates"] = 1
    keys["campaigns"]["tcp"]["scenarios"]["path"] |= {"slots": 1e5, "warmup": 5000}
    start = "pairtomo", "run", write_yaml(tmp_path / "c.yaml", keys), "--out", tmp_path
    python = install_wheel(tmp_path / "my tools")
    run(*start, "--cores", 2, python=python)
    runs = open_campaign(tmp_path).runs.query("estimator == 'idle' and simulator == 'ns3'")
    assert runs["truth"].tolist() == runs["realised_load"].tolist() != [0.5, 0.3]
    # From 1,000 pairs under TCP, the standard errors of `idle` are about 0.06.
    assert runs["error"].abs().max() < 0.25
    grown = run(*start, "--set", "campaigns.tcp.replicates=2", "--dry-run", python=python).stderr
    assert "Jobs to run: 1 simulate, 1 estimate, 1 score, 1 report." in grown


def test_the_validation_is_a_valid_campaign(tmp_path):
    planned = run("pairtomo", "run", ROOT / "config" / "ns3.yaml", "--out", tmp_path, "-n").stderr
    assert "Jobs to run: 1 compile_ns3, " in planned
