"""Clear the lock that a killed Snakemake left, once its owner is certainly dead.

Snakemake's lock does not name its owner. So every run holds an operating-system lock on a file of
its own, which the kernel releases however the process ends.
"""

import atexit
import fcntl
import socket
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO

from pairtomo.runner.snakemake_internals import lock_files

FOLDER = Path(".snakemake", "pairtomo")


@cache
def take_over() -> IO[str] | None:
    """Register this process, and remove our Snakemake locks if all earlier runs are dead."""
    with suppress(OSError):  # the file system may have no locks; `--unlock` is then needed
        FOLDER.mkdir(parents=True, exist_ok=True)
        with (FOLDER / "registration").open("w") as turn:
            fcntl.flock(turn, fcntl.LOCK_EX)  # two runs that start at once take turns
            earlier = list(FOLDER.glob("owner-*"))
            if earlier and all(map(_is_dead, earlier)):
                locks = lock_files(Path())
                if any(b"results/" in lock.read_bytes() for lock in locks):
                    earlier = [*locks, *earlier]
                for path in earlier:
                    path.unlink()
            own = (FOLDER / f"owner-{uuid.uuid4().hex}-{socket.gethostname()}").absolute()
            held = own.open("w")
            atexit.register(own.unlink, missing_ok=True)
            fcntl.flock(held, fcntl.LOCK_EX)
            return held  # the cache keeps it open
    return None


def _is_dead(owner: Path) -> bool:
    """Return whether the process that registered this file has certainly ended."""
    # Locks on a shared file system may not reach across machines.
    if owner.name.split("-", 2)[-1] != socket.gethostname():
        return False
    try:
        with owner.open("r+") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
