"""Write files atomically, so that an interrupted write leaves no partial file."""

import errno
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pairtomo.support.errors import InputError, WriteError

PathLike = str | os.PathLike[str]
_NEARLY_FULL_BYTES = 1_000_000
_SPACE_ERRORS = {errno.ENOSPC, errno.EDQUOT}
_PERMISSION_ERRORS = {errno.EACCES, errno.EPERM, errno.EROFS}
_PATH_ERRORS = {errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.ENOTEMPTY}
_PATH_ERRORS |= {errno.ENAMETOOLONG, errno.ELOOP}


def as_path(path: PathLike, name: str = "path") -> Path:
    """Convert a function's argument to a Path, or raise an InputError that names it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{name}: expected a path, not {path!r}")
    return Path(path)


@contextmanager
def writing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path beside `path`, and rename it into place once it is written."""
    target = as_path(path)
    scratch = target.with_name(f".partial-{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        os.replace(scratch, target)
    except (OSError, RuntimeError) as error:  # netCDF reports a full disk as either
        raise WriteError(f"{target}: cannot be written ({_write_failure(target, error)})") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def require_writable(path: PathLike) -> None:
    """Raise the error that writing `path` would give, before long work that would be lost."""
    if (target := as_path(path)).is_dir():
        raise InputError(f"{target}: is a directory; name a file")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise WriteError(f"{target}: cannot be written ({_write_failure(target, error)})") from None


def _write_failure(target: Path, error: Exception) -> str:
    """Return the cause of a failed write, with its remedy."""
    number, cause = getattr(error, "errno", None), str(getattr(error, "strerror", None) or error)
    # On a full disk, netCDF says "HDF error", or "Permission denied" if it cannot start the file.
    may_be_space = number in _SPACE_ERRORS or "HDF error" in cause
    with suppress(OSError):
        is_full = shutil.disk_usage(target.parent).free < _NEARLY_FULL_BYTES
        if is_full and (may_be_space or number == errno.EACCES):
            return "the disk is full; free some space and run the command again"
    if may_be_space:
        return f"{cause}; check the free disk space and your quota"
    if number == errno.EFBIG:
        return f"{cause}; check the limit on the size of a file"
    if number in _PERMISSION_ERRORS:
        return f"{cause}; check the path and its permissions"
    return f"{cause}; check the path" if number in _PATH_ERRORS else cause


def write_text(text: str, path: PathLike) -> None:
    with writing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace")
