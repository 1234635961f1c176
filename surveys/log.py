"""What a reader is told, what it returns, and what it has to say about the rows that it skipped."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path
from typing import Literal

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from policies.arrays import Flags, Floats
from surveys.listening import Listening
from surveys.tracks.grid import Grid

Rows = NDArray[np.intp] | slice


@dataclass(frozen=True)
class Options:
    columns: Mapping[str, str] = field(default_factory=dict)
    """The user's name for a column, by the plain form's."""
    missing_dbm: tuple[float, ...] = ()
    decimal: Literal[".", ","] | None = None
    dates: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: tzinfo | None = None
    encoding: str | None = None
    ssids: tuple[str, ...] = ()
    """The networks to keep, if not all."""
    route: str | None = None
    ring_m: float | None = None
    shape: str | None = None
    """Which of the lines in the track's file to take."""
    train: str | None = None
    shifts_s: Mapping[Path, float] = field(default_factory=dict)
    """By file, what is added to its times."""
    has_position_logs: bool = False
    """A row is then of use without a position of its own."""


def listed(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


class Skipped(Struct):
    file: str
    reason: str
    rows: int
    first: int | None
    """The line, or in a capture the frame."""


class Remarks(Struct):
    skipped: list[Skipped] = []
    notes: list[str] = []
    formats: dict[str, str] = {}
    """By file."""
    columns: dict[str, dict[str, str]] = {}
    """By table, the column that filled each role."""
    grid: Grid | None = None
    """If the files have plane coordinates."""

    def text_of(self, fix: Floats) -> str:
        """In the files' own kind of coordinates."""
        return self.grid.text(fix) if self.grid else f"{fix[0]:.6f}, {fix[1]:.6f}"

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

    def take(self, rows: Flags | Rows) -> "Labels":
        return Labels(self.names, self.codes[rows])

    def where(self, holds: Callable[[str], object]) -> Flags:
        """The rows whose text passes the test."""
        passes = np.array([bool(holds(name)) for name in self.names], bool)
        return passes[self.codes] if passes.any() else np.zeros(len(self.codes), bool)


@dataclass(frozen=True)
class Places:
    """Either metres along the track, or degrees as rows of latitude and longitude."""

    values: Floats
    """NaN in a row that has none."""
    spread_m: float = 0.0
    """How far apart the antennas are, where the rows do not say whose they are."""
    is_on_a_grid: bool = False
    """The rows are still of northing and easting. `grids.py` turns them into degrees."""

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
    networks: Mapping[str, str] = field(default_factory=dict)
    """By AP, its SSID, if that is one of the line's."""
    radio: Labels | None = None
    route: Labels | None = None
    ring_m: float | None = None
    lacks_a_date: bool = False
    """Its times count from a midnight."""
    train: Labels | None = None
    listening: Listening = field(default_factory=Listening)
    dropped_s: Floats = field(default_factory=lambda: np.zeros(0))
    """The times of readings that had to be left out. The log was not silent then."""


@dataclass(frozen=True)
class PositionLog:
    time_s: Floats
    places: Places
    lacks_a_date: bool = False
    is_in_utc: bool = False
    """Whatever --timezone says."""


@dataclass(frozen=True)
class Drawing:
    """A track as a file gives it."""

    pieces: list[Floats]
    """Each has rows of latitude and longitude. They may come in any order, and either way round."""
    marks: list[tuple[float, float, float]] = field(default_factory=list)
    """The latitude, longitude and chainage in metres of some places on it."""
    shapes: list[str] = field(default_factory=list)
    """What --shape could choose, if the pieces are of several lines."""
    is_on_a_grid: bool = False
    """As in `Places`."""
