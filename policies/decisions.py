"""Turns what a user's policy has answered into a plain `Decision`, or names the field at fault."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

from policies.interface import Decision
from userfiles.errors import InputError


class BadDecisionError(InputError):
    pass


def plain(answer: object, radios: int) -> Decision:
    """NumPy's numbers and arrays, lists, and a lone value in place of a tuple are all converted."""
    if not isinstance(answer, Decision):
        raise BadDecisionError(f"decide() returned {reprlib.repr(answer)}. Return a Decision.")
    return Decision(
        paths=_radios("paths", answer.paths, radios),
        reason=_text(answer.reason),
        aps=_aps(answer.aps, radios),
        scan=_radios("scan", answer.scan, radios),
        multiplexing_gain=_gain(answer.multiplexing_gain),
        note=None if answer.note is None else _text(answer.note),
        look_for=_ap("look_for", answer.look_for),
        spares=_radios("spares", answer.spares, radios),
    )


def _refusal(field: str, value: object, mend: str) -> BadDecisionError:
    return BadDecisionError(f"Decision.{field}: cannot be {reprlib.repr(value)}. {mend}")


def _text(value: object) -> str:
    """A record is UTF-8, which has no lone surrogates."""
    return str(value).encode(errors="replace").decode()


def _items(value: Any) -> list[Any]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if value is None:
        return []
    is_several = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    return list(value) if is_several else [value]


def _radios(field: str, value: object, count: int) -> tuple[int, ...]:
    found = []
    for item in _items(value):
        number = item.tolist() if hasattr(item, "tolist") else item
        if not isinstance(number, int | float) or number not in range(count):
            known = " or ".join(map(str, range(count)))
            raise _refusal(field, number, f"Name a radio of Observation.radios: {known}.")
        found.append(int(number))
    return tuple(dict.fromkeys(found))


def _aps(value: object, radios: int) -> tuple[str | None, ...]:
    aps = tuple(_ap("aps", item) for item in _items(value))
    if any(aps[radios:]):
        raise _refusal("aps", aps, f"Give one AP or None for each radio, of which it has {radios}.")
    return aps[:radios]


def _ap(field: str, value: object) -> str | None:
    if value is None:
        return None
    if not isinstance(value, str) or not value:
        raise _refusal(field, value, "Give an AP's name from RadioView.heard, or None.")
    return _text(value)


def _gain(value: Any) -> float | None:
    if value is None:
        return None
    gain = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(gain, int | float) or not 0 <= gain < math.inf:
        raise _refusal("multiplexing_gain", gain, "Give a number from 0 up, or None.")
    return float(gain)
