"""Give each user's file its own modules, so that two files can import two modules of one name.

Python has one `sys.modules` and one `sys.path`. While a set is active, they hold its modules and
its path in place of those of the calling program. Libraries stay, and are shared by all.
"""

import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType
from typing import Any

from pairtomo.support.import_scanning import file_of
from pairtomo.support.library_files import is_installed, is_library

_POOL_MODULE = "joblib.externals.loky.reusable_executor"
_POOL_NAMES = ("_executor", "_executor_kwargs")


class _ImportState:
    """What is swapped: the modules that are not libraries, the path, and joblib's workers."""

    def __init__(self, path: Sequence[str] = ()) -> None:
        self.modules: dict[str, Any] = {}
        self.path = list(path)
        self._found: set[str] = set()
        """Names that were imported here. A module may put any object in its own place."""
        # joblib reuses its worker processes, which keep the modules that they have imported.
        self._pool = dict.fromkeys(_POOL_NAMES)

    def take_out(self) -> None:
        """Move this state's modules, path and worker pool out of the interpreter."""
        names = {*_swap.user_modules(), *self._found}
        self.modules = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        self.path = sys.path
        if pool := sys.modules.get(_POOL_MODULE):
            self._pool = {name: getattr(pool, name, None) for name in _POOL_NAMES}

    def put_in(self) -> None:
        """Install this state's modules, path and worker pool in the interpreter."""
        sys.modules.update(self.modules)
        self.path += [entry for entry in _swap.library_path if entry not in self.path]
        sys.path = self.path
        if pool := sys.modules.get(_POOL_MODULE):
            vars(pool).update(self._pool)
        _swap.remember(list(self.modules))


class ModuleSet(_ImportState):
    """The modules of one user's file, and the bytes of every file that was read for them."""

    def __init__(self, search_path: Sequence[str], folder: Path) -> None:
        super().__init__([*search_path, str(folder)])  # last, so that it hides no library
        self.sources: dict[Path, bytes] = {}
        self.prefers_folder = True
        """Whether a module in the folder hides the user's modules that `search_path` leads to."""
        self._search_path, self._folder = search_path, str(folder)

    def take_out(self) -> None:
        super().take_out()
        # A library that extends the path does so once, for all who share it.
        for entry in self.path:
            is_added = entry not in self._search_path and entry != self._folder
            if is_added and isinstance(entry, str) and is_installed(entry):
                _swap.library_path[entry] = None

    @contextmanager
    def active(self, runs_code: bool = True) -> Iterator[None]:
        """Make imports see this set. Other threads that need another set wait meanwhile."""
        outer = _swap.claims.get(threading.get_ident())
        try:
            _swap.claim(self)
            yield
        finally:
            _swap.claim(outer)
            if outer is not None and runs_code:  # its results depend on our files too
                outer.sources.update(self.sources | outer.sources)

    def read(self, file: str | Path) -> bytes:
        """Return a file's bytes as first read, so that what runs is what was hashed."""
        if (path := true_path(file)) not in self.sources:
            self.sources[path] = path.read_bytes()
        return self.sources[path]

    def locate(self, name: str, folders: Any = None, target: Any = None) -> ModuleSpec | None:
        """Find a module as an import would while this set is active, without running it."""
        finders = (one for one in sys.meta_path if one is not self and hasattr(one, "find_spec"))
        spec = next(filter(None, (one.find_spec(name, folders, target) for one in finders)), None)
        if folders is not None:
            return spec
        if spec is None:  # the program may have loaded it from a file that is on no path
            file = getattr(_swap.program.modules.get(name), "__file__", None)
            return spec_from_file_location(name, file) if file and os.path.isfile(file) else None
        if not (self.prefers_folder and _is_users(name, spec)):
            return spec
        # As for a script, only what the file itself put first on the path comes before its folder.
        path = list(sys.path)
        first = self._search_path[0] if self._search_path else None
        place = len(path) - 1 - path[::-1].index(first) if first in path else 0
        path.insert(place, self._folder)
        nearer = PathFinder.find_spec(name, path)
        if nearer and not (nearer.has_location or spec.has_location):  # a namespace package
            parts = list(dict.fromkeys(nearer.submodule_search_locations or ()))
            if parts != list(dict.fromkeys(spec.submodule_search_locations or ())):
                spec.submodule_search_locations = parts
        return nearer if nearer and nearer.has_location else spec

    def find_spec(self, name: str, folders: Any = None, target: Any = None) -> ModuleSpec | None:
        """Find a module for `sys.meta_path`, and record its source if it is the user's."""
        spec = self.locate(name, folders, target)
        if spec and (file := file_of(spec)) and not is_library(name, file):
            self.read(file)
            self._found.add(name)
        return spec


