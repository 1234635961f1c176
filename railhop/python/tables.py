"""Trips and trains' records as Polars tables. docs/research.md lists the columns."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import polars as pl

from onboard.core import events
from onboard.records.record_file import Entry
from railhop.reports.records import Run, runs_by_train
from testbed import trip_folder
from testbed.addresses import train_name
from testbed.score import Result
from trainlink.settings import label_of
from userfiles.errors import InputError
from userfiles.files import read_bytes

_Columns = dict[str, Any]

_MESSAGES: _Columns = {
    "train": pl.String,
    "sent_s": pl.Float64,
    "position_m": pl.Float64,
    "rtt_ms": pl.Float64,
    "answers": pl.Int64,
    "fate": pl.String,
    "unsavable": pl.Int64,
    "cause": pl.String,
}
_WHOSE: _Columns = {"seed": pl.Int64, "train": pl.String, "cab": pl.Int64}
_WHEN: _Columns = {"time_s": pl.Float64, "position_m": pl.Float64}
_OF_A_RECORD: dict[str, _Columns] = {
    "readings": {"radio": pl.Int64, "ap": pl.String, "rss_dbm": pl.Float64, "by_scan": pl.Boolean},
    "handoffs": {
        "radio": pl.Int64,
        "from_ap": pl.String,
        "to_ap": pl.String,
        "took_ms": pl.Float64,
        "reason": pl.String,
    },
    "paths": {"carrying": pl.List(pl.Int64), "spare": pl.List(pl.Int64), "reason": pl.String},
}
_FRESH_FIX_S = 5.0
"""Further from any fix than this, a row has no position."""


@dataclass(frozen=True)
class Tables:
    summary: dict[str, Any] | None
    """As `railhop sim --json` prints it. A train's own record has none."""
    messages: pl.DataFrame
    readings: pl.DataFrame
    handoffs: pl.DataFrame
    paths: pl.DataFrame


def load(path: str | os.PathLike[str]) -> Tables:
    """The folder of a trip in the simulator or the lab, a train's `record_dir`, or one record."""
    folder, rows = Path(path).expanduser(), Rows()
    if (folder / "trip.json").exists():
        return rows.tables(_add_trip(rows, folder))
    trips = [file.parent for file in folder.glob("seed-*/trip.json")]
    for trip in sorted(trips, key=lambda trip: (len(trip.name), trip.name)):
        _add_trip(rows, trip)
    if not trips:
        for label, runs in runs_by_train(folder).items():
            rows.add_record(None, *_train_and_cab(label), _joined(runs), (0.0, math.inf))
    return rows.tables(None)


def _add_trip(rows: "Rows", folder: Path) -> Result:
    summary = trip_folder.read_summary(folder)
    try:
        rows.add_messages(summary.seed, read_bytes(folder / "messages.csv"))
    except pl.exceptions.PolarsError:
        raise InputError(f"{folder / 'messages.csv'}: damaged. Ride the trip again.") from None
    names = [train_name(index) for index in range(summary.scenario.train.count)]
    recorded = runs_by_train(folder) if any(folder.glob("train-*/record/*")) else {}
    for label, runs in recorded.items():
        train, cab = _train_and_cab(label)
        index = names.index(train) if train in names else 0
        start_s = summary.departure_s + index * summary.scenario.train.headway_s
        span_s = start_s, start_s + summary.duration_s
        rows.add_record(summary.seed, train, cab, _joined(runs), span_s)
    return summary.result


def _train_and_cab(label: str) -> tuple[str, int]:
    train = label.removesuffix(label_of("", 2))
    return train, 1 if train == label else 2


def _joined(runs: list[Run]) -> list[Entry]:
    return [(time_s + run.clock_moved_s, entry) for run in runs for time_s, entry in run.entries]


