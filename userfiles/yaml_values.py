"""Turns YAML's nodes into plain values, as the types that they are meant for would have them.

So `0101` stays as it was typed where text is wanted, a section's bare key means its defaults, and
`~` in a file's name is the home folder.
"""

import math
import os
from collections.abc import Iterator
from typing import Any, cast

import yaml
from msgspec import inspect

from userfiles.schema import IS_A_PATH

TAG = "tag:yaml.org,2002:"

_MAX_REPEATED = 100_000
"""Values that anchors may repeat. Ten nested ones make billions, and no real file needs a tenth."""

Kind = inspect.Type | None
"""None where it is not known. Every scalar is then text."""


def fault_at(node: yaml.Node, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)


class Values:
    def __init__(self) -> None:
        self.unused: list[tuple[int, str]] = []
        """The line and the name of each key that was written, and has no effect."""
        self._seen: set[int] = set()
        self._repeated = 0

    def of(self, node: yaml.Node, kind: Kind, key: str = "") -> Any:
        self._repeated += id(node) in self._seen
        self._seen.add(id(node))
        if self._repeated > _MAX_REPEATED:
            raise fault_at(node, f"{key}: its anchors repeat over {_MAX_REPEATED:,} values")
        if isinstance(node, yaml.ScalarNode):
            return self._scalar(node, kind, key)
        if isinstance(node, yaml.MappingNode) and node.tag == f"{TAG}map":
            return self._mapping(node, kind, key)
        if isinstance(node, yaml.SequenceNode) and node.tag == f"{TAG}seq":
            return [self.of(item, _item(kind, at), key) for at, item in enumerate(node.value)]
        raise _misfit(node)

    def _mapping(self, node: yaml.MappingNode, kind: Kind, key: str) -> dict[Any, Any]:
        section, table = _find(kind, inspect.StructType), _find(kind, inspect.DictType)
        fields = {field.encode_name: field.type for field in section.fields} if section else {}
        merged: dict[Any, Any] = {}
        own: dict[Any, Any] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise fault_at(key_node, "a key must be a plain word")
            if key_node.tag == f"{TAG}merge":
                merged = self._merged(value_node, kind, key) | merged
                continue
            name = self.of(key_node, table and table.key_type, key)
            if name in own:
                raise fault_at(key_node, f"the key {name} is given twice")
            wanted = table.value_type if table else fields.get(name, _find(kind, inspect.AnyType))
            own[name] = self.of(value_node, wanted, f"{key}.{name}" if key else str(name))
        return merged | own

    def _merged(self, node: yaml.Node, kind: Kind, key: str) -> dict[Any, Any]:
        merged: dict[Any, Any] = {}
        for source in node.value if isinstance(node, yaml.SequenceNode) else [node]:
            if not isinstance(source, yaml.MappingNode):
                raise fault_at(source, "<< takes only mappings")
            merged = self.of(source, kind, key) | merged
        return merged

    def _scalar(self, node: yaml.ScalarNode, kind: Kind, key: str) -> Any:
        text: str = node.value
        if kind is None:
            return text
        if node.tag == f"{TAG}null":
            return self._nothing(node, kind, key)
        is_a_plain_number = node.tag == f"{TAG}int" and not text.startswith(("0", "+"))
        may_stay_a_number = is_a_plain_number and _find(kind, inspect.IntType)
        if _find(kind, inspect.StrType) and not may_stay_a_number:
            return os.path.expanduser(text) if _is_a_path(kind) else text
        return _by_its_tag(node)

    def _nothing(self, node: yaml.ScalarNode, kind: Kind, key: str) -> dict[str, Any] | None:
        section, is_bare = _find(kind, inspect.StructType), node.value == ""
        if is_bare and section and not any(field.required for field in section.fields):
            return {}
        may_mean_home = node.value == "~" and _is_a_path(kind)
        if is_bare or may_mean_home:
            self.unused.append((node.start_mark.line + 1, key))
        return None


def _by_its_tag(node: yaml.ScalarNode) -> object:
    text: str = node.value
    try:
        match node.tag.removeprefix(TAG):
            case "str":
                return text
            case "int":
                return int(text)
            case "bool":
                return {"true": True, "yes": True, "false": False, "no": False}[text.lower()]
            case "float" if math.isfinite(float(text)):
                return float(text)
            case "float":
                raise fault_at(node, f"{text:.40} is not a finite number")
    except (ValueError, KeyError):
        pass
    raise _misfit(node)


def _misfit(node: yaml.Node) -> yaml.MarkedYAMLError:
    return fault_at(node, f"the tag {node.tag.replace(TAG, '!!'):.60} does not fit its value")


def _forms(kind: Kind) -> Iterator[inspect.Type]:
    """The type, and each that it stands for."""
    if kind is not None:
        yield kind
    if isinstance(kind, inspect.Metadata):
        yield from _forms(kind.type)
    elif isinstance(kind, inspect.UnionType):
        for each in kind.types:
            yield from _forms(each)


def _find(kind: Kind, wanted: Any) -> Any:
    return next((form for form in _forms(kind) if isinstance(form, wanted)), None)


def _item(kind: Kind, at: int) -> Kind:
    if fixed := _find(kind, inspect.TupleType):
        return fixed.item_types[at] if at < len(fixed.item_types) else None
    collection = _find(kind, inspect.CollectionType)
    return collection.item_type if collection else cast(Kind, _find(kind, inspect.AnyType))


def _is_a_path(kind: Kind) -> bool:
    marked = _find(kind, inspect.Metadata)
    return bool(marked and marked.extra == IS_A_PATH)
