"""Import a user's Python module, and hash it with the user's other modules that it uses."""

import hashlib
import os
import sys
from collections.abc import Iterator
from importlib import import_module, invalidate_caches
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from pairtomo.support.import_scanning import imported_files, named_files
from pairtomo.support.library_files import is_installed, is_library
from pairtomo.support.module_sets import ModuleSet, active_set, true_path

USER_MODULE_PREFIX = "pairtomo_user_"


class UserCode(ModuleSet):
    """A file, or a module given by its name, imported into a set of modules of its own."""

    def __init__(self, target: Path | str, folder: Path, search_path: tuple[str, ...]) -> None:
        super().__init__(search_path, folder)
        self.target, self.folder = target, folder
        with self.active():
            self.module = self._run(target) if isinstance(target, Path) else self._import(target)
            self._loaded = list(self.sources)
            present = self._present_sources()
        self._hashed = {file: self.sources.setdefault(file, now) for file, now in present.items()}
        # In the order of the imports and without their paths, so that the folder can be moved.
        hashes = (hashlib.sha256(source).digest() for source in self._hashed.values())
        self.hash = hashlib.sha256(b"".join(hashes)).hexdigest()[:32]

    @property
    def unhashed_files(self) -> list[Path]:
        """Return the user's files that calls have loaded, and that the hash misses."""
        if len(self.sources) == len(self._hashed):
            return []
        return [file for file in self.sources if file not in self._hashed]

    def is_current(self) -> bool:
        """Return whether importing it again would load the same files, with the same content."""
        with self.active(runs_code=False):
            try:
                return not self.unhashed_files and self._present_sources() == self._hashed
            except OSError:
                return False

    def _run(self, file: Path) -> ModuleType:
        name = USER_MODULE_PREFIX + hashlib.sha256(os.fsencode(file)).hexdigest()[:16]
        code = compile(self.read(file), file, "exec", dont_inherit=True)
        module = module_from_spec(spec_from_file_location(name, file) or ModuleSpec(name, None))
        sys.modules[name] = module  # dataclasses and pickle look a class's module up
        exec(code, vars(module))
        return module

    def _import(self, name: str) -> ModuleType:
        # A package is looked for where Python looks. Only one in the folder has its neighbours.
        top, self.prefers_folder = name.partition(".")[0], False
        in_folder = PathFinder.find_spec(top, [str(self.folder)])
        self.prefers_folder = _place(self.locate(top)) == _place(in_folder)
        return import_module(name)

    def _present_sources(self) -> dict[Path, bytes]:
        """Read again the files that were loaded, and all that those may import later."""
        own = getattr(self.module, "__file__", None)
        first = [true_path(own)] if own and os.path.isfile(own) else []
        sources: dict[Path, bytes] = {}
        for start in (*first, *sorted(self._loaded, key=lambda file: file.name)):
            waiting: list[tuple[Path, Path | None]] = [(start, None)]
            while waiting:
                file, folder = waiting.pop()
                if file not in sources:
                    sources[file] = file.read_bytes()
                    waiting += self._used_by(file, sources[file], folder)
        return sources

    def _used_by(
        self, file: Path, source: bytes, folder: Path | None
    ) -> Iterator[tuple[Path, Path | None]]:
        """Yield the user's files that a source uses, each with any other folder to search first."""

        def find(name: str) -> ModuleSpec | None:
            return (folder and PathFinder.find_spec(name, [str(folder)])) or self.locate(name)

        for package, used in imported_files(file, source, find):
            if not is_library(package, used) or self._is_named_library(package, used):
                yield true_path(used), folder
        for named in () if is_installed(str(file)) else named_files(file, source):
            yield true_path(named), named.parent

    def _is_named_library(self, package: str, file: str) -> bool:
        """Return whether a file is in the installed package that holds the user's function."""
        if isinstance(self.target, Path):
            return Path(file).parent == self.folder
        return package in ("", self.target.partition(".")[0]) and package != "pairtomo"


def _place(spec: ModuleSpec | None) -> list[str]:
    return [] if spec is None else list(spec.submodule_search_locations or [str(spec.origin)])[:1]


_imported: dict[tuple[Path | str, Path, tuple[str, ...]], UserCode] = {}


def present_search_path() -> tuple[str, ...]:
    """Return `sys.path` in a form that means the same in another process or folder."""
    return tuple(dict.fromkeys(os.path.abspath(one) for one in sys.path if isinstance(one, str)))


def load_code(target: Path | str, folder: Path, search_path: tuple[str, ...]) -> UserCode:
    """Import a file, or `package.module` from `search_path` or else from `folder`.

    It is run again only when one of its files has changed.
    """
    folder = target.parent if isinstance(target, Path) else folder
    for (*known, _), code in list(_imported.items()):
        if code is active_set() and known == [target, folder]:
            return code  # as when a method names a cost in its own file
    invalidate_caches()
    key = target, folder, search_path
    if key not in _imported or not _imported[key].is_current():
        _imported[key] = UserCode(*key)
    return _imported[key]
