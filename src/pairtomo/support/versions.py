"""The versions of the libraries that results depend on."""

from functools import cache
from importlib.metadata import PackageNotFoundError, version

NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba")


@cache
def library_versions() -> dict[str, str]:
    """Return each library's version by its name, without importing it."""
    found = {}
    for name in (*NUMERICAL_LIBRARIES, "snakemake"):
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            found[name] = "not installed"
    return found
