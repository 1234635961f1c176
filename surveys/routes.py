"""A store's routes while an import adds to them, and what is known of each one's APs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path

from msgspec.structs import replace

from policies.maps.handoff_map import MAIN
from policies.maps.profile import Direction
from surveys.store import About
from surveys.tracks.track import Route, Track
from userfiles.errors import InputError

LONGEST_NAME = 64
_SAME_RING = 0.02
"""Two measures of one ring's length differ by less than this share."""


class Routes:
    def __init__(self, stored: Mapping[str, Route], trips: Iterable[About]) -> None:
        self.by_name = dict(stored)
        self.aps: dict[str, set[str]] = defaultdict(set)
        self.surveyed: dict[tuple[str, Direction], tuple[set[str], set[tuple[float, float]]]] = {}
        """By route and direction, the APs and the trips' extents."""
        for about in trips:
            if about.extent_m:
                self.learn(about.route, about.direction, about.aps_heard, about.extent_m)

    def learn(
        self, route: str, direction: Direction, aps: set[str], extent_m: tuple[float, float]
    ) -> None:
        self.by_name.setdefault(route, Route())
        self.aps[route] |= aps
        known, extents_m = self.surveyed.setdefault((route, direction), (set(), set()))
        known |= aps
        extents_m.add(extent_m)

    @property
    def first(self) -> str:
        return next(iter(self.by_name), MAIN)

    @property
    def tracks(self) -> dict[str, Track]:
        return {name: route.track for name, route in self.by_name.items() if route.track}

    def ring_m(self, name: str | None) -> float | None:
        return self.by_name.get(name or self.first, Route()).ring_m

    def set_track(self, name: str, track: Track) -> None:
        route = self.by_name.get(name, Route())
        if route.ring_m and track.ring_m:  # The length that was given is the truer one.
            start_m = track.positions_m[0]
            stretched_m = start_m + (track.positions_m - start_m) * route.ring_m / track.ring_m
            if abs(route.ring_m / track.ring_m - 1) > 10 * _SAME_RING:
                raise InputError(
                    f"the track of {name} is a ring of {track.ring_m:.0f} m, "
                    f"not {route.ring_m:g} m. Check --ring-m."
                )
            track = Track.through(track.fixes, stretched_m)
        self.by_name[name] = Route(track, route.ring_m)

    def close_rings(self) -> None:
        for name, route in self.by_name.items():
            if route.track and not route.ring_m:
                self.by_name[name] = replace(route, ring_m=route.track.ring_m)

    def set_ring(self, name: str, ring_m: float) -> None:
        route = self.by_name.get(name, Route())
        if route.ring_m and abs(ring_m / route.ring_m - 1) > _SAME_RING:
            raise InputError(
                f"the route {name} is a ring of {route.ring_m:g} m, not {ring_m:g} m. "
                "Name another with --route."
            )
        self.by_name[name] = replace(route, ring_m=ring_m)
        if route.track and route.track.ring_m not in (None, ring_m):
            self.set_track(name, route.track)

    def name_after(self, path: Path) -> str:
        """For a route that nobody has named."""
        stem = path.name.partition(".")[0][: LONGEST_NAME - 4] or "route"
        names = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
        return next(name for name in names if name not in self.by_name)
