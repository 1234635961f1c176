"""Finds the route that each leg of a GPS ride keeps to, and its positions along that.

A route that has no track gets the course of a long leg. Other legs may lengthen it, and show it
where that one had no fix. A leg that parts from every track, and there hears other APs, begins a
route of its own.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from msgspec import structs

from policies.arrays import Flags, Floats
from policies.maps.handoff_map import MAIN
from surveys import passages
from surveys.log import Remarks
from surveys.passages import Passage
from surveys.routes import Routes
from surveys.tracks import inference, shapes
from surveys.tracks.comparison import Comparison, compare
from surveys.tracks.plane import points_m, steps_m
from surveys.tracks.track import Track
from userfiles.errors import InputError

Hearing = Callable[[float, float], set[str]]
"""The APs that were heard between two times."""

_STRAIGHT_ON_M = 15.0
"""A stored track is left as it is for a ride that keeps this near to its straight continuation."""
_NEARLY_A_RING = 0.15
"""A track whose ends are within this share of its length may be a lap."""


@dataclass
class _Leg:
    passage: Passage
    hearing: Hearing
    length_m: float
    route: str = MAIN

    def turn(self, longest_m: float) -> tuple[bool, bool, float, str]:
        """Long legs with no break are laid first. The order in which files are given is no part."""
        has_a_break = (steps_m(points_m(self.passage.places)) > inference.UNSEEN_M).any()
        start_s, name = float(self.passage.time_s[0]), self.passage.path.name
        return self.length_m < longest_m / 2, bool(has_a_break), start_s, name

    def aps_heard(self, rows: Flags | slice) -> set[str]:
        times_s = self.passage.time_s[rows]
        return self.hearing(times_s.min(), times_s.max()) if len(times_s) else set()


class Atlas:
    def __init__(self, routes: Routes, drawn: str | None, folder: Path, remarks: Remarks) -> None:
        """`drawn` is the route whose track was given with these rides."""
        self._routes, self._drawn, self._folder, self._remarks = routes, drawn, folder, remarks
        self._new: list[str] = []

    def lay(self, rides: Sequence[tuple[Passage, Hearing, Remarks]]) -> list[list[Passage]]:
        """Each passage as metres along its routes. Its own remarks count what that leaves out."""
        legs = [list(_legs(passage, hearing)) for passage, hearing, _ in rides]
        every = [leg for each in legs for leg in each]
        longest_m = max(leg.length_m for leg in every)
        for leg in sorted(every, key=lambda leg: leg.turn(longest_m)):
            leg.route = self._route_of(leg)
        for name in self._new:
            self._settle(name, [leg for leg in every if leg.route == name])
        self._routes.close_rings()
        return [
            [part for leg in its_legs for part in self._along(leg, remarks)]
            for its_legs, (_, _, remarks) in zip(legs, rides, strict=True)
        ]

    def _route_of(self, leg: _Leg) -> str:
        named = leg.passage.route or self._drawn
        self._fill(named, leg)
        tracks = self._routes.tracks
        if not tracks or (named and named not in tracks):
            return self._begin(named or self._routes.first, leg)
        fits = {n: compare(t, leg.passage.places) for n, t in tracks.items() if named in (None, n)}
        name = min(fits, key=lambda name: (fits[name].is_astray.sum(), -fits[name].is_on.sum()))
        fit = fits[name]
        if not named and self._is_on_another_route(leg, fit, name):
            own = self._routes.name_after(leg.passage.path)
            self._remarks.note(
                leg.passage.path,
                f"leaves the track of {name} {_where(fit)}, so it is kept as the route {own}. "
                "--route gives it another name.",
            )
            return self._begin(own, leg)
        if name != self._drawn:
            self._extend(name, fit)
        self._routes.aps[name] |= leg.aps_heard(fit.is_on)
        return name

    def _fill(self, named: str | None, leg: _Leg) -> None:
        """Stored trips are measured along a stored track, so that keeps its positions."""
        for name, track in self._routes.tracks.items():
            if named not in (None, name) or not track.unseen_m:
                continue
            whole = inference.filled(track, leg.passage.places, name not in self._new)
            self._routes.set_track(name, whole)
            lack_m = shapes.length_m(whole.fixes) - shapes.length_m(track.fixes)
            if name not in self._new and lack_m > shapes.STEP_M:
                self._remarks.note(
                    leg.passage.path,
                    f"shows track on which no earlier ride had a fix. Positions stay as they were, "
                    f"{lack_m:.0f} m short. A new store of all the rides has the true ones.",
                )

    def _is_on_another_route(self, leg: _Leg, fit: Comparison, name: str) -> bool:
        """A receiver that drifts off in a tunnel goes on hearing the route's own APs."""
        if not (fit.parts_for_good and fit.is_near.any()):
            return False
        heard = leg.aps_heard(fit.is_astray)
        return bool(heard) and len(heard - self._routes.aps[name]) >= len(heard) / 3

    def _begin(self, name: str, leg: _Leg) -> str:
        if leg.length_m < shapes.STEP_M:
            raise InputError(
                f"{leg.passage.path}: the GPS log moves less than {shapes.STEP_M:g} m. "
                "Give the track with --track."
            )
        self._keep(name, Track.through(shapes.course(leg.passage.places)), leg.passage.places)
        self._routes.aps[name] |= leg.aps_heard(slice(None))
        self._new.append(name)
        return name

    def _keep(self, name: str, track: Track, fixes: Floats) -> None:
        """`fixes` are all that the track rests on."""
        unseen_m = inference.unseen_between(track, fixes)
        self._routes.set_track(name, structs.replace(track, unseen_m=unseen_m))

    def _extend(self, name: str, fit: Comparison) -> None:
        for more in fit.extensions:
            track = self._routes.tracks[name]
            runs_straight_on = track.project(more.onward).off_m.max() < _STRAIGHT_ON_M
            if not track.ring_m and (name in self._new or not runs_straight_on):
                longer = inference.extended(track, more.onward, more.at_the_end, more.closes)
                self._routes.set_track(name, longer)

    def _settle(self, name: str, legs: list[_Leg]) -> None:
        track = self._routes.tracks[name]
        fixes = [leg.passage.places[compare(track, leg.passage.places).is_on] for leg in legs]
        track = inference.settled(track, np.concatenate(fixes))
        whose = "" if name == MAIN else f" of {name}"
        start = self._remarks.text_of(track.fixes[0])
        said = f"position 0{whose} is at {start}. --track sets another."
        for other, its_track in self._routes.tracks.items():
            is_settled = other not in self._new[self._new.index(name) :]
            if is_settled and (alike := inference.aligned(track, its_track)):
                track, said = alike, f"{name} counts as {other} does where they share track."
                break
        self._keep(name, track, np.concatenate(fixes))
        is_given = self._routes.ring_m(name) and not track.ring_m
        self._remarks.note(self._folder, said + ("" if is_given else _about_a_ring(track)))

    def _along(self, leg: _Leg, remarks: Remarks) -> Iterator[Passage]:
        passage = leg.passage
        fit = compare(self._routes.tracks[leg.route], passage.places)
        if fit.is_astray.any() and fit.is_on.any():
            remarks.note(
                passage.path,
                f"leaves the track of {leg.route} {_where(fit)}, and is left out there. "
                "If it is on another route, name that with --route.",
            )
        remarks.skip(passage.path, "no position on the track", int((~fit.is_on).sum()))
        placed = replace(passage, places=fit.position_m, route=leg.route).take(fit.is_on)
        return passages.believable(placed, self._routes.ring_m(leg.route), remarks)


def _legs(passage: Passage, hearing: Hearing) -> Iterator[_Leg]:
    for first, last in pairwise([-1, *shapes.turns(passage.places), len(passage.time_s) - 1]):
        leg = passage.take(slice(first + 1, last + 1))
        yield _Leg(leg, hearing, shapes.length_m(leg.places))


def _where(fit: Comparison) -> str:
    return f"near {fit.position_m[np.argmax(np.diff(fit.is_astray, append=False))]:.0f} m"


def _about_a_ring(track: Track) -> str:
    if track.ring_m:
        return f" It is a ring of {track.ring_m:.0f} m."
    length_m, [apart_m] = np.ptp(track.positions_m), steps_m(points_m(track.fixes[[0, -1]]))
    if apart_m > _NEARLY_A_RING * length_m:
        return ""
    return (
        f" Its ends are {apart_m:.0f} m apart. If it is a ring, import it into a new store with "
        f"--ring-m {length_m + apart_m:.0f}."
    )
