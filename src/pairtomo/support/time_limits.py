"""Run a Python function under a time limit, in a forked process that can be killed."""

import multiprocessing.connection
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn, TypeVar

from pairtomo.support.errors import InputError, WriteError, cause_of
from pairtomo.support.processes import end_group, ending_of

Result = TypeVar("Result")


def within_time(function: Callable[[], Result], seconds: float | None, name: str) -> Result:
    """Return what `function` returns, or raise an InputError once `seconds` have passed.

    Unlike a signal, killing a process also stops compiled code, and any program that it started.
    """
    if seconds is None:
        return function()
    _flush()
    reader, writer = multiprocessing.connection.Pipe(duplex=False)
    if (child := os.fork()) == 0:
        _answer(function, writer)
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
    function: Callable[[], object], writer: multiprocessing.connection.Connection
) -> NoReturn:
    try:
        os.setpgid(0, 0)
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
