"""`run_campaign`: check a config, and start Snakemake on it."""

import hashlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

import yaml

from pairtomo.runner import locks
from pairtomo.runner.config import Config, config_text, load_config
from pairtomo.runner.plan import WorkflowPlan
from pairtomo.runner.slurm import slurm_options
from pairtomo.runner.snakemake_internals import asks_for_dry_run
from pairtomo.runner.supervisor import STOP_SIGNALS
from pairtomo.support.atomic_files import PathLike, as_path, write_text
from pairtomo.support.bundled_files import workflow_folder
from pairtomo.support.errors import InputError, errors_in
from pairtomo.support.schema import Count, checked
from pairtomo.support.yaml_files import naming_odd_spaces

_SUPERVISOR = "from pairtomo.runner.supervisor import main; main()"
_LOGS = Path("results", "logs", "snakemake")


def run_campaign(
    config: PathLike,
    out: PathLike,
    cores: int = 1,
    snakemake_args: Sequence[str] = (),
    slurm: bool = False,
    dry_run: bool = False,
    verbose: bool = False,
    overrides: Mapping[str, Any] | None = None,
) -> int:
    """Run the campaigns and studies in a config with Snakemake, and write the report.

    Work that is already done is reused, so the same call resumes a run that was stopped.

    Args:
        config: The YAML file, as `init_campaign` writes it. Its paths are relative to its folder.
        out: The working folder. Results go to `out/results/`, with `report.html` at the top.
        cores: The cores to use on this machine.
        snakemake_args: Targets and options to pass on to Snakemake.
        slurm: Submit the jobs to Slurm.
        dry_run: Say what would run, and change nothing.
        verbose: Show Snakemake's own log.
        overrides: Other values for dotted keys of the config, as `--set` gives them.

    Returns:
        The exit status: 0 on success, 1 if a job or a case failed or a target was missed, and 128
        plus the signal's number if the run was stopped.

    Raises:
        InputError: if an argument or the config is invalid, or the config names nothing to run.

    Example:
        >>> fewer = {"campaigns.example.replicates": 2}
        >>> run_campaign("study/config.yaml", "study", cores=2, overrides=fewer)  # doctest: +SKIP
        0
    """
    config, out = as_path(config, "config"), as_path(out, "out").absolute()
    cores, slurm = checked(cores, Count, "cores"), checked(slurm, bool, "slurm")
    extra = list(map(str, checked(snakemake_args, list[str | Path], "snakemake_args")))
    dry_run, verbose = checked(dry_run, bool, "dry_run"), checked(verbose, bool, "verbose")
    with naming_odd_spaces(config):
        settings = load_config(config, checked(overrides, dict[str, Any] | None, "overrides"))
        with errors_in(config):
            if not WorkflowPlan(settings).named:
                raise InputError(
                    "names nothing to run; add `campaigns`, `paper`, `beyond` or `robustness`"
                )

    is_dry = bool(extra and asks_for_dry_run(extra)) or dry_run
    if dry_run:
        extra.append("--dry-run")
    profiles = workflow_folder() / "workflow" / "profiles"
    options = ["--snakefile", str(workflow_folder() / "Snakefile")]
    if slurm:
        options += ["--profile", str(profiles / "slurm"), *([] if is_dry else slurm_options(extra))]
    with ExitStack() as stack:
        own = out / locks.FOLDER
        if is_dry:
            own = out = _view_of(out, Path(stack.enter_context(TemporaryDirectory())))
        options += ["--directory", str(out), "--configfile", str(_frozen(settings, own))]
        options += ["--workflow-profile", str(profiles / "default")]
        options += ["--local-cores" if slurm else "--cores", str(cores), *extra]
        log: Path | None = out / _LOGS / f"{time.strftime('%Y-%m-%dT%H%M%S')}.log"
        output = None
        if dry_run and not verbose:  # Snakemake lists a dry run on standard output
            log = out / "dry-run.log"
            output = stack.enter_context(log.open("ab"))
        elif is_dry:
            log = None
        options = [str(log or ""), "verbose" if verbose else "", *options]
        return _run_snakemake(options, _environment(own), output)


def _view_of(out: Path, scratch: Path) -> Path:
    """Link what a dry run reads into `scratch`, which then takes the files that it writes."""
    (scratch / ".snakemake").mkdir()
    for name in ("results", ".snakemake/metadata", ".snakemake/incomplete", ".snakemake/locks"):
        if (out / name).exists():
            (scratch / name).symlink_to(out / name)
    return scratch


def _frozen(settings: Config, folder: Path) -> Path:
    """Write the checked config under its own hash, so that no later command can change it."""
    # Snakemake runs in Python's UTF-8 mode, and this process may not.
    data_folder = os.fsencode(settings.data_folder or "").decode(errors="surrogateescape")
    text = config_text(settings, allow_unicode=False) + yaml.safe_dump({"data_folder": data_folder})
    path = folder / f"config-{hashlib.sha256(text.encode()).hexdigest()[:16]}.yaml"
    write_text(text, path)
    return path


def _environment(spare: Path) -> dict[str, str]:
    """Return Snakemake's environment: UTF-8, with caches in `spare` if the home is not writable."""
    environment = {**os.environ, "PYTHONUTF8": "1"}
    for name, default in {"XDG_CACHE_HOME": "~/.cache", "XDG_CONFIG_HOME": "~/.config"}.items():
        folder = Path(os.path.expanduser(environment.get(name) or default)).absolute()
        nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            environment[name] = str(spare / "home")
    return environment


def _run_snakemake(
    options: list[str], environment: dict[str, str], output: IO[bytes] | None
) -> int:
    """Run Snakemake under the supervisor, which stops it once our end of a pipe closes."""
    theirs, ours = os.pipe()
    with open(ours, "wb", buffering=0) as pipe, _closing_on_signal(pipe.close) as received:
        command = [sys.executable, "-P", "-c", _SUPERVISOR, str(theirs), *options]
        process = subprocess.Popen(command, env=environment, stdout=output, pass_fds=[theirs])
        os.close(theirs)
        status = process.wait()
    return 128 + received[0] if received else status


@contextmanager
def _closing_on_signal(close: Callable[[], None]) -> Iterator[list[int]]:
    """Call `close` on a stop signal, and yield the list of those received.

    A signal that is ignored, as under nohup, stays ignored.
    """
    received: list[int] = []

    def stop(number: int, _: object) -> None:
        received.append(number)
        close()

    with ExitStack() as stack:
        in_main_thread = threading.current_thread() is threading.main_thread()
        for number in STOP_SIGNALS if in_main_thread else ():
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                stack.callback(signal.signal, number, signal.signal(number, stop))
        yield received
