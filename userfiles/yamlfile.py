"""Loads a YAML file into a typed structure, or says where it is wrong and how to mend it."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import msgspec
import yaml
from msgspec import inspect

from userfiles.complaints import explain, type_at
from userfiles.errors import InputError
from userfiles.files import read_text
from userfiles.names import printable
from userfiles.overrides import EVERY_ITEM, Override
from userfiles.yaml_values import TAG, Kind, Values

T = TypeVar("T")

log = logging.getLogger("railhop")

_MAX_MB = 1


class _Loader(yaml.SafeLoader):
    """Reads plain values as YAML 1.2 does: `1e-3` is a number, `no` and `12:34:56` are text."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]{1,18}",
    "float": r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"{TAG}{_tag}", re.compile(f"({_pattern})$"), None)


def load_mapping(path: Path) -> dict[str, Any]:
    """The file's keys and values, unchecked and as text."""
    return _mapping(path, Values(), None)


def _mapping(path: Path, values: Values, kind: Kind) -> dict[str, Any]:
    try:
        top = yaml.compose(read_text(path, _MAX_MB), _Loader)
        data = values.of(top, kind) if isinstance(top, yaml.MappingNode) else None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{path}:{line}: {error.problem}. Mend that line, and check that the file is whole."
        ) from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply. Check its brackets and anchors.") from None
    except (yaml.YAMLError, ValueError):
        raise InputError(f"{path}: not YAML text. Check that it is the right file.") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: holds no settings. Write them as `key: value` lines.")
    return data


def value_in(override: Override, kind: Kind) -> Any:
    try:
        node = yaml.compose(override.text, _Loader)
        return Values().of(node, kind, override.key) if node else None
    except (yaml.YAMLError, ValueError, RecursionError):
        raise InputError(f"{override}: not a YAML value. Check its brackets and quotes.") from None


def load(path: Path, schema: type[T], overrides: Sequence[Override] = ()) -> T:
    values = Values()
    data = _mapping(path, values, inspect.type_info(schema))
    for override in overrides:
        kind = type_at(schema, [0 if step == EVERY_ITEM else step for step in override.steps])
        override.apply(data, value_in(override, kind or inspect.AnyType()))
    try:
        loaded = msgspec.convert(data, schema)
    except msgspec.ValidationError as error:
        steps, problem = explain(str(error), schema, data)
        key = "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in steps).lstrip(".")
        blamed = [each for each in overrides if each.concerns(steps)]
        place = str(blamed[-1])[:100] if blamed else f"{path}:{_line_of(path, steps)}"
        raise InputError(f"{place}: {key or 'top'}: {problem}") from None
    for line, key in values.unused:
        log.warning("%s:%d: %s has no value, so it is not used.", path, line, printable(key))
    return loaded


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
        elif isinstance(node, yaml.SequenceNode):
            found = [(item, item) for index, item in enumerate(node.value) if index == step]
        else:
            found = []
        if not found:
            break
        line, node = found[0][0].start_mark.line, found[0][1]
    return line + 1
