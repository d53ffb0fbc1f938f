"""Every use of Snakemake beyond its documented interface.

`tests/workflow/test_internals.py` tries each function, and `pyproject.toml` bounds Snakemake's
version for their sake. `workflow` is the object of that name in a Snakefile.
"""

from pathlib import Path
from typing import Any

from pairtomo.support.errors import InputError


def force(workflow: Any, path: str) -> None:
    """Force the job of this output to run, as a Snakefile cannot say that a file is damaged."""
    workflow.dag.forcefiles.add(path)


def with_prefix(workflow: Any, path: str) -> str:
    """Return an output's path under the `prefix` that a parent workflow gave this module."""
    return str(workflow.modifier.path_modifier.modify(path, "output"))


def is_module(workflow: Any) -> bool:
    return not workflow.modifier.is_main_snakefile()


def is_main_process(workflow: Any) -> bool:
    """Return whether this is the user's own Snakemake, and not one inside a cluster's job."""
    return bool(workflow.is_main_process)


def is_dry_run(workflow: Any) -> bool:
    return bool(workflow.output_settings.dryrun)


def config_files(workflow: Any) -> list[Path]:
    """Return the files of `--configfile`."""
    return [Path(file) for file in workflow.overwrite_configfiles or ()]


def remote_executor(workflow: Any) -> str | None:
    """Return the name of the executor, or None where jobs run here. Call it from `onstart`."""
    return None if workflow.local_exec else str(workflow.executor_plugin.name)


def lock_files(folder: Path) -> list[Path]:
    """Return Snakemake's locks on a working folder. Each lists the paths that it protects."""
    return list(folder.glob(".snakemake/locks/*.lock"))


def asks_for_dry_run(arguments: list[str]) -> bool:
    """Return whether a command line of Snakemake has `-n`, in any of its spellings."""
    from snakemake.cli import get_argument_parser

    try:
        return bool(get_argument_parser().parse_args(arguments).dryrun)
    except SystemExit as ended:
        if ended.code:
            raise InputError("Snakemake does not take the arguments after `--`") from None
        raise
