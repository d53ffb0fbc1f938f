"""Tell the files of libraries from a user's own code."""

import os
import site
import sysconfig
from contextlib import suppress
from functools import cache
from pathlib import Path

from pairtomo.support.versions import NUMERICAL_LIBRARIES

_SHARED_PACKAGES = {"__main__", "__mp_main__", "pairtomo", *NUMERICAL_LIBRARIES}
"""A process must have one copy of each, even of one that is installed from a checkout."""
_PACKAGE_FOLDERS = tuple(f"{os.sep}{name}-packages{os.sep}" for name in ("site", "dist"))


def is_library(module: str, place: str) -> bool:
    """Return whether a module at the path `place` is Python's, pairtomo's or installed."""
    return module.partition(".")[0] in _SHARED_PACKAGES or is_installed(place)


@cache
def is_installed(place: str) -> bool:
    """Return whether a file or folder came with Python, with pairtomo or from an installer."""
    place = os.path.abspath(place)
    if any(name in place for name in _PACKAGE_FOLDERS) or place.startswith(_library_folders()):
        return True
    path = Path(place)
    return any(one.name in _installed_in(one.parent) for one in (path, *path.parents))


@cache
def _library_folders() -> tuple[str, ...]:
    standard = Path(os.__file__).parent
    folders = [standard, standard.with_name("DLLs"), Path(__file__).parents[1]]
    folders += [Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib", "purelib")]
    folders.append(Path(site.getusersitepackages()))
    return tuple({f"{one}{os.sep}" for folder in folders for one in (folder, folder.resolve())})


@cache
def _installed_in(folder: Path) -> set[str]:
    """Return the files and folders that `pip install --target` put into a folder."""
    names: set[str] = set()
    with suppress(OSError):
        for record in folder.glob("*.dist-info/RECORD"):
            lines = record.read_text("utf-8", "replace").splitlines()
            names |= {line.partition(",")[0].partition("/")[0] for line in lines}
    return names
