"""From files to a store. Every file is read before anything is added."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import chain, groupby
from pathlib import Path

import numpy as np
from msgspec import Struct, structs

from surveys import accounts, fingerprints, grids, readers, timetable, trips
from surveys.cutting import Cutter
from surveys.log import Labels, Options, Remarks, Skipped
from surveys.placing import Placer
from surveys.readers.columns import NONE, called
from surveys.repeats import Merger
from surveys.rides import Ride, rides_in
from surveys.routes import LONGEST_NAME, Routes
from surveys.store import Store, StoredTrip
from surveys.tracks.track import Route, Track
from surveys.trips import Trip
from userfiles.errors import InputError, blaming
from userfiles.names import ap_name


class Imported(Struct, frozen=True):
    added: int
    already_present: int
    samples: int
    """Heard, in the trips that were added."""
    skipped_rows: int
    skipped: list[Skipped]
    notes: list[str]
    replaced: int
    """Stored trips that were a shorter or an earlier reading of the same ride."""


@dataclass(frozen=True)
class _Files:
    signals: timetable.Signals
    positions: timetable.Positions
    track: tuple[Path, Track] | None


def add(
    store: Store,
    files: Sequence[Path],
    options: Options,
    position_files: Sequence[Path] = (),
    track_file: Path | None = None,
) -> Imported:
    remarks, options = Remarks(), replace(options, has_position_logs=bool(position_files))
    known_lat = next((each.track.points[0][0] for each in store.routes.values() if each.track), 0.0)
    read = _read(files, position_files, track_file, options, remarks, known_lat)
    timetable.require_no_second_clock(read.signals, options, store.folder)
    with store.turn():
        stored = store.trips()
        routes = Routes(store.routes, (trip.about for trip in stored))
        rides = list(_rides(read.signals, stored, options.train))
        drawn = _take_what_is_given(routes, read, rides, options)
        found = _trips(rides, read, routes, drawn, store.folder, options, remarks)
        merger = Merger(stored)
        for ride, its_trips in zip(rides, found, strict=True):
            merger.add(ride, its_trips, names_its_route=bool(options.route or ride.routes))
        changes = merger.changes()
        added, replaced = _write(store, routes, changes.new, changes.gone, stored)
        for trip in changes.better_known:
            store.add(trip, again=True)
        for account in _accounts(read, rides, found, remarks):
            accounts.save(store.folder, account)
    return Imported(
        added=len(added),
        already_present=changes.already_present + len(changes.new) - len(added),
        samples=sum(int(np.count_nonzero(~np.isnan(trip.samples.rss_dbm))) for trip in added),
        skipped_rows=sum(entry.rows for entry in remarks.skipped),
        skipped=remarks.skipped,
        notes=remarks.notes,
        replaced=replaced,
    )


def read_trips(path: Path) -> list[Trip]:
    """One file's trips, for use without a store. One that it names is whole, though it may turn."""
    remarks, options, routes = Remarks(), Options(), Routes({}, ())
    rides = list(_rides(_read([path], (), None, options, remarks).signals, (), None))
    placed = Placer(routes, options, remarks).place(rides, [], None, path)
    found, unnamed = [], []
    for ride, stretches in zip(rides, placed, strict=True):
        if not ride.trip:
            unnamed.append((ride, stretches))
        elif stretches:
            found.append(trips.whole(ride, [each.samples for each in stretches]))
    cut = Cutter(path, routes, routes.first, remarks).trips_of(unnamed) if unnamed else []
    return found + [trip for each in cut for trip in each]


def _read(
    files: Sequence[Path],
    position_files: Sequence[Path],
    track_file: Path | None,
    options: Options,
    remarks: Remarks,
    known_lat: float = 0.0,
) -> _Files:
    """`known_lat` is where the store's track lies."""
    signals = [(p, log) for p in files for log in readers.read_signal(p, options, remarks)]
    if not signals:
        raise InputError(f"{remarks.notes[-1]} Leave it out.")
    positions = [
        (p, log) for p in position_files for log in readers.read_positions(p, options, remarks)
    ]
    drawing = readers.read_track(track_file, options, remarks) if track_file else None
    grids.choose(
        [log.places for _, log in signals] + [log.places for _, log in positions],
        drawing,
        known_lat,
        remarks,
    )
    signals = [(path, grids.laid(log, remarks.grid)) for path, log in signals]
    positions = [(path, grids.laid(log, remarks.grid)) for path, log in positions]
    signals, positions = timetable.shifted(signals, positions, options)
    if positions:
        signals, positions = timetable.on_one_clock(signals, positions, options, remarks)
    track = None
    if track_file and drawing:
        from surveys.tracks import drawn  # Only GPS needs its geometry library.

        drawing = grids.laid_drawing(drawing, remarks.grid)
        with blaming(track_file):
            track = track_file, drawn.track_of(drawing, track_file, remarks)
    read = _Files(signals, positions, track)
    _require_that_all_typed_was_used(read, files[0], options, remarks)
    return read


