"""Reads requirements such as `loss<0.1%,gap<1.8s`."""

import re
from typing import NamedTuple

from userfiles.errors import InputError

SHARES = "loss", "late", "missed"

_FORM = re.compile(
    r"(?P<figure>[a-z]+|p\d{1,2}(\.\d{1,4})?)(?P<sign><=?|≤)"
    r"(?P<number>(\d+\.?\d*|\.\d+)(e-?\d{1,2})?)(?P<unit>.*)",
    re.ASCII,
)
_UNITS = {
    "share": {"%": 0.01, "ppm": 1e-6},
    "time": {"ms": 1.0, "s": 1000.0},
    "rate": {"/1000h": 0.001, "/h": 1.0},
}
"""Limits are kept as shares of 1, in ms, and for each hour."""
_EXAMPLES = "loss<0.1%, late<1%, missed<1%, gap<1.8s, p98<300ms or timeouts<10/1000h"


class Requirement(NamedTuple):
    text: str
    figure: str
    limit: float
    allows_the_limit: bool

    @property
    def percentile(self) -> float | None:
        return float(self.figure[1:]) if self.figure[1:2].isdecimal() else None

    def is_met_by(self, value: float) -> bool:
        return value <= self.limit if self.allows_the_limit else value < self.limit


def parse(texts: tuple[str, ...]) -> list[Requirement]:
    items = [item.strip() for text in texts for item in text.split(",") if item.strip()]
    if not items:
        raise InputError(f"--require: is empty. Write such as {_EXAMPLES}.")
    return [_one(item) for item in dict.fromkeys(items)]


def _one(text: str) -> Requirement:
    found = _FORM.fullmatch("".join(text.lower().split()))
    kind = _kind_of(found["figure"]) if found else None
    if not found or not kind:
        raise InputError(f"--require: cannot read {text!r}. Write such as {_EXAMPLES}.")
    if found["unit"] not in _UNITS[kind]:
        raise InputError(f"--require: {text} needs a unit. Use {' or '.join(_UNITS[kind])}.")
    limit = float(f"{float(found['number']) * _UNITS[kind][found['unit']]:.12g}")
    if not limit:
        raise InputError(f"--require: no trial can prove {text}. Give a limit above 0.")
    if kind == "share" and limit >= 1:
        raise InputError(f"--require: {text} cannot fail. Give a limit below 100%.")
    return Requirement(text, found["figure"], limit, found["sign"] != "<")


def _kind_of(figure: str) -> str | None:
    if figure in SHARES:
        return "share"
    is_a_percentile = figure[1:2].isdecimal() and float(figure[1:]) > 0
    return "time" if figure == "gap" or is_a_percentile else {"timeouts": "rate"}.get(figure)
