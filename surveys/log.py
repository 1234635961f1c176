"""What a reader is told, what it returns, and what it has to say about the rows that it skipped."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path
from typing import Literal

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from policies.arrays import Floats

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Options:
    columns: Mapping[str, str] = field(default_factory=dict)
    """The user's name for a column, by the plain form's."""
    missing_dbm: tuple[float, ...] = ()
    decimal: Literal[".", ","] | None = None
    dates: Literal["dmy", "mdy"] | None = None
    timezone: tzinfo | None = None
    encoding: str | None = None
    ssids: tuple[str, ...] = ()
    """The networks to keep, if not all."""


class Skipped(Struct):
    file: str
    reason: str
    rows: int
    first: int | None
    """The line, or in a capture the frame."""


class Remarks(Struct):
    skipped: list[Skipped] = []
    notes: list[str] = []

    def skip(self, path: Path, reason: str, rows: int = 1, first: int | None = None) -> None:
        for entry in self.skipped:
            if (entry.file, entry.reason) == (str(path), reason):
                entry.rows += rows
                return
        if rows:
            self.skipped.append(Skipped(str(path), reason, rows, first))

    def note(self, path: Path, text: str) -> None:
        if (line := f"{path}: {text}") not in self.notes:
            self.notes.append(line)


@dataclass(frozen=True)
class Labels:
    """A column of text, as numbers that index `names`."""

    names: list[str]
    codes: NDArray[np.integer]

    @classmethod
    def of(cls, texts: list[str]) -> "Labels":
        names, codes = np.unique(np.array(texts, str), return_inverse=True)
        return cls(names.tolist(), codes)

    def take(self, rows: Flags | NDArray[np.intp] | slice) -> "Labels":
        return Labels(self.names, self.codes[rows])


@dataclass(frozen=True)
class Places:
    """Either metres along the track, or degrees as rows of latitude and longitude."""

    values: Floats

    @property
    def in_degrees(self) -> bool:
        return self.values.ndim == 2


@dataclass(frozen=True)
class SignalLog:
    time_s: Floats
    ap: Labels
    rss_dbm: Floats
    """NaN where the AP was listened for and not heard."""
    trip: Labels | None = None
    places: Places | None = None
    whole_scans: bool | None = None
    """As in `Samples`. None where only the rows can tell."""
    may_lack_places: bool = False
    networks: Mapping[str, str] = field(default_factory=dict)
    """By AP, its SSID, if that is one of the line's."""


@dataclass(frozen=True)
class PositionLog:
    time_s: Floats | None
    places: Places
