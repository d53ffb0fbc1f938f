"""End a process with all that it started, and count the CPU time of subprocesses."""

import os
import resource
import signal
from contextlib import suppress

import psutil


def end_group(leader: int) -> None:
    """Kill a process that leads a group of its own, that group, and its other descendants."""
    descendants = []
    with suppress(psutil.Error):
        descendants = psutil.Process(leader).children(recursive=True)
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)
    for process in descendants:
        with suppress(psutil.Error):
            process.kill()


def ending_of(status: int) -> str:
    """Put an exit status into words. A negative one is the number of a signal.

    >>> ending_of(3), ending_of(-11)
    ('ended with status 3', 'was killed by SIGSEGV')
    """
    if status < 0:
        with suppress(ValueError):
            return f"was killed by {signal.Signals(-status).name}"
    return f"ended with status {status}"


def subprocess_seconds() -> float:
    """Return the CPU time of this process's descendants, whether they have ended or still run."""
    running = 0.0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            running += sum(process.cpu_times()[:4])  # its own, and that of its ended children
    ended = resource.getrusage(resource.RUSAGE_CHILDREN)
    return running + ended.ru_utime + ended.ru_stime