class Rows:
    def __init__(self) -> None:
        self._parts = {
            name: [pl.DataFrame(schema=_WHOSE | _WHEN | columns)]
            for name, columns in _OF_A_RECORD.items()
        }
        self._messages = [pl.DataFrame(schema={"seed": pl.Int64} | _MESSAGES)]

    def add_messages(self, seed: int, csv: bytes) -> None:
        """A trip of release 0.1 lacks the last two columns."""
        text = pl.read_csv(csv, infer_schema=False)
        columns = [
            (pl.col(name) if name in text.columns else pl.lit(None)).cast(kind).alias(name)
            for name, kind in _MESSAGES.items()
        ]
        self._messages.append(text.select(pl.lit(seed, pl.Int64).alias("seed"), *columns))

    def add_record(
        self,
        seed: int | None,
        train: str,
        cab: int,
        entries: Sequence[Entry],
        span_s: tuple[float, float],
    ) -> None:
        """Times count from the span's start, and what comes after its end is left out."""
        start_s, end_s = span_s
        reader = _Reader()
        for time_s, entry in entries:
            if time_s <= end_s:
                reader.take(time_s - start_s, entry)
        whose = [
            pl.lit(value, _WHOSE[key]).alias(key)
            for key, value in zip(_WHOSE, (seed, train, cab), strict=True)
        ]
        for name, columns in _OF_A_RECORD.items():
            schema = {"time_s": pl.Float64} | columns
            table = pl.DataFrame(reader.rows[name], schema=schema, orient="row")
            place = reader.positions_m(table["time_s"])
            placed = table.with_columns(*whose, pl.col("time_s").round(6), position_m=place)
            self._parts[name].append(placed.select(*_WHOSE, *_WHEN, *columns))

    def tables(self, result: Result | None) -> Tables:
        summary = msgspec.json.decode(msgspec.json.encode(result))
        of_records = {name: pl.concat(parts) for name, parts in self._parts.items()}
        messages = pl.concat(self._messages).with_columns(pl.col("unsavable").cast(pl.Boolean))
        return Tables(summary, messages, **of_records)


class _Reader:
    """Follows one PC's record, to learn which AP each reading is of."""

    def __init__(self) -> None:
        self.rows: dict[str, list[tuple[object, ...]]] = {name: [] for name in _OF_A_RECORD}
        self._fixes: list[tuple[float, float]] = []
        self._aps: dict[int, str] = {}
        """By radio, its AP or, while it has none, the one before."""
        self._left: dict[int, tuple[float, str]] = {}
        """By radio that is between APs: since when, and why."""

    def take(self, time_s: float, entry: object) -> None:
        match entry:
            case events.Position(position_m):
                self._fixes.append((time_s, position_m))
            case events.Reading(radio, rss_dbm):
                self.rows["readings"].append((time_s, radio, self._aps.get(radio), rss_dbm, False))
            case events.ScanDone(radio, _, found):
                self.rows["readings"] += [(time_s, radio, f.ap, f.rss_dbm, True) for f in found]
            case events.Left(radio, reason) | events.Join(radio, _, reason):
                self._left.setdefault(radio, (time_s, reason))
            case events.Joined(radio, ap):
                self._take_join(time_s, radio, ap)
            case events.UsePaths(paths, reason):
                self.rows["paths"].append((time_s, [*paths.carrying], [*paths.spare], reason))

    def _take_join(self, time_s: float, radio: int, ap: str) -> None:
        before, left = self._aps.get(radio), self._left.pop(radio, None)
        self._aps[radio] = ap
        is_named_again_by_a_new_daemon = ap == before and left is None
        if before and not is_named_again_by_a_new_daemon:
            took_ms = round(1000 * (time_s - left[0]), 1) if left else None
            self.rows["handoffs"].append((time_s, radio, before, ap, took_ms, left and left[1]))

    def positions_m(self, times_s: Iterable[float]) -> pl.Series:
        at_s = np.asarray(times_s, float)
        if not self._fixes:
            return pl.Series([None] * len(at_s), dtype=pl.Float64)
        fixes_s, places_m = np.array(sorted(self._fixes)).T
        latest = (np.searchsorted(fixes_s, at_s, "right") - 1).clip(min=0)
        is_fresh = np.abs(at_s - fixes_s[latest]) <= _FRESH_FIX_S
        found_m = np.where(is_fresh, np.interp(at_s, fixes_s, places_m).round(2), np.nan)
        return pl.Series(found_m, nan_to_null=True)
