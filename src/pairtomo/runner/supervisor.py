"""Snakemake's process under `pairtomo run`. It stops all its jobs when the command ends.

The command holds one end of a pipe, which closes when it is told to stop and also when it is
killed. This process waits for that in a thread.
"""

import os
import runpy
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from pairtomo.runner.terminal import Terminal
from pairtomo.support.errors import InputError

STOP_SIGNALS = (signal.SIGTERM, signal.SIGHUP, signal.SIGINT)
_SECONDS_TO_END = 3
"""Seconds that a job gets to end after each signal, before the next and harsher step."""
_SECONDS_TO_CLEAN_UP = 60
"""Seconds that Snakemake gets to cancel its cluster jobs and unlock, before this process exits."""
_SECONDS_TO_SUSPEND = 0.05
"""Seconds for a suspended process to finish a fork that it had begun."""


@dataclass
class Supervision:
    """What the Snakefile and this process share."""

    terminal: Terminal
    conclude: Callable[[int], int] | None = None
    """The Snakefile sets it. It gets Snakemake's exit status, and returns the command's."""
    is_stopping: bool = False


current: Supervision | None = None
"""This process's supervision, or None if Snakemake was started without `pairtomo run`."""
_ending_jobs = threading.Lock()
"""Held while jobs are being ended. An exit in that time would leave some suspended or running."""


def _suspended_with_descendants(jobs: list[psutil.Process]) -> set[psutil.Process]:
    """Suspend these processes and all their descendants, and return them.

    A running job could start a worker after its children were listed, which would then outlive it.
    """
    found: set[psutil.Process] = set()
    new = set(jobs)
    while new:
        for process in new:
            with suppress(psutil.Error):
                process.suspend()
        time.sleep(_SECONDS_TO_SUSPEND)
        found |= new
        children = set()
        for process in new:
            with suppress(psutil.Error):
                children.update(process.children())
        new = children - found
    return found


def _end_jobs(processes: list[psutil.Process]) -> None:
    """Terminate these processes and their descendants, and kill those that do not end in time."""
    with _ending_jobs:
        jobs = _suspended_with_descendants(processes)
        for stop in (psutil.Process.terminate, psutil.Process.kill):
            for process in jobs:
                with suppress(psutil.Error):
                    stop(process)
                    process.resume()
            deadline = time.monotonic() + _SECONDS_TO_END
            while time.monotonic() < deadline and any(map(_is_running, jobs)):
                time.sleep(0.05)


def _is_running(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def _watch(pipe: int, supervision: Supervision) -> None:
    """Wait until the command closes the pipe, and then stop Snakemake and all its jobs."""
    os.read(pipe, 1)
    supervision.is_stopping = True
    jobs = psutil.Process().children(recursive=True)
    # On an interrupt Snakemake cancels its cluster jobs, waits for the local ones, and unlocks.
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGUSR1)
    _end_jobs(jobs)
    for _ in range(_SECONDS_TO_CLEAN_UP):  # a job may have been just about to start
        time.sleep(1)
        children = psutil.Process().children(recursive=True)
        _end_jobs([process for process in children if _is_job(process)])
    os._exit(1)


def _is_job(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return any(".snakemake/scripts/" in word for word in process.cmdline())
    return False


def _run_snakemake() -> int:
    try:
        runpy.run_module("snakemake", run_name="__main__")
    except KeyboardInterrupt:
        return 1
    except SystemExit as ended:
        return ended.code if isinstance(ended.code, int) else int(ended.code is not None)
    return 0


def main() -> None:
    """Run Snakemake in this process, and exit with the command's status.

    The arguments are the pipe, the log's path, whether to show that log, and Snakemake's own.
    """
    global current
    pipe, log, verbose = (sys.argv.pop(1) for _ in range(3))
    os.set_inheritable(int(pipe), False)
    # A terminal signals the whole process group. Only the pipe counts, so Snakemake stops once.
    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: None)
    signal.signal(signal.SIGUSR1, signal.default_int_handler)
    current = Supervision(Terminal(Path(log) if log else None, bool(verbose)))
    threading.Thread(target=_watch, args=(int(pipe), current), daemon=True).start()
    with current.terminal as terminal:
        status = _run_snakemake()
        try:
            if current.conclude:
                status = current.conclude(status)
            else:  # it refused the Snakefile, or did something other than run jobs
                terminal.show_log()
        except InputError as error:
            terminal.say(f"error: {error}")
            status = 1
    _ending_jobs.acquire()  # never released, so no job is suspended from here on
    sys.exit(status)
