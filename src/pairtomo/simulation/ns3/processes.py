"""Run the compiler or the compiled program, and put a failure into words."""

import os
import subprocess
from collections.abc import Sequence
from pathlib import Path

from pairtomo.support.errors import InputError
from pairtomo.support.processes import ending_of

_LAST_LINES = 12


def output_of(command: Sequence[str | Path], failure: str, stdin: str = "") -> str:
    """Return a command's standard output, or raise `failure` with the last lines that it wrote."""
    # Through these variables ns-3 takes other defaults, which no cache key would show.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NS_")}
    try:
        done = subprocess.run(
            command,
            input=stdin,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env=environment,
            check=False,
        )
    except OSError as error:
        raise InputError(f"{failure}: cannot start {command[0]} ({error.strerror})") from None
    if done.returncode == 0:
        return done.stdout
    ending = f"it {ending_of(done.returncode)}"
    lines = (done.stdout.splitlines() + done.stderr.splitlines())[-_LAST_LINES:]
    raise InputError("\n".join([f"{failure} ({ending}){':' if lines else ''}", *lines]))
