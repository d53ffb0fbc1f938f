"""Snakemake's options for the Slurm cluster that this machine belongs to."""

import re
import subprocess

from pairtomo.support.errors import InputError

_LONGEST_BETWEEN_CHECKS = 200
"""Seconds for which Slurm must remember a finished job. Its plugin polls up to 180 s apart."""


def slurm_options(given: list[str]) -> list[str]:
    """Return the options that Snakemake needs on this cluster, unless the user has `given` them."""
    try:
        shown = subprocess.run(["scontrol", "show", "config"], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        raise InputError(
            "--slurm: `scontrol show config` fails; run this on a login node"
        ) from None
    return options_for(shown.stdout.decode(errors="replace"), " ".join(given))


def options_for(cluster_config: str, given: str) -> list[str]:
    """Choose how Snakemake learns of a job's end, from the output of `scontrol show config`.

    squeue knows a finished job only for MinJobAge seconds, and sacct needs an accounting database.
    """
    keys = dict(re.findall(r"^(\w+)\s*= (\S+)", cluster_config, re.MULTILINE))
    accounting = keys.get("AccountingStorageType", "(null)") not in (
        "accounting_storage/none",
        "(null)",
    )
    age = int(keys.get("MinJobAge", 300))
    options = [] if accounting or "slurm_account" in given else ["--slurm-no-account"]
    if age > _LONGEST_BETWEEN_CHECKS or "--slurm-status-command" in given:
        return options
    if accounting:
        return ["--slurm-status-command", "sacct"]
    if age == 0:  # jobs are kept for ever, but the plugin takes 0 for too short and turns to sacct
        return [*options, "--slurm-init-seconds-before-status-checks", "0"]
    raise InputError(
        f"--slurm: this cluster keeps no accounts and forgets a finished job after {age} s, so "
        "Snakemake could miss a job's end and wait for ever; ask for a MinJobAge of 300, or take "
        "the risk with `-- --slurm-status-command squeue`"
    )
