"""Start a campaign, and run the workflow, from the installed package."""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from pairtomo.campaign.config import load_config
from pairtomo.campaign.plan import Plan
from pairtomo.errors import InputError
from pairtomo.writing import write_text

_RUNS_NOTHING = {
    "-n",
    "--dry-run",
    "--dryrun",
    "--unlock",
    "--lint",
    "--dag",
    "--rulegraph",
    "--report",
}
_RUNS_NOTHING |= {
    "-l",
    "--list",
    "--list-rules",
    "-S",
    "--summary",
    "--delete-all-output",
    "-h",
    "--help",
}


def workflow_folder() -> Path:
    """The folder of the Snakefile: inside a wheel, or else the checkout's own."""
    package = Path(__file__).parents[1]
    return (
        package / "bundled" if (package / "bundled" / "Snakefile").exists() else package.parents[1]
    )


def init_campaign(folder: str | os.PathLike[str], paper: bool = False) -> Path:
    """Write `config.yaml` into `folder`: a small campaign, or the paper's full config."""
    target = Path(folder) / "config.yaml"
    if target.exists():
        raise InputError(f"{target}: exists already; choose another folder, or delete it")
    source = workflow_folder() / "config" / ("config.yaml" if paper else "starter.yaml")
    write_text(source.read_text("utf-8"), target)
    return target


def run_campaign(
    config: str | os.PathLike[str],
    out: str | os.PathLike[str],
    cores: int = 1,
    snakemake_args: Sequence[str] = (),
    slurm: bool = False,
) -> int:
    """Run what `config` names into `out/results/`, with a report. Returns the exit status."""
    settings = load_config(Path(config))
    if not (settings.paper or settings.beyond or settings.campaigns):
        raise InputError(f"{config}: names nothing to run; add `campaigns`, `paper` or `beyond`")
    try:
        Plan(settings)
    except InputError as error:
        raise InputError(f"{config}: {error}") from None
    # Snakemake gets the config as checked, whatever the encoding of the user's file.
    checked = Path(out).absolute() / ".snakemake" / "pairtomo-config.json"
    given = settings.model_dump(mode="json", exclude_unset=True)
    write_text(json.dumps({**given, "data_folder": settings.data_folder}, indent=1), checked)

    profiles = workflow_folder() / "workflow" / "profiles"
    command = [
        sys.executable,
        "-m",
        "snakemake",
        "--snakefile",
        str(workflow_folder() / "Snakefile"),
    ]
    command += ["--directory", str(Path(out).absolute()), "--configfile", str(checked)]
    command += ["--workflow-profile", str(profiles / "default")]
    where = ["--profile", str(profiles / "slurm"), "--local-cores"] if slurm else ["--cores"]
    extra = list(snakemake_args)
    report = (
        []
        if _RUNS_NOTHING & set(extra)
        else ["--report-after-run", "--report", "results/report.html"]
    )
    return subprocess.run([*command, *report, *where, str(cores), *extra], check=False).returncode
