"""Read YAML as people save it and as they mean it, and refuse a duplicated key."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import yaml

from pairtomo.support.atomic_files import PathLike
from pairtomo.support.errors import InputError

MOST_BYTES = 20_000_000
_NUMBER_TAGS = ("tag:yaml.org,2002:int", "tag:yaml.org,2002:float")
_ODD_NUMBER = re.compile(r"[-+]?(0[\d_xb][\da-fA-F_]*|.*:.*)")
"""YAML 1.1 reads 0200 as octal and 1:30.5 as 90.5, which is not what a user means."""
_ODD_SPACE = re.compile("[\u00a0\u2000-\u200b\u202f\u2060\u3000]")


class _Loader(yaml.SafeLoader):
    def __init__(self, raw: bytes, match_pyyaml: bool, anchors: Mapping[str, Any]) -> None:
        super().__init__(raw)
        self._match_pyyaml, self._anchor_values = match_pyyaml, anchors

    def compose_node(self, parent: Any, index: Any) -> Any:
        event: Any = self.peek_event()
        node: Any = super().compose_node(parent, index)
        if event.anchor in self._anchor_values:
            value = self._anchor_values[event.anchor]
            return yaml.representer.SafeRepresenter(sort_keys=False).represent_data(value)
        if node.tag in _NUMBER_TAGS:
            self._keep_text(node, is_key=isinstance(parent, yaml.MappingNode) and index is None)
        return node

    def _keep_text(self, node: Any, is_key: bool) -> None:
        """Leave as text an odd number, and a key such as 1.10 whose number is spelt otherwise."""
        number = self.yaml_constructors[node.tag](self, node)
        if not (str(number) != node.value if is_key else _ODD_NUMBER.fullmatch(node.value)):
            return
        harmless = not is_key and node.value.isdigit() and int(node.value) == number
        if self._match_pyyaml and not harmless:
            problem = f"{node.value} would be read as {number}; write a plain number, or quote it"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)
        node.tag = self.DEFAULT_SCALAR_TAG

    def compose_mapping_node(self, anchor: Any) -> Any:
        node = super().compose_mapping_node(anchor)
        lines: dict[str, int] = {}
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                continue
            if key.value in lines:
                problem = f"the key '{key.value}' is given twice (first on line {lines[key.value]})"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            lines[key.value] = key.start_mark.line + 1
        return node


def read_yaml(
    path: PathLike, match_pyyaml: bool = False, anchors: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Read the mapping in a YAML file: UTF-8, or UTF-16 with a byte-order mark.

    `match_pyyaml` refuses what plain PyYAML reads differently, for a file that Snakemake reads
    too. `anchors` replaces each value that is marked `&name`, and its aliases.
    """
    try:
        with Path(path).open("rb") as file:
            raw = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if len(raw) > MOST_BYTES:
        raise InputError(f"{path}: over {MOST_BYTES:,} bytes; is this the right file?")
    try:
        content = _Loader(raw, match_pyyaml, anchors or {}).get_single_data()
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        remedy = "; indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
        raise InputError(f"{path}{line}: not valid YAML: {error.problem}{remedy}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{path}: not YAML text ({cause}); save it as UTF-8") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: expected a YAML mapping of keys to values")
    return content


def yaml_value(text: str) -> Any:
    """Read one value, such as `3` or `[0.1, 0.2]`, as `read_yaml` would read it in a file."""
    try:
        return _Loader(text.encode(), False, {}).get_single_data()
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"not valid YAML: {getattr(error, 'problem', error)}") from None


@contextmanager
def naming_odd_spaces(path: PathLike) -> Iterator[None]:
    """Add a hint to an InputError if the file has a no-break or zero-width space.

    Such a space is no error by itself, as it does no harm in `10 Mbit/s` or in a file's name.
    """
    try:
        yield
    except InputError as error:
        text = ""
        with suppress(OSError, yaml.YAMLError):
            if Path(path).is_file() and Path(path).stat().st_size <= MOST_BYTES:
                text = yaml.reader.Reader(Path(path).read_bytes()).buffer
        for number, line in enumerate(text.splitlines(), start=1):
            if found := _ODD_SPACE.search(re.sub("(^| )#.*", "", line)):
                name = f"{unicodedata.name(found[0]).lower()} (U+{ord(found[0]):04X})"
                hint = f"line {number} has a {name}, which YAML does not take for a space"
                raise InputError(f"{error}\n  {hint}; replace it with a plain space") from None
        raise
