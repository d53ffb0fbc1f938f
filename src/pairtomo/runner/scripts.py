"""What the scripts in `workflow/scripts/` share: run one job, with its output in its log."""

import gc
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pairtomo.support.errors import InputError


def run_job(snakemake: Any, function: Callable[..., Any]) -> None:
    """Call `function` with the arguments that the plan gave this job, and write the job's record.

    `snakemake` is the object that a script gets. A user's mistake ends the job with one message.
    """
    job, record = snakemake.params.job, str(snakemake.output.record)
    with suppress(OSError), open(snakemake.log[0], "wb") as log:
        os.dup2(log.fileno(), sys.stdout.fileno())
        os.dup2(log.fileno(), sys.stderr.fileno())
    try:
        job.run(Path(record.removesuffix(job.marker)), snakemake.threads, function)
    except InputError as error:
        sys.stdout.flush()  # the cause must be the log's last line
        sys.exit(f"error: {error}")
    print("finished")
    gc.freeze()  # else Python spends 0.3 s of each job on collecting garbage as it exits