def _require_that_all_typed_was_used(
    read: _Files, first: Path, options: Options, remarks: Remarks
) -> None:
    for role, name in options.columns.items():
        used = [each[role] for each in remarks.columns.values() if role in each]
        if name != NONE and not called(name, used):
            raise InputError(f"{first}: no column {name}, in it or another file. Check --column.")
    if options.shape and not read.track:
        raise InputError("--shape chooses among the lines of a --track. Give that too.")
    heard = {ssid for _, log in read.signals for ssid in log.networks.values()}
    for ssid in (ssid for ssid in options.ssids if heard and ssid not in heard):
        remarks.note(first, f"no AP of the SSID {ssid} is in it or another file. Check --ssid.")


def _rides(
    signals: timetable.Signals, stored: Sequence[StoredTrip], train: str | None
) -> Iterator[Ride]:
    """With each AP's name spelt as the store has it."""
    known = {name for trip in stored for name in trip.about.heard}
    spelt = {ap_name(name): name for name in sorted(known)} | {name: name for name in known}
    for path, log in signals:
        names = [spelt.get(name, name) for name in log.ap.names]
        networks = {spelt.get(name, name): ssid for name, ssid in log.networks.items()}
        if long := next(
            (n for n in (log.route.names if log.route else ()) if len(n) > LONGEST_NAME), None
        ):
            raise InputError(f"{path}: the route {long[:20]}... has too long a name. Shorten it.")
        channels = {spelt.get(name, name): mhz for name, mhz in log.listening.channels_mhz.items()}
        listening = structs.replace(log.listening, channels_mhz=channels)
        log = replace(log, ap=Labels(names, log.ap.codes), networks=networks, listening=listening)
        yield from rides_in(log, path, train)


def _take_what_is_given(
    routes: Routes, read: _Files, rides: list[Ride], options: Options
) -> str | None:
    """Rings' lengths and the track. Returns the route whose track it is."""
    route = options.route or routes.first
    for ride in rides:
        named = ride.routes.names if ride.routes and not options.route else [route]
        for name in named if (ring_m := options.ring_m or ride.ring_m) else ():
            with blaming(ride.path):
                routes.set_ring(name or route, ring_m or 0.0)
    if read.track is None:
        routes.close_rings()
        return None
    path, track = read.track
    with blaming(path):
        if (stored := routes.tracks.get(route)) is None:
            routes.set_track(route, track)
        elif not _measure_alike(stored, track):
            raise InputError(
                "the store measures along another track. Name another --route, or use a new store."
            )
    routes.close_rings()
    return route


def _measure_alike(stored: Track, drawn: Track) -> bool:
    """The stored one may have been lengthened since, or stretched to a ring's length."""
    is_part_of_it = set(drawn.points) <= set(stored.points)
    found = stored.project(drawn.fixes[:2])
    is_alike = np.allclose(found.position_m, drawn.positions_m[:2], rtol=0.2, atol=1)
    return stored == drawn or (is_part_of_it and bool(is_alike))


def _trips(
    rides: list[Ride],
    read: _Files,
    routes: Routes,
    drawn: str | None,
    folder: Path,
    options: Options,
    remarks: Remarks,
) -> list[list[Trip]]:
    """Of each ride."""
    placed = Placer(routes, options, remarks).place(rides, read.positions, drawn, folder)
    found: list[list[Trip]] = []
    for path, its_rides in groupby(zip(rides, placed, strict=True), lambda each: each[0].path):
        with blaming(path):
            found += Cutter(path, routes, options.route, remarks).trips_of(list(its_rides))
    return found


def _write(
    store: Store, routes: Routes, new: list[Trip], gone: list[StoredTrip], stored: list[StoredTrip]
) -> tuple[list[Trip], int]:
    """What is replaced goes last, so an import that is killed loses nothing."""
    staying = {trip.about.route for trip in stored if trip not in gone} | {t.route for t in new}
    known = dict.fromkeys(staying, Route()) | routes.by_name
    order = [*routes.by_name, *sorted(staying)]
    store.keep_routes({n: known[n] for n in order if n in staying or n in store.routes})
    with ThreadPoolExecutor(4) as pool:
        added = [trip for trip, is_new in zip(new, pool.map(store.add, new), strict=True) if is_new]
    back_again = {fingerprints.of_trip(trip) for trip in new} if gone else set()
    gone = [trip for trip in gone if trip.path.stem not in back_again]
    for trip in gone:
        store.remove(trip)
    emptied = {trip.about.route for trip in gone} - staying
    store.keep_routes({name: route for name, route in store.routes.items() if name not in emptied})
    return added, len(gone)


def _accounts(
    read: _Files, rides: list[Ride], found: list[list[Trip]], remarks: Remarks
) -> Iterator[accounts.Account]:
    for path, pairs in groupby(zip(rides, found, strict=True), lambda each: each[0].path):
        its_rides, its_trips = zip(*pairs, strict=True)
        start_s = min(float(ride.samples.time_s[0]) for ride in its_rides)
        places = [ride.places.values for ride in its_rides if ride.places]
        yield accounts.of(path, "", start_s, places, list(chain(*its_trips)), remarks)
    for path, log in read.positions:
        start_s = float(log.time_s.min())
        yield accounts.of(path, ", for positions", start_s, [log.places.values], [], remarks)
    if read.track:
        yield accounts.of(read.track[0], ", for the track", 0.0, [], [], remarks)
