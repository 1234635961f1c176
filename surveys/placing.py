"""Gives each row of a ride its position and route: from position logs, or else its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from policies.arrays import Floats
from policies.offline.samples import Samples
from policies.offline.series import interpolate
from surveys import passages, timetable
from surveys.log import Options, Remarks
from surveys.passages import Passage
from surveys.plausible import TOP_MPS
from surveys.rides import Ride
from surveys.routes import Routes
from userfiles.errors import InputError

MAX_FIX_GAP_S = 30.0

_AGREE_M = 50.0
"""Two sources of position that differ by more count from different places."""
_BACK_M, _ONWARD_M = 30.0, 1000.0
"""A ride goes on across a leap that is less than this far back, or ahead, as at a balise."""


@dataclass(frozen=True)
class Stretch:
    """Of a ride, on one route and without a break."""

    samples: Samples
    route: str | None = None
    is_by_gps: bool = False


class Placer:
    def __init__(self, routes: Routes, options: Options, remarks: Remarks) -> None:
        self._routes, self._options, self._remarks = routes, options, remarks

    def place(
        self, rides: Sequence[Ride], logs: timetable.Positions, drawn: str | None, folder: Path
    ) -> list[list[Stretch]]:
        """Of each ride. `drawn` is the route whose track was given."""
        route = self._options.route
        logged = list(timetable.believable(logs, route, self._routes.ring_m(route), self._remarks))
        logged = [each for each in logged if any(_overlap(each, ride) for ride in rides)]
        # With position logs, a row whose own position is wrong is not lost, and is not counted.
        own_remarks = Remarks() if logs else self._remarks
        own = [
            list(self._own(ride, own_remarks)) if self._needs_its_own(ride, logged) else []
            for ride in rides
        ]
        by_gps = [(each, rides, self._remarks) for each in logged if each.is_by_gps]
        for ride, its_own in zip(rides, own, strict=True):
            by_gps += [(each, [ride], own_remarks) for each in its_own if each.is_by_gps]
        laid = self._lay(by_gps, drawn, folder)
        logged = [part for each in logged for part in laid.get(id(each), [each])]
        placed = []
        for ride, its_own in zip(rides, own, strict=True):
            its_own = [part for each in its_own for part in laid.get(id(each), [each])]
            found = self._by_logs(ride, logged, its_own) if logs else _by_its_own(ride, its_own)
            placed.append(_joined(list(found)))
        self._require_some_of_each_file(rides, placed, logs)
        return placed

    def _own(self, ride: Ride, remarks: Remarks) -> Iterator[Passage]:
        assert ride.places
        passage = passages.whole(ride.path, ride.samples.time_s, ride.places, self._options.route)
        parts = [passage]
        if ride.routes and not self._options.route:
            names, codes = ride.routes.names, ride.routes.codes
            edges = pairwise([0, *np.flatnonzero(np.diff(codes)) + 1, len(codes)])
            parts = [
                replace(passage.take(slice(a, b)), route=names[codes[a]] or None) for a, b in edges
            ]
        for part in parts:
            ring_m = self._routes.ring_m(part.route)
            yield from passages.believable(part, ring_m, remarks, ride.places.spread_m)

    def _needs_its_own(self, ride: Ride, logged: list[Passage]) -> bool:
        if ride.places is None or not self._options.has_position_logs:
            return ride.places is not None
        is_covered = np.zeros(len(ride.samples.time_s), bool)
        for each in logged:
            is_covered |= ~np.isnan(_at(replace(each, places=each.time_s), ride.samples.time_s))
        is_lacking = ~np.isnan(ride.places.values[~is_covered])
        if not (is_lacking.any() and is_covered.any()):
            return False
        is_of_one_kind = any(each.is_by_gps == ride.places.in_degrees for each in logged)
        if not (is_of_one_kind or self._routes.tracks):
            self._remarks.note(
                ride.path, "its own positions are not used, as only a --track ties GPS to metres."
            )
        return is_of_one_kind or bool(self._routes.tracks)

    def _lay(
        self, by_gps: list[tuple[Passage, Sequence[Ride], Remarks]], drawn: str | None, folder: Path
    ) -> dict[int, list[Passage]]:
        """By the id of each passage."""
        if not by_gps:
            return {}
        from surveys.atlas import Atlas, Hearing  # Only GPS logs need its geometry library.

        def hearing(rides: Sequence[Ride]) -> Hearing:
            return lambda from_s, to_s: set().union(*(r.aps_heard(from_s, to_s) for r in rides))

        atlas = Atlas(self._routes, drawn, folder, self._remarks)
        laid = atlas.lay([(each, hearing(rides), remarks) for each, rides, remarks in by_gps])
        return {id(each): parts for (each, _, _), parts in zip(by_gps, laid, strict=True)}

    def _by_logs(self, ride: Ride, logged: list[Passage], own: list[Passage]) -> Iterator[Stretch]:
        time_s, sources = ride.samples.time_s, _joined_passages(logged)
        position_m, source = np.full(len(time_s), np.nan), np.full(len(time_s), -1)
        for number, each in enumerate(sources):
            found_m = _at(each, time_s)
            is_new = (source < 0) & ~np.isnan(found_m)
            position_m[is_new], source[is_new] = found_m[is_new], number
        if self._agree(ride, own, position_m):
            for number, each in enumerate(own, len(sources)):
                rows = each.take(source[each.rows] < 0)
                position_m[rows.rows], source[rows.rows] = rows.places, number
            sources = [*sources, *own]
        self._remarks.skip(ride.path, "no position near its time", int((source < 0).sum()))
        samples = replace(ride.samples, position_m=position_m).take(source >= 0)
        names = [each.route for each in sources]
        if ride.routes and not self._options.route and not any(names):
            names = [*ride.routes.names]
            source = np.where(source >= 0, source * len(names) + ride.routes.codes, -1)
        source = source[source >= 0]
        for start, end in pairwise([*np.flatnonzero(np.diff(source, prepend=-1)), len(source)]):
            route = names[source[start] % len(names)] or None
            yield Stretch(samples.take(slice(start, end)), route, any(s.is_by_gps for s in sources))

    def _agree(self, ride: Ride, own: list[Passage], logged_m: Floats) -> bool:
        apart_m = np.concatenate([[np.nan], *(each.places - logged_m[each.rows] for each in own)])
        if ring_m := self._routes.ring_m(self._options.route):
            apart_m = (apart_m + ring_m / 2) % ring_m - ring_m / 2
        if np.isnan(apart_m).all() or (usual_m := np.nanmedian(np.abs(apart_m))) <= _AGREE_M:
            return True
        self._remarks.note(
            ride.path, f"its own positions are {usual_m:.0f} m from --positions, and are not used."
        )
        return False

    def _require_some_of_each_file(
        self, rides: Sequence[Ride], placed: list[list[Stretch]], logs: timetable.Positions
    ) -> None:
        with_rows = {ride.path for ride, found in zip(rides, placed, strict=True) if found}
        for ride in (ride for ride in rides if ride.path not in with_rows):
            signal_s = ride.samples.time_s
            logged_s = np.concatenate([signal_s[:0], *(log.time_s for _, log in logs)])
            if logs and not ((signal_s[0] <= logged_s) & (logged_s <= signal_s[-1])).any():
                raise InputError(f"{ride.path}: {timetable.why_they_miss(signal_s, logged_s)}")
            if any(entry.reason == "no position on the track" for entry in self._remarks.skipped):
                raise InputError(
                    f"{ride.path}: no fix is near the store's track. "
                    "Name another route with --route, or use a new store for another line. "
                    "Are latitude and longitude swapped in one of them?"
                )
            raise InputError(
                f"{ride.path}: no row has a position within {MAX_FIX_GAP_S:g} s. Check --positions."
            )


def _by_its_own(ride: Ride, own: list[Passage]) -> Iterator[Stretch]:
    if ride.places is None:
        yield Stretch(ride.samples)
    for each in own:
        samples = replace(ride.samples.take(each.rows), position_m=each.places)
        yield Stretch(samples, each.route, each.is_by_gps)


def _overlap(passage: Passage, ride: Ride) -> bool:
    time_s = ride.samples.time_s
    return bool(passage.time_s[0] <= time_s[-1] and time_s[0] <= passage.time_s[-1])


def _at(passage: Passage, time_s: Floats) -> Floats:
    position_m = np.full(len(time_s), np.nan)
    first, last = passage.time_s[[0, -1]]
    rows = slice(np.searchsorted(time_s, first), np.searchsorted(time_s, last, "right"))
    position_m[rows] = interpolate(passage.time_s, passage.places, time_s[rows], MAX_FIX_GAP_S)
    return position_m


def _joined_passages(logged: list[Passage]) -> list[Passage]:
    """Each reaches to the next one's first fix, where a turn alone lies between them."""
    joined = list(logged)
    for at, (one, other) in enumerate(pairwise(logged)):
        gap_s, gap_m = other.time_s[0] - one.time_s[-1], abs(other.places[0] - one.places[-1])
        is_a_turn = one.is_by_gps and other.is_by_gps and one.route == other.route
        if is_a_turn and gap_s > 0 and gap_m <= _BACK_M + TOP_MPS / 4 * gap_s:
            time_s, places = np.r_[one.time_s, other.time_s[0]], np.r_[one.places, other.places[0]]
            joined[at] = replace(one, time_s=time_s, places=places)
    return joined


def _joined(stretches: list[Stretch]) -> list[Stretch]:
    """One that names no route, as an odometer's, is on that of its neighbours."""
    runs: list[list[Stretch]] = []
    for each in stretches:
        fits = runs and (each.route is None or _route_of(runs[-1]) in (None, each.route))
        if fits and _goes_on(runs[-1][-1].samples, each.samples):
            runs[-1].append(each)
        else:
            runs.append([each])
    return [
        Stretch(Samples.joined([each.samples for each in run]), _route_of(run), run[0].is_by_gps)
        for run in runs
    ]


def _route_of(run: list[Stretch]) -> str | None:
    return next((each.route for each in run if each.route), None)


def _goes_on(before: Samples, after: Samples) -> bool:
    last_m, gap_s = before.position_m[-1], after.time_s[0] - before.time_s[-1]
    leap_m, came_m = after.position_m[0] - last_m, last_m - before.position_m[::-1]
    heading = np.sign(came_m[np.argmax(np.abs(came_m) > _BACK_M)])
    is_onward = heading * leap_m >= 0 and abs(leap_m) <= _ONWARD_M + TOP_MPS * gap_s
    return bool(abs(leap_m) <= _BACK_M or is_onward)
