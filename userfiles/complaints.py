"""Turns msgspec's validation messages into a key and a mend in plain words."""

import difflib
import re
import reprlib
from typing import Any

from msgspec import inspect

Steps = list[str | int]

_WORDS = {
    "int": "a whole number",
    "float": "a number",
    "str": "text",
    "bool": "true or false",
    "array": "a list",
    "object": "a mapping of keys",
    "null": "nothing",
}
_BRIEF = reprlib.Repr()
_BRIEF.maxstring, _BRIEF.maxlevel = 60, 3


def explain(message: str, schema: type, data: Any) -> tuple[Steps, str]:
    """The way from the top of the file to the fault, and what to do about it."""
    problem, _, place = message.partition(" - at ")
    steps = steps_in(place.rpartition("$")[2])
    if rule := re.fullmatch(r"@(\S*): (.*)", problem, re.DOTALL):
        return steps + steps_in(rule[1]), rule[2]
    if unknown := re.match(r"Object contains unknown field `(.*)`", problem):
        keys = [field.name for field in _of_any_form(type_at(schema, steps), "fields")]
        close = difflib.get_close_matches(unknown[1], keys, n=1)
        mend = f"Did you mean {close[0]}?" if close else f"Use one of: {', '.join(keys)}."
        return [*steps, unknown[1]], f"unknown key. {mend}"
    if missing := re.match(r"Object missing required field `(.*)`", problem):
        return [*steps, missing[1]], "missing. Add this key, and check that the file is whole."
    if choices := _of_any_form(type_at(schema, steps), "values"):
        return steps, f"{_found(data, steps)}. Use one of: {', '.join(map(str, choices))}."
    if expected := re.match(r"Expected (.*?)(, got .*)?$", problem):
        wanted = re.sub(r"`(\w+)[^`]*`", lambda kind: _WORDS.get(kind[1], kind[1]), expected[1])
        return steps, f"{_found(data, steps)}. Write {wanted}."
    return steps, f"{problem}. Correct the value."


def steps_in(place: str) -> Steps:
    return [int(index) if index else key for index, key in re.findall(r"\[(\d+)\]|([\w-]+)", place)]


def _found(data: Any, steps: Steps) -> str:
    for step in steps:
        try:
            data = data[step]
        except (LookupError, TypeError):
            return "wrong value"
    return "has no value" if data is None else f"cannot be {_BRIEF.repr(data):.60}"


def type_at(schema: type, steps: Steps) -> Any:
    """With every form that the value may take."""
    kind: Any = inspect.type_info(schema)
    for step in steps:
        forms = getattr(kind, "types", [kind])
        if isinstance(step, int):
            kind = next((each.item_type for each in forms if hasattr(each, "item_type")), None)
        else:
            fields = (field for each in forms for field in getattr(each, "fields", ()))
            kind = next((field.type for field in fields if field.name == step), None)
    return kind


def _of_any_form(kind: Any, attribute: str) -> Any:
    forms = getattr(kind, "types", [kind])
    return next((getattr(each, attribute) for each in forms if hasattr(each, attribute)), ())
