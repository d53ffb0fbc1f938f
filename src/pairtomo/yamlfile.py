"""Read YAML as people save it, and refuse a duplicated key."""

import os
from pathlib import Path
from typing import Any

import yaml

from pairtomo.errors import InputError

MOST_BYTES = 20_000_000


class _Loader(yaml.SafeLoader):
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


def _decimal_integer(loader: yaml.SafeLoader, node: yaml.ScalarNode) -> int | str:
    # YAML 1.1 reads 0200 as octal and 1:30 as 90; neither is what a user means.
    text = node.value.replace("_", "")
    return int(text) if text.lstrip("+-").isdigit() else node.value


class _AgreeingLoader(_Loader):
    pass


def _agreed_integer(loader: yaml.SafeLoader, node: yaml.ScalarNode) -> int:
    if (theirs := loader.construct_yaml_int(node)) != _decimal_integer(loader, node):
        problem = f"{node.value} would be read as {theirs}; write a plain number, or quote it"
        raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)
    return theirs


_Loader.add_constructor("tag:yaml.org,2002:int", _decimal_integer)
_AgreeingLoader.add_constructor("tag:yaml.org,2002:int", _agreed_integer)


def read_yaml(path: str | os.PathLike[str], as_others_do: bool = False) -> dict[str, Any]:
    """The mapping in a YAML file: UTF-8, or UTF-16 with a byte-order mark; any line ending.

    Where another program's reading of the file counts, `as_others_do` refuses what it reads
    differently.
    """
    try:
        with Path(path).open("rb") as file:
            raw = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if len(raw) > MOST_BYTES:
        raise InputError(f"{path}: over {MOST_BYTES:,} bytes; is this the right file?")
    try:
        content = yaml.load(raw, _AgreeingLoader if as_others_do else _Loader)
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
