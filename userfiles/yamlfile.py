"""Loads a YAML file into a typed structure, or says where it is wrong and how to mend it."""

import math
import re
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import msgspec
import yaml

from userfiles.complaints import explain
from userfiles.errors import InputError
from userfiles.files import read_text

T = TypeVar("T")

_MAX_MB = 1


class _Loader(yaml.SafeLoader):
    """Reads plain values as YAML 1.2 does: `1e-3` is a number, `no` and `12:34:56` are text."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
        seen = set()
        for key in keys:
            if key.value in seen:
                raise _at(key, f"the key {key.value} is given twice")
            seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_finite(self, node: yaml.ScalarNode) -> float:
        if not math.isfinite(number := self.construct_yaml_float(node)):
            raise _at(node, f"{node.value} is not a finite number")
        return number


def _at(node: yaml.Node, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]{1,18}",
    "float": r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"({_pattern})$"), None)
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value))
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.construct_finite)


def load_mapping(path: Path) -> dict[str, Any]:
    """The file's keys and values, unchecked."""
    try:
        data = yaml.load(read_text(path, _MAX_MB), _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{path}:{line}: {error.problem}. Mend that line, and check that the file is whole."
        ) from None
    except (yaml.YAMLError, ValueError, RecursionError):
        raise InputError(f"{path}: not YAML text. Check that it is the right file.") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: holds no settings. Write them as `key: value` lines.")
    return data


def load(path: Path, schema: type[T]) -> T:
    data = load_mapping(path)
    try:
        return msgspec.convert(data, schema)
    except msgspec.ValidationError as error:
        steps, problem = explain(str(error), schema, data)
        key = "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in steps).lstrip(".")
        raise InputError(f"{path}:{_line_of(path, steps)}: {key or 'top'}: {problem}") from None


def dump(section: msgspec.Struct) -> bytes:
    plain = msgspec.json.decode(msgspec.json.encode(section))
    return yaml.safe_dump(plain, sort_keys=False, default_flow_style=None, width=200).encode()


def _line_of(path: Path, steps: list[str | int]) -> int:
    """The line of the deepest of `steps` that the file has."""
    node: Any = yaml.compose(read_text(path, _MAX_MB), _Loader)
    line: int = node.start_mark.line
    for step in steps:
        if isinstance(node, yaml.MappingNode):
            found = [(key, value) for key, value in node.value if key.value == step]
        else:
            found = [(item, item) for index, item in enumerate(node.value) if index == step]
        if not found:
            break
        line, node = found[0][0].start_mark.line, found[0][1]
    return line + 1
