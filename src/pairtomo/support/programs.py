"""A user's program in any language. Its words are passed as arguments, never through a shell."""

import difflib
import json
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

from pairtomo.support.errors import InputError
from pairtomo.support.processes import end_group, ending_of

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_SHELL_OPERATORS = {"|", "||", "&&", ">", ">>", "<", "2>", "2>&1"}
_SCRIPTS = (".awk", ".jar", ".jl", ".js", ".lua", ".m", ".pl", ".py", ".r", ".rb", ".sh")
_MOST_BYTES_READ = 1_000_000
"""Of the end of each output stream, which is where a result or a cause stands."""
_LINES_SHOWN = 5
"""The last lines of a failed program's error output that a message quotes."""
_MOST_CHARACTERS_SHOWN = 600


class Output(NamedTuple):
    stdout: str
    stderr: str

    @property
    def ending(self) -> str:
        """Return the last lines of both streams, as the end of an error message."""
        parts = []
        for name, text in (("output", self.stdout), ("error output", self.stderr)):
            if lines := [line.strip() for line in text.splitlines() if line.strip()]:
                shown = " / ".join(lines[-_LINES_SHOWN:])[-_MOST_CHARACTERS_SHOWN:]
                printable = "".join(one if one.isprintable() else "?" for one in shown)
                parts.append(f"its last {name}: {printable}")
        return "; ".join(parts) or "it printed nothing"


@dataclass(frozen=True)
class Program:
    words: tuple[str, ...]
    """A word may hold placeholders such as `{data}`. Other braces stay as they are."""
    folder: Path
    """Where it runs."""

    @classmethod
    def find(cls, given: Any, folder: Path, placeholders: Collection[str]) -> Self:
        """Parse a command line or a list of words, and check its program and placeholders."""
        if isinstance(given, str):
            try:
                words = shlex.split(given)
            except ValueError as error:
                raise InputError(f"command: {str(error).lower()}") from None
            for operator in _SHELL_OPERATORS.intersection(given.split()).intersection(words):
                raise InputError(
                    f"command: no shell runs it, so `{operator}` would be an argument; put the "
                    "line in a script, or give the words as a list"
                )
        elif isinstance(given, list | tuple) and all(
            isinstance(w, str | int | float) for w in given
        ):
            words = list(map(str, given))
        else:
            raise InputError('command: give a line, or a list of words; quote a word like "{data}"')
        if not words or any("\0" in word for word in words):
            raise InputError("command: it is empty, or holds a NUL character")
        program = cls(tuple(words), folder.absolute())
        for name in program.placeholders - set(placeholders):
            for close in difflib.get_close_matches(name, placeholders, n=1, cutoff=0.75):
                raise InputError(f"command: no placeholder {{{name}}}; did you mean {{{close}}}?")
        program._require_executable()
        return program

    def __str__(self) -> str:
        return f"`{shlex.join(self.words[:2])}`"

    @property
    def placeholders(self) -> set[str]:
        return {name for word in self.words for name in _PLACEHOLDER.findall(word)}

    def require_used(self, arguments: Collection[str], reserved: Collection[str]) -> None:
        """Refuse a key that fills no placeholder, or one of the `reserved` that pairtomo fills."""
        for key in (key for key in arguments if key in reserved or key not in self.placeholders):
            raise InputError(f"unknown key '{key}'; to pass it on, write {{{key}}} in the command")

    def filled(self, values: Mapping[str, Any]) -> list[str]:
        """Return the words with these placeholders filled. A number or a list is given as JSON."""

        def text(found: re.Match[str]) -> str:
            value = values.get(found[1], found[0])
            return str(value) if isinstance(value, str | Path) else json.dumps(value, default=str)

        return [_PLACEHOLDER.sub(text, word) for word in self.words]

    def own_files(self, values: Mapping[str, Any]) -> list[str]:
        """Return the program if a path names it, and each script among its arguments."""
        words = self.filled(values)
        named = [word for word in words[1:] if word.lower().endswith(_SCRIPTS)]
        if "/" in words[0]:
            named.insert(0, words[0])
        return [name for name in named if os.path.isfile(self.folder / name)]

    def _require_executable(self) -> None:
        name = self.words[0]
        if _PLACEHOLDER.search(name) or shutil.which(self.folder / name if "/" in name else name):
            return
        if not os.path.isfile(self.folder / name):
            place = self.folder if "/" in name else "PATH"
            raise InputError(f"command: there is no program {name} in {place}")
        remedy = "make it executable" if "/" in name else f"write ./{name}"
        raise InputError(f"command: {name} cannot be run; {remedy}")

    def run(self, values: Mapping[str, Any], timeout: float | None = None) -> Output:
        """Run the program with its placeholders filled, or raise an InputError with its output."""
        # Files and not pipes, which a process that it leaves behind could keep open.
        with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
            try:
                process = subprocess.Popen(
                    self.filled(values),
                    cwd=self.folder,
                    stdin=subprocess.DEVNULL,
                    stdout=stdout,
                    stderr=stderr,
                    process_group=0,
                )
            except (OSError, ValueError) as error:
                raise InputError(f"{self} cannot be started ({error})") from None
            try:
                status = process.wait(timeout)
                problem = ending_of(status) if status else ""
            except subprocess.TimeoutExpired:
                problem = f"was stopped at its timeout of {timeout:g} s"
            finally:
                end_group(process.pid)
                process.wait()
            output = Output(end_of(stdout), end_of(stderr))
        if problem:
            raise InputError(f"{self} {problem}; {output.ending}")
        return output


def end_of(file: IO[bytes]) -> str:
    """Return the end of what a process wrote to a file."""
    file.seek(max(file.seek(0, os.SEEK_END) - _MOST_BYTES_READ, 0))
    return file.read().decode(errors="replace")
