"""`KEY=VALUE`: changes one value of a user's file, and leaves the file as it is."""

import json
import os
import re
from typing import Any, NamedTuple

from userfiles.complaints import Steps
from userfiles.errors import InputError

EVERY_ITEM = "*"

_KEY = re.compile(r"[A-Za-z_][\w-]*(\.([\w-]+|\*)|\[(\d+|\*)\])*", re.ASCII)


class Override(NamedTuple):
    key: str
    """Such as `train.stops[0].for_s`. `[*]` stands for every item of a list."""
    text: str
    """The value, as YAML."""

    @classmethod
    def typed(cls, text: str) -> "Override":
        key, equals, value = text.partition("=")
        if not equals or not value.strip():
            raise InputError(f"{text!r}: write KEY=VALUE, such as train.speed_kmh=100.")
        return cls(key.strip(), value.strip())

    @classmethod
    def of(cls, key: str, value: object) -> "Override":
        """From Python. Text is read as it would be on the command line."""
        try:
            text = value if isinstance(value, str) else json.dumps(value, default=_as_plain)
        except (TypeError, ValueError):
            raise InputError(f"{key}: cannot be {value!r:.60}. Give a plain value.") from None
        return cls(str(key), text)

    def __str__(self) -> str:
        return f"{self.key}={self.text}"

    @property
    def steps(self) -> Steps:
        if not _KEY.fullmatch(self.key):
            raise InputError(f"{self.key!r} is no key. Write one such as train.stops[0].for_s.")
        words = re.findall(r"[\w*-]+", self.key)
        return [int(word) if word.isdecimal() else word for word in words]

    def concerns(self, steps: Steps) -> bool:
        """Whether it changes the value there, or something within or around it."""
        return all(own in (step, EVERY_ITEM) for own, step in zip(self.steps, steps, strict=False))

    def apply(self, data: Any, value: object) -> None:
        """None removes the key, so that it has its default."""
        _put(data, self.steps, value, self.key)


def split_at_commas(text: str) -> list[str]:
    """Commas within brackets, braces or quotes do not count."""
    parts, depth = [""], 0
    for piece in re.findall(r"""\"[^"]*"|'[^']*'|.""", text, re.DOTALL):
        depth += (piece in "[{") - (piece in "]}")
        if piece == "," and not depth:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts]


def _as_plain(value: Any) -> object:
    return value.tolist() if hasattr(value, "tolist") else os.fspath(value)


def _put(data: Any, steps: Steps, value: object, key: str) -> None:
    step, *rest = steps
    for place in _places(data, step, key):
        if rest:
            if isinstance(data, dict) and data.get(place) is None:
                data[place] = {} if _is_a_name(rest[0]) else []
            _put(data[place], rest, value, key)
        elif value is not None:
            data[place] = value
        elif isinstance(place, int) or place in data:
            del data[place]


def _is_a_name(step: str | int) -> bool:
    return isinstance(step, str) and step != EVERY_ITEM


def _places(data: Any, step: str | int, key: str) -> Steps:
    """In a list, the last comes first, so that removing one does not move the others."""
    if _is_a_name(step):
        if isinstance(data, dict):
            return [step]
        mend = "Name an item, as in [0] or [*]." if isinstance(data, list) else "Set all of it."
        raise InputError(f"{key}: what comes before {step} has no keys. {mend}")
    if not isinstance(data, list):
        raise InputError(f"{key}: what comes before [{step}] is no list. Remove that.")
    if step == EVERY_ITEM and data:
        return list(reversed(range(len(data))))
    if step not in range(len(data)):
        raise InputError(f"{key}: that list has {len(data)} items, counted from 0. Set all of it.")
    return [step]
