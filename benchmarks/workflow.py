"""The speed of the workflow, and its declared resources against their use."""

import ast
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from baseline import baseline_seconds
from library import Rows

ROOT = Path(__file__).parents[1]
TABLE1_RUNS = 24


def snakemake_seconds(folder: str, *arguments: str) -> float:
    command = [sys.executable, "-m", "snakemake", "-s", str(ROOT / "Snakefile"), "-d", folder]
    start = time.perf_counter()
    subprocess.run([*command, "--cores", "2", *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def resource_use(results: Path) -> pd.DataFrame:
    """For each rule, the largest share of its declared memory and time that a job used."""
    jobs = pd.concat(pd.read_csv(path, sep="\t") for path in results.glob("usage/**/*.tsv"))
    declared = jobs["resources"].map(ast.literal_eval)
    jobs["memory"] = jobs["max_rss"] / declared.map(lambda resources: resources["mem_mb"])
    jobs["time"] = jobs["s"] / 60 / declared.map(lambda resources: resources["runtime"])
    return jobs.groupby("rule_name")[["memory", "time"]].max()


def _resource_row(what: str, folder: str) -> tuple[str, str, str]:
    used = resource_use(Path(folder, "results")).max()
    shares = f"{used['memory']:.2f} of memory, {used['time']:.2f} of time"
    return f"{what}: the most that a job used of what it declared", shares, "under 1"


def paper() -> Rows:
    """Time the command of `make paper`, in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        config, start = ROOT / "config" / "config.yaml", time.perf_counter()
        command = [sys.executable, "-m", "pairtomo", "run", config, "--out", folder, "--cores", "2"]
        subprocess.run([*command, "--", "finished", "paper"], check=True, capture_output=True)
        seconds = time.perf_counter() - start
        share = f"{seconds / (TABLE1_RUNS * baseline_seconds()):.2f} ({seconds:.0f} s)"
        return [
            ("make paper over the baseline's 24 runs", share, "under 0.33"),
            _resource_row("make paper", folder),
        ]


def _campaign_seconds(folder: str, replicates: int, values: int, *arguments: str) -> float:
    queues = {"q1": {"load": 0.7}, "q2": {"after": "q1", "load": 0.4}}
    sweep = {"a": [(k + 1) / values for k in range(values)]}
    campaign = {
        "replicates": replicates,
        "scenarios": {"path": {"slots": 200_000_000, "queues": queues}},
        "estimators": {"adaptive": {"method": "paper", "sweep": sweep}},
    }
    config = Path(folder, "config.json")
    config.write_text(json.dumps({"campaigns": {"bench": campaign}}))
    return snakemake_seconds(folder, "--configfile", str(config), *arguments)


def campaign() -> Rows:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        smallest = min(_campaign_seconds(folder, 1, 1, "--dry-run") for _ in range(2))
        for replicates, values in ((100, 1000), (10, 10_000), (100_000, 1)):
            seconds = _campaign_seconds(folder, replicates, values, "--dry-run")
            what = f"dry run of {replicates:,} traces by {values:,} settings over the smallest"
            rows.append((what, f"{seconds / smallest:.1f}x ({seconds:.1f} s)", "5x or less"))
        _campaign_seconds(folder, 8, 100)
        return [*rows, _resource_row("a campaign", folder)]


if __name__ == "__main__":
    print(resource_use(Path(sys.argv[1])).round(2))
