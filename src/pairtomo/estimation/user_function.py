"""A user's own function, named as `file.py:function` or `package.module:function`.

Naming a file runs it, with all the user's rights.
"""

import copy
import difflib
import inspect
import json
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self, get_args

from pairtomo.support.errors import InputError
from pairtomo.support.python_files import UserCode, load_code, present_search_path

_BY_KEYWORD = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
_BY_POSITION = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def names_a_function(given: Any) -> bool:
    """Return whether a method or a cost is the user's own, and not one of our names."""
    return callable(given) or (isinstance(given, str) and (":" in given or given.endswith(".py")))


@dataclass(frozen=True, eq=False)
class UserFunction:
    """The function with its keyword arguments. Only its name travels to other processes."""

    name: str
    """As the user wrote it."""
    folder: Path = field(default_factory=Path)
    """What the name is relative to."""
    source_hash: str = ""
    """The hash of its module, and of the user's other modules that this imports."""
    given: Callable[..., Any] | None = None
    """The function itself, where a Python program passed it in place of a name."""
    arguments: Mapping[str, Any] = field(default_factory=dict)
    search_path: tuple[str, ...] = ()
    """`sys.path` when it was found, so that a worker imports the files that were hashed."""
    is_stored: bool = False
    """Whether its results are kept under the hash, which must then miss none of its files."""

    passed: int = 2
    """How many arguments pairtomo passes by position."""

    @classmethod
    def find(cls, given: Any, folder: Path | None = None, is_stored: bool = False) -> Self:
        """Import the function. A name that leads to none is an InputError."""
        if isinstance(given, cls):
            return given
        if callable(given):
            return cls(getattr(given, "__name__", type(given).__name__), given=given)
        module, _, function = given.rpartition(":")
        if not (module and function.isidentifier()):
            raise InputError(f"{given}: write file.py:function, or package.module:function")
        folder, path = (folder or Path()).absolute(), present_search_path()
        unhashed = cls(given, folder, search_path=path, is_stored=is_stored)
        code = unhashed._import()
        found = replace(unhashed, source_hash=code.hash)
        vars(found)["_imported"] = code
        found.function  # noqa: B018 (raises if the module lacks it)
        return found

    def __str__(self) -> str:
        return self.name

    def __call__(self, first: Any, second: Any) -> Any:
        function = self.function
        with self._own_modules():
            return function(first, second, **self.arguments)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_imported"}

    def describe(self) -> dict[str, Any]:
        """Return all that the function's results depend on, as JSON data."""
        arguments = json.loads(json.dumps(self.arguments, default=repr))
        return {"function": self.name, "arguments": arguments, "source_hash": self.source_hash}

    @property
    def _module_name(self) -> str:
        return self.name.rpartition(":")[0]

    @property
    def _file(self) -> Path | None:
        is_file = self._module_name.endswith(".py")
        return self.folder / Path(self._module_name).expanduser() if is_file else None

    def _import(self) -> UserCode:
        try:
            if self._file:
                self._file.open("rb").close()
        except OSError as error:
            problem = f"{error.filename} cannot be read ({error.strerror}); check the path"
            raise InputError(f"{self.name}: {problem}") from None
        with self.reporting_errors("cannot be imported: "):
            code = load_code(self._file or self._module_name, self.folder, self.search_path)
        if not str(getattr(code.module, "__file__", "")).endswith(".py"):
            raise InputError(f"{self.name}: {self._module_name} has no Python source file")
        return code

    @property
    def _code(self) -> UserCode:
        """Return the imported module, importing it again in a new process or after a stray load."""
        code = vars(self).get("_imported")
        # What one run loaded beyond the hash must neither serve nor fail the next.
        if code is None or (self.is_stored and code.unhashed_files):
            code = self._import()
            if code.hash != self.source_hash:
                raise InputError(f"{self.name} has changed since this run started; run it again")
            vars(self)["_imported"] = code
        return code

    @property
    def function(self) -> Callable[..., Any]:
        """Return the bare function, which must be called within `running`."""
        if self.given is not None:
            return self.given
        names, wanted = vars(self._code.module), self.name.rpartition(":")[2]
        if callable(names.get(wanted)):
            return names[wanted]
        own = [k for k, v in names.items() if getattr(v, "__module__", "") == names["__name__"]]
        hint = f"its functions are: {', '.join(own)}" if own else "it defines none"
        raise InputError(
            f"{self._module_name} has no function '{wanted}'; {_close(wanted, own, hint)}"
        )

    @property
    def is_generator(self) -> bool:
        inner = inspect.unwrap(self.function)
        return any(map(inspect.isgeneratorfunction, (inner, type(inner).__call__)))

    @property
    def _parameters(self) -> list[inspect.Parameter]:
        try:
            return list(inspect.signature(self.function).parameters.values())
        except (TypeError, ValueError):
            raise InputError(f"{self.name}: has no signature; wrap it in a function") from None

    @property
    def keywords(self) -> dict[str, inspect.Parameter]:
        """Return the function's parameters after those that pairtomo passes by position."""
        passed = [p.name for p in self._parameters[: self.passed] if p.kind in _BY_POSITION]
        return {
            p.name: p for p in self._parameters if p.kind in _BY_KEYWORD and p.name not in passed
        }

    @property
    def takes_any_keyword(self) -> bool:
        return any(p.kind is p.VAR_KEYWORD for p in self._parameters)

    @property
    def whole_number_keywords(self) -> list[str]:
        """Return the keywords that take integers: those annotated `int`, and `block_size`."""
        whole = (int, "int", int | None, "int | None")
        return [
            k for k, one in self.keywords.items() if one.annotation in whole or k == "block_size"
        ]

    def value_of(self, keyword: str) -> Any:
        """Return a keyword argument as given, or its default, or None."""
        default = getattr(self.keywords.get(keyword), "default", None)
        return self.arguments.get(keyword, None if default is inspect.Parameter.empty else default)

    def with_arguments(
        self, arguments: Mapping[str, Any], passed: str, other_keys: Any = ()
    ) -> Self:
        """Return a copy with these keyword arguments, checked against the signature.

        `passed` lists the positional arguments that come before them, as in "network, pairs".
        """
        changed = copy.copy(self)
        # The copy keeps the imported code, as a sweep may make a million copies.
        vars(changed).update(vars(self), passed=passed.count(",") + 1)
        keywords = changed.keywords
        if not self.takes_any_keyword:
            for key in (key for key in arguments if key not in keywords):
                hint = f"it takes: {', '.join(keywords)}" if keywords else "it takes none"
                close = _close(str(key), [*keywords, *other_keys], hint)
                raise InputError(f"{self.name} has no keyword argument '{key}'; {close}")
        try:
            inspect.signature(self.function).bind(*[None] * changed.passed, **arguments)
        except TypeError as error:
            call = f"({', '.join([passed, *map(str, arguments)])})"
            raise InputError(f"{self.name} cannot be called with {call}: {error}") from None
        if self.given is None:
            arguments = {key: _typed(value, keywords.get(key)) for key, value in arguments.items()}
        vars(changed).update(arguments=dict(arguments))
        return changed

    def error(self, problem: str, line: int | None = None) -> InputError:
        """Return an InputError about the function's result, placed at `line` or at its start."""
        inner = inspect.unwrap(self.function)
        code = getattr(getattr(inner, "func", inner), "__code__", None)
        place = (
            f" ({self._shown(code.co_filename)}, line {line or code.co_firstlineno})"
            if code
            else ""
        )
        return InputError(f"{self.name} {problem}{place}")

    @contextmanager
    def running(self, doing: str = "raised ") -> Iterator[None]:
        """Surround any run of the user's code: it gets its own modules, and reports its errors."""
        with self._own_modules(), self.reporting_errors(doing):
            yield

    @contextmanager
    def _own_modules(self) -> Iterator[None]:
        if self.given is not None:
            yield
            return
        code = self._code
        try:
            with code.active():
                yield
        except Exception:  # a failure is stored too
            self._require_hashed(code)
            raise
        self._require_hashed(code)

    def _require_hashed(self, code: UserCode) -> None:
        """Raise an InputError if a stored run loaded a file that its hash does not cover."""
        if self.is_stored and (files := code.unhashed_files):
            raise InputError(
                f"{self.name} loaded {self._shown(str(files[0]))} only while it ran, so an edit "
                f"of that file would not repeat its runs; import it at the top of "
                f"{self._module_name}"
            )

    @contextmanager
    def reporting_errors(self, doing: str = "raised ") -> Iterator[None]:
        """Turn whatever the user's code raises into an InputError with its file and line."""
        try:
            yield
        except (Exception, SystemExit) as error:
            text = error.msg if isinstance(error, SyntaxError) else error
            cause = f"{type(error).__name__}: {text}".removesuffix(": ")
            raise InputError(f"{self.name} {doing}{cause}{self._place_of(error)}") from error

    def _place_of(self, error: BaseException) -> str:
        """Return the file and line of an error in the user's own code, as text for a message."""
        if isinstance(error, SyntaxError) and error.filename:
            return f" ({self._shown(error.filename)}, line {error.lineno})"
        ours = (str(Path(__file__).parents[1]), "<frozen", inspect.getfile(contextmanager))
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if not frame.filename.startswith(ours)
            and Path(frame.filename).parent.name != "importlib"
        ]
        if not frames:
            return ""
        last = [frame for frame in frames if frame.filename == frames[0].filename][-1]
        return f" ({self._shown(last.filename)}, line {last.lineno})"

    def _shown(self, file: str) -> str:
        with suppress(ValueError):
            return str(Path(file).relative_to(self.folder))
        return file


def _close(word: str, known: list[str], otherwise: str) -> str:
    """Return a "did you mean" hint for a misspelt word, or `otherwise`."""
    close = difflib.get_close_matches(word, known, n=1)
    return f"did you mean '{close[0]}'?" if close else otherwise


def _typed(value: Any, parameter: inspect.Parameter | None) -> Any:
    """Convert a setting to its parameter's type. YAML leaves 1e-3 as text, and `--set` all."""
    default, annotation = (
        getattr(parameter, "default", None),
        getattr(parameter, "annotation", None),
    )
    if (
        isinstance(default, str)
        or str in (annotation, *get_args(annotation))
        or annotation in ("str", "str | None")
    ):
        return value
    if isinstance(value, str):
        for read in (json.loads, float):
            with suppress(ValueError):
                value = read(value)
                break
    takes_whole = type(default) is int or annotation in (int, "int")
    return int(value) if takes_whole and isinstance(value, float) and value.is_integer() else value
