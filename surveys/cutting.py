"""From a file's placed rides to its trips, each on its route. What is implausible is remarked."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
from msgspec import structs

from policies.arrays import Floats
from policies.offline.samples import Samples
from surveys import branches, freshness, rings, trips
from surveys.log import Remarks
from surveys.placing import Stretch
from surveys.rides import Ride
from surveys.routes import Routes
from surveys.trips import Trip

_SLOWEST_MPS, _FASTEST_MPS = 0.3, 120.0
_FAR_M = 10_000.0


class Cutter:
    """For one file."""

    def __init__(self, path: Path, routes: Routes, route: str | None, remarks: Remarks) -> None:
        self._path, self._routes, self._route, self._remarks = path, routes, route, remarks
        self._numbers = count(1)
        self._extents_m: list[tuple[float, float]] = []
        self._durations_s: list[float] = []

    def trips_of(self, rides: Sequence[tuple[Ride, list[Stretch]]]) -> list[list[Trip]]:
        for _, stretches in rides:
            rings.find(stretches, self._routes, self._path, self._remarks)
        legs = [list(self._legs(ride, stretches)) for ride, stretches in rides]
        every = [leg.samples for each in legs for leg in each]
        self._extents_m = [(leg.position_m.min(), leg.position_m.max()) for leg in every]
        self._durations_s = [leg.time_s[-1] - leg.time_s[0] for leg in every]
        self._remark(is_by_gps=any(leg.is_by_gps for each in legs for leg in each))
        strays = {id(leg) for leg, is_stray in zip(every, self._strays(), strict=True) if is_stray}
        rows = sum(len(leg.time_s) for leg in every if id(leg) in strays)
        self._remarks.skip(self._path, "a stand far from every ride", rows)
        return [
            list(self._trips(ride, [leg for leg in its_legs if id(leg.samples) not in strays]))
            for (ride, _), its_legs in zip(rides, legs, strict=True)
        ]

    def _legs(self, ride: Ride, stretches: list[Stretch]) -> Iterator[Stretch]:
        spread_m, found = ride.places.spread_m if ride.places else 0.0, []
        for each in stretches:
            unnamed_m = trips.GPS_TURN_M if each.is_by_gps else trips.TURN_M
            turn_m = trips.NAMED_TURN_M if ride.trip else unnamed_m
            legs = trips.legs(each.samples, turn_m + spread_m, bool(ride.trip))
            parked = len(each.samples.time_s) - sum(len(leg.time_s) for leg in legs)
            self._remarks.skip(self._path, "parked before or after a trip", parked)
            found += [replace(each, samples=leg) for leg in legs]
        lasts = [leg.samples.time_s[-1] > leg.samples.time_s[0] for leg in found]
        for leg, it_lasts in zip(found, lasts, strict=True):
            if it_lasts or not any(lasts):
                yield leg
            else:
                self._remarks.skip(self._path, "a lone scan", len(leg.samples.time_s))

    def _trips(self, ride: Ride, legs: list[Stretch]) -> Iterator[Trip]:
        parts = count(1)
        for leg in legs:
            samples, direction = leg.samples, trips.direction_of(leg.samples)
            route = leg.route or self._route or self._routes.first
            is_placed = not np.isnan(samples.position_m[0])
            if is_placed:
                route = self._route_of(leg)
            if is_placed:
                samples = freshness.without_repeats(samples, self._path, self._remarks)
            listening = structs.replace(ride.listening, blind_s=ride.blind_s(samples))
            if ride.shows_no_silences:
                samples = trips.with_missed_beacons(samples, listening.blind_s)
            ring_m = self._routes.ring_m(route) if is_placed else None
            for lap in rings.laps(samples, ring_m) if ring_m else [samples]:
                lap = replace(lap, position_m=lap.position_m % ring_m) if ring_m else lap
                name = self._name(ride, next(parts))
                yield Trip(
                    name, ride.label, lap, direction, route, ride.networks, ride.train, listening
                )

    def _route_of(self, leg: Stretch) -> str:
        samples, direction = leg.samples, trips.direction_of(leg.samples)
        heard = samples.aps_heard()
        route = leg.route or self._route
        route = route or branches.route_of(
            samples, heard, direction, self._routes, self._path, self._remarks
        )
        self._routes.learn(route, direction, heard, _ends_m(samples, self._routes.ring_m(route)))
        return route

    def _name(self, ride: Ride, part: int) -> str:
        if ride.trip:
            return ride.label if part == 1 else f"{ride.label}-{part}"
        return f"{self._path.stem}-{next(self._numbers)} {ride.radio}".rstrip()

    def _strays(self) -> list[bool]:
        """An odometer that has failed reads one wild value for a whole trip."""
        moving = [(low, high) for low, high in self._extents_m if high - low > trips.TURN_M]
        if not moving:
            return [False] * len(self._extents_m)
        first_m, last_m = min(moving)[0] - _FAR_M, max(high for _, high in moving) + _FAR_M
        return [not first_m <= low <= last_m for low, _ in self._extents_m]

    def _remark(self, is_by_gps: bool) -> None:
        spans_m, durations_s = np.diff(self._extents_m).ravel(), np.array(self._durations_s)
        if np.isnan(spans_m).all():
            said = "has no positions, so no map can use it. Give them with --positions."
        elif len(durations_s) > 2 and not durations_s.any():
            said = "each of its scans is a trip of its own. Name the time unit in the header."
        else:
            said = _about_the_speed(
                spans_m[durations_s > 0], durations_s[durations_s > 0], is_by_gps
            )
        if said:
            self._remarks.note(self._path, said)


def _about_the_speed(spans_m: Floats, durations_s: Floats, is_by_gps: bool) -> str:
    if not spans_m.any():
        return ""
    speeds_mps = spans_m / durations_s
    if speeds_mps.max() < _SLOWEST_MPS and not is_by_gps:
        return (
            f"the whole survey spans {spans_m.max():.4g} m in {durations_s[spans_m.argmax()]:g} s: "
            "is it in km? Say so with --column pos_km=NAME."
        )
    if speeds_mps.max() < _SLOWEST_MPS or np.median(speeds_mps) > _FASTEST_MPS:
        return f"it moves at {np.median(speeds_mps):.3g} m/s. Check the units of time and position."
    return ""


def _ends_m(leg: Samples, ring_m: float | None) -> tuple[float, float]:
    low_m, high_m = sorted(leg.position_m[[0, -1]].tolist())
    if ring_m is None:
        return low_m, high_m
    is_within_a_lap = low_m // ring_m == high_m // ring_m
    return (low_m % ring_m, high_m % ring_m) if is_within_a_lap else (0.0, ring_m)