def active_set() -> ModuleSet | None:
    return _swap.active


def true_path(file: str | Path) -> Path:
    """Resolve a file's folder but not the file, as a link's relative imports start there."""
    return Path(file).parent.resolve() / Path(file).name


def _is_users(name: str, spec: Any) -> bool:
    """Return whether a module is the user's own, and no library."""
    if not isinstance(spec, ModuleSpec):
        return False
    if spec.has_location:
        return not is_library(name, str(spec.origin))
    with suppress(KeyError):  # a namespace package whose parent is gone
        folders = list(spec.submodule_search_locations or ())
        return bool(folders) and not any(is_library(name, folder) for folder in folders)
    return False


def _spec_of(module: Any) -> Any:
    with suppress(AttributeError):  # `getattr` would make a lazy module load itself
        return object.__getattribute__(module, "__spec__")


_usual_code = SourceFileLoader.get_code


def _code_from_source(loader: SourceFileLoader, name: str) -> CodeType | None:
    """Compile a user's file anew, as a .pyc misses an edit that keeps the size and the second.

    It replaces the loader's method, since `spec_from_file_location` asks no finder.
    """
    if _swap.active is None or is_library(name, loader.path):
        return _usual_code(loader, name)
    return compile(_swap.active.read(loader.path), loader.path, "exec", dont_inherit=True)


class _Swap:
    """Which set is in `sys.modules`, and which threads need it there."""

    def __init__(self) -> None:
        self.active: ModuleSet | None = None
        self.program = _ImportState()
        self.claims: dict[int, ModuleSet] = {}
        self.library_path: dict[str, None] = {}
        self._turn = threading.Condition()
        self._names: list[str] = []
        self._seen: Any = None

    def claim(self, wanted: ModuleSet | None) -> None:
        """Give up this thread's set, and wait until `wanted` can be the active one."""
        with self._turn:
            self.claims.pop(threading.get_ident(), None)
            self._turn.notify_all()
            if wanted is not None:
                self._turn.wait_for(lambda: all(one is wanted for one in self.claims.values()))
                self.claims[threading.get_ident()] = wanted
            self._activate(next(iter(self.claims.values()), None))

    def _activate(self, wanted: ModuleSet | None) -> None:
        if wanted is self.active:
            return
        (self.active or self.program).take_out()
        (wanted or self.program).put_in()
        # A new list, as another thread may be going through the old one.
        finders = [one for one in sys.meta_path if one is not self.active]
        sys.meta_path = [wanted, *finders] if wanted else finders
        loader: Any = SourceFileLoader
        loader.get_code = _code_from_source if wanted else _usual_code
        self.active = wanted

    def user_modules(self) -> list[str]:
        """Return the names of the user's loaded modules, searching only after a new import."""
        if self._seen == _last_import():
            return self._names
        return [name for name, one in sys.modules.copy().items() if _is_users(name, _spec_of(one))]

    def remember(self, names: list[str]) -> None:
        self._names, self._seen = names, _last_import()


def _last_import() -> Any:
    """Return a value that changes whenever a module is imported."""
    with suppress(RuntimeError):  # another thread is importing
        return len(sys.modules), next(reversed(sys.modules.items()))
    return object()


_swap = _Swap()
