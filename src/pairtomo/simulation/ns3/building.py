"""Find the C++ compiler and ns-3, and compile the program in `program/`."""

import hashlib
import os
import re
import shlex
import shutil
from pathlib import Path

from pairtomo.simulation.ns3.processes import output_of
from pairtomo.support.atomic_files import writing
from pairtomo.support.errors import InputError

SOURCES = Path(__file__).with_name("program")
_FLAGS = ("-O2", "-std=c++17", "-Wfatal-errors")
"""The compiler stops at its first error, so that its last lines show the cause."""
_LIBRARIES = ("core", "network", "internet", "point-to-point")
_INSTALL = "on Debian or Ubuntu, run `sudo apt-get install g++ libns3-dev`"


def _compiler() -> list[str]:
    """Return the words of CXX, which may hold flags or a launcher, or be a path with spaces."""
    given = os.environ.get("CXX", "").strip() or "g++"
    try:
        words = [given] if shutil.which(given) else shlex.split(given)
    except ValueError as error:
        raise InputError(f"CXX is not a command ({error}); correct it or unset it") from None
    if not shutil.which(words[0]):
        raise InputError(
            f"the simulator ns3 needs a C++ compiler, and {words[0]} was not found; {_INSTALL}, "
            "or name a compiler in CXX"
        )
    return words


def _ns3_version() -> str:
    """Return the version of the ns-3 headers that the compiler finds."""
    command = [*_compiler(), "-E", "-dM", "-x", "c++", "-"]
    failure = f"the simulator ns3 needs the headers of ns-3; {_INSTALL}. The compiler failed"
    macros = output_of(command, failure, stdin='#include "ns3/version-defines.h"\n')
    parts = re.findall(r"#define NS3_VERSION_(MAJOR|MINOR|PATCH) (\S+)", macros)
    return ".".join(number for _, number in sorted(parts))


def build_key() -> str:
    """Return a short hash of the C++ sources and the version of ns-3, to name a build by.

    Raises:
        InputError: if the compiler or the headers of ns-3 are missing.

    Example:
        >>> len(build_key())  # doctest: +SKIP
        12
    """
    version = _ns3_version()
    digest = hashlib.sha256(repr((version, _FLAGS, _LIBRARIES)).encode())
    for path in sorted([*SOURCES.glob("*.cc"), *SOURCES.glob("*.h")]):
        digest.update(path.name.encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()[:12]


def compile_program(target: Path) -> None:
    """Compile the ns-3 program.

    Args:
        target: The executable to write. It is written whole or not at all.

    Raises:
        InputError: if the compiler or ns-3 is missing, or the compilation fails.

    Example:
        >>> compile_program(Path("ns3-pairs"))  # doctest: +SKIP
    """
    failure = f"the simulator ns3, written for ns-3 3.37, does not compile with {_ns3_version()}"
    libraries = [f"-lns3-{name}" for name in _LIBRARIES]
    with writing(target.absolute()) as scratch:
        output_of([*_compiler(), *_FLAGS, SOURCES / "main.cc", "-o", scratch, *libraries], failure)
