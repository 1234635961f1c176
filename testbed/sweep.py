"""A race for each combination of some keys' values."""

import math
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Literal

import msgspec

from testbed.race import Race, folder_name
from userfiles.errors import InputError
from userfiles.files import read_json, write_whole
from userfiles.overrides import Override, split_at_commas

MAX_RACES = 1000
"""A table of more could not be read. Each race keeps all its trips' results."""


class Point(msgspec.Struct, frozen=True):
    values: dict[str, str]
    """Of the keys that are swept, as they were typed."""
    race: Race

    @property
    def label(self) -> str:
        return ", ".join(f"{key}={text}" for key, text in self.values.items())


class Sweep(msgspec.Struct, frozen=True, kw_only=True):
    format: Literal["railhop-sweep"] = "railhop-sweep"
    version: Literal[1] = 1
    points: list[Point]


def combinations(overrides: Sequence[Override]) -> list[tuple[Override, ...]]:
    """An override whose value is a list with commas gives one combination for each item."""
    lists = [
        [Override.typed(f"{each.key}={text}") for text in dict.fromkeys(split_at_commas(each.text))]
        for each in overrides
    ]
    if (count := math.prod(map(len, lists))) > MAX_RACES:
        raise InputError(f"--set: {count:,} races, where the limit is {MAX_RACES:,}. List fewer.")
    return list(product(*lists))


def swept_in(combination: Sequence[Override], overrides: Sequence[Override]) -> dict[str, str]:
    pairs = zip(combination, overrides, strict=True)
    return {one.key: one.text for one, given in pairs if one.text != given.text}


def folder_of(values: dict[str, str]) -> Path:
    return Path("races", folder_name(",".join(f"{key}={text}" for key, text in values.items())))


def read(folder: Path) -> Sweep:
    return read_json(folder / "sweep.json", Sweep, "a sweep")


def write(folder: Path, sweep: Sweep) -> None:
    write_whole(folder / "sweep.json", msgspec.json.encode(sweep) + b"\n")
