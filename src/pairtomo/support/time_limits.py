"""Run a Python function in a forked process, which can be killed at a time limit, or can crash."""

import multiprocessing.connection
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn, TypeVar

from pairtomo.support.errors import InputError, WriteError, cause_of
from pairtomo.support.processes import end_group, ending_of
from pairtomo.support.programs import Output, end_of

Result = TypeVar("Result")


def within_time(function: Callable[[], Result], seconds: float | None, name: str) -> Result:
    """Call `function`: in this process if there is no time limit, and else in its own."""
    return function() if seconds is None else in_own_process(function, seconds, name)


def in_own_process(function: Callable[[], Result], seconds: float | None, name: str) -> Result:
    """Return what `function` returns. Any failure is an InputError with its last lines of output.

    Unlike a signal, killing a process also stops compiled code, and any program that it started.
    """
    with tempfile.TemporaryFile() as output:
        try:
            return _forked(function, seconds, name, output.fileno())
        except WriteError:
            raise
        except InputError as error:
            printed = end_of(output)
            ending = f"; {Output(printed, '').ending}" if printed.strip() else ""
            raise InputError(f"{error}{ending}") from None
        finally:
            print(end_of(output), end="")


def _forked(
    function: Callable[[], Result], seconds: float | None, name: str, output: int
) -> Result:
    """Call the function in a child process, and kill all that it started when it ends."""
    _flush()
    reader, writer = multiprocessing.connection.Pipe(duplex=False)
    if (child := os.fork()) == 0:
        _answer(function, writer, output)
    writer.close()
    answer, is_late = None, False
    try:
        with suppress(OSError):  # the child does the same, and either may come first
            os.setpgid(child, child)
        is_late = not reader.poll(seconds)
        with suppress(EOFError):
            answer = None if is_late else reader.recv_bytes()
    finally:
        reader.close()
        end_group(child)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if is_late:
        raise InputError(f"{name} was stopped at its timeout of {seconds:g} s")
    if answer is None:
        raise InputError(f"{name} {ending_of(status)} before it returned")
    result, error = pickle.loads(answer)
    if error:
        raise error
    return result


def _answer(
    function: Callable[[], object], writer: multiprocessing.connection.Connection, output: int
) -> NoReturn:
    """Run the function in the child, send its result or error to the parent, and exit."""
    try:
        os.setpgid(0, 0)
        for stream in (1, 2):
            os.dup2(output, stream)
        # Line by line, so that a crash loses none.
        sys.stdout = sys.stderr = os.fdopen(output, "w", 1, errors="backslashreplace")
        try:
            answer = pickle.dumps((function(), None))
        except WriteError as error:
            answer = pickle.dumps((None, error))
        except Exception as error:
            answer = pickle.dumps((None, InputError(cause_of(error))))
        _flush()
        writer.send_bytes(answer)
    finally:
        os._exit(1)  # the parent's clean-up is not ours to run


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
