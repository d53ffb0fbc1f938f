"""Compile inner loops with numba, with a cache wherever one can be written.

Compiled code holds the constants and the compiled functions that it imports, but numba's cache
notices a change only in the function's own file. We put a hash of the imports in its file names.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import CompileResultCacheImpl, FunctionCache

from pairtomo.support.source_hashes import imports_hash


def compiled(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile the decorated function at its first call, to run without the interpreter lock."""
    if function is None:
        return partial(compiled, **options)
    dispatcher: Any = njit(function, nogil=True, **options)
    if imports_hash(function.__module__):
        with suppress(RuntimeError):  # neither the installation nor the home folder can be written
            dispatcher._cache = _Cache(function)  # as `cache=True` does
    return dispatcher


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a small function as `compiled` does, and inline it into compiled callers."""
    return compiled(function, inline="always")


class _HashedNames(CompileResultCacheImpl):
    def __init__(self, function: Callable[..., Any]) -> None:
        self.sources_hash = imports_hash(function.__module__)
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{super().get_filename_base(fullname, abiflags)}.{self.sources_hash}"


class _Cache(FunctionCache):
    _impl_class: Any = _HashedNames

    def save_overload(self, sig: Any, data: Any) -> None:
        """Save one compiled signature, and delete what other versions of its module left."""
        names: Any = self._impl
        module = names.filename_base.partition(".")[0]
        for file in Path(self.cache_path).glob(f"{module}.*.nb[ic]"):
            if names.sources_hash not in file.name:
                with suppress(OSError):
                    file.unlink()
        super().save_overload(sig, data)
