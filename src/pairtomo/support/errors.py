"""The exceptions that stand for a user's mistake, and how failures are put into words."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input, or a file that cannot be read or written.

    It is a `ValueError`, whose message names the cause and the remedy.

    Example:
        >>> from pairtomo import Network
        >>> try:
        ...     Network.path([-0.5])
        ... except InputError as error:
        ...     print(error)
        network: queues.q1.load: a load cannot be negative (-0.5)
    """


class WriteError(InputError):
    """A file could not be written. That ends a campaign's job, where bad input fails one case."""


@contextmanager
def errors_in(source: object) -> Iterator[None]:
    """Put the name of a file or of a config key before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}" if source else str(error)) from error.__cause__


def cause_of(error: BaseException) -> str:
    """Return why one case failed, in one line. Re-raise a WriteError, which fails them all."""
    if isinstance(error, WriteError):
        raise error
    if isinstance(error, InputError):
        return " ".join(str(error).split())
    place = traceback.extract_tb(error.__traceback__)[-1]
    return " ".join(
        f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})".split()
    )
