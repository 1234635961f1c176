"""From files to a store. Every file is read before anything is added."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from msgspec import Struct

from policies.arrays import Floats
from policies.offline.series import interpolate
from surveys import readers, track, trips
from surveys.log import Options, Places, PositionLog, Remarks, SignalLog, Skipped
from surveys.store import Store
from userfiles.errors import InputError, blaming

MAX_FIX_GAP_S = 30.0


class Imported(Struct, frozen=True):
    added: int
    already_present: int
    samples: int
    """Heard, in the trips that were added."""
    skipped_rows: int
    skipped: list[Skipped]
    notes: list[str]


def add(
    store: Store,
    files: Sequence[Path],
    options: Options,
    position_files: Sequence[Path] = (),
    track_file: Path | None = None,
) -> Imported:
    remarks = Remarks()
    logs = [(path, log) for path in files for log in readers.read_signal(path, options, remarks)]
    fixes = [
        log for path in position_files for log in readers.read_positions(path, options, remarks)
    ]
    located = [log.places for log in fixes] or [log.places for _, log in logs if log.places]
    line = _track(store, track_file, located, options, remarks)
    timetable = _timetable(fixes, line) if fixes else None
    found: list[trips.Trip] = []
    for path, log in logs:
        with blaming(path):
            found += trips.split(*_place(path, log, timetable, line, remarks), path, remarks)

    store.begin_adding(line)
    with ThreadPoolExecutor(4) as pool:
        added = [trip for trip, new in zip(found, pool.map(store.add, found), strict=True) if new]
    return Imported(
        added=len(added),
        already_present=len(found) - len(added),
        samples=sum(int(np.count_nonzero(~np.isnan(trip.samples.rss_dbm))) for trip in added),
        skipped_rows=sum(entry.rows for entry in remarks.skipped),
        skipped=remarks.skipped,
        notes=remarks.notes,
    )


def read_trips(path: Path) -> list[trips.Trip]:
    """One file's trips, for use without a store."""
    remarks = Remarks()
    found: list[trips.Trip] = []
    for log in readers.read_signal(path, Options(), remarks):
        with blaming(path):
            line = track.infer(log.places.values) if log.places and log.places.in_degrees else None
            found += trips.split(*_place(path, log, None, line, remarks), path, remarks)
    return found


def _track(
    store: Store, file: Path | None, located: list[Places], options: Options, remarks: Remarks
) -> track.Track | None:
    if file:
        points = readers.read_positions(file, options, remarks, timed=False)[0].places.values
        with blaming(file):
            drawn = track.through(points)
            if store.track not in (None, drawn):
                raise InputError("the store measures along another track. Use a new store.")
        return drawn
    degrees = [places.values for places in located if places.in_degrees]
    if store.track or not degrees:
        return store.track
    inferred = track.infer(np.concatenate(degrees))
    lat, lon = inferred.points[0]
    remarks.note(store.folder, f"position 0 is at {lat:.6f}, {lon:.6f}. --track sets another.")
    return inferred


def _metres(places: Places, line: track.Track | None) -> Floats:
    return line.positions_m(places.values) if line and places.in_degrees else places.values


def _timetable(fixes: list[PositionLog], line: track.Track | None) -> tuple[Floats, Floats]:
    time_s = np.concatenate([log.time_s for log in fixes if log.time_s is not None])
    position_m = np.concatenate([_metres(log.places, line) for log in fixes])
    known = ~np.isnan(position_m)
    if not known.any():
        raise InputError(
            f"--positions: no fix is within {track.OFF_TRACK_M:g} m of the store's track. "
            "Use a new store for another line."
        )
    time_s, first = np.unique(time_s[known], return_index=True)
    return time_s, position_m[known][first]


def _place(
    path: Path,
    log: SignalLog,
    timetable: tuple[Floats, Floats] | None,
    line: track.Track | None,
    remarks: Remarks,
) -> tuple[SignalLog, Floats]:
    """The rows that have a position, and those positions."""
    if timetable:
        position_m = interpolate(*timetable, log.time_s, MAX_FIX_GAP_S)
        why = "no position near its time"
        if np.isnan(position_m).all():
            raise InputError(
                f"its times ({_period(log.time_s)}) miss those of the positions "
                f"({_period(timetable[0])}). If one log is in local time, give --timezone."
            )
    elif log.places:
        position_m, why = _metres(log.places, line), "no position on the track"
        if np.isnan(position_m).all():
            raise InputError("no fix is near the store's track. Use a new store for another line.")
    elif log.may_lack_places:
        remarks.note(path, "has no positions, so no map can use it. Give them with --positions.")
        return log, np.full(len(log.time_s), np.nan)
    else:
        raise InputError(
            "no column for pos_m. Name it with --column pos_m=NAME, or give --positions."
        )
    if not (lost := np.isnan(position_m)).any():
        return log, position_m
    remarks.skip(path, why, int(lost.sum()))
    keep = ~lost
    placed = replace(
        log,
        time_s=log.time_s[keep],
        ap=log.ap.take(keep),
        rss_dbm=log.rss_dbm[keep],
        trip=log.trip and log.trip.take(keep),
    )
    return placed, position_m[keep]


def _period(time_s: Floats) -> str:
    def moment(seconds: float) -> str:
        dated = 1e8 < seconds < 1e11
        return f"{datetime.fromtimestamp(seconds, UTC):%F %T} UTC" if dated else f"{seconds:g} s"

    return f"{moment(time_s.min())} to {moment(time_s.max())}"
