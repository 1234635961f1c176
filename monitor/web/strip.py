"""The line as a strip. It is cut into pieces, as many to a row as a screen allows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.config import Station
from monitor.line import Ap, Train
from monitor.web.page import Visit

_APS_PER_PIECE, _STATIONS_PER_PIECE, _TRAINS_PER_PIECE = 20, 4, 5
"""So many fit the width of a phone."""
_MOST_PIECES = 48
_LANES = 3
"""Trains that are close together stand in turn at so many heights."""
_CLOSE = 0.22
"""Of a piece: the width of a train's name."""


class Mark(NamedTuple):
    at_percent: float
    name: str
    title: str = ""
    href: str = ""
    state: str = ""
    lane: int = 0
    heading: int = 0


@dataclass
class Piece:
    from_m: float
    stations: list[Mark] = field(default_factory=list)
    aps: list[Mark] = field(default_factory=list)
    trains: list[Mark] = field(default_factory=list)


@dataclass(frozen=True)
class Strip:
    title: str
    pieces: list[Piece]
    kind = "strip"


def strips(visit: Visit) -> Iterator[Strip]:
    """One for each route."""
    line = visit.line
    trains = [each for each in line.trains if each.position_m is not None and each.state != "off"]
    aps = [each for each in line.aps if each.position_m is not None]
    routes = {each.route for each in trains} | {each.route for each in aps}
    named: list[str | None] = [*sorted(filter(None, routes))]
    for route in named or ([None] if routes else []):
        its_trains = [each for each in trains if each.route in (None, route)]
        its_aps = [each for each in aps if each.route in (None, route)]
        yield _strip(visit, route, its_trains, its_aps)


def _strip(visit: Visit, route: str | None, trains: list[Train], aps: list[Ap]) -> Strip:
    stations = [each for each in visit.line.config.stations if each.route in (None, route)]
    things: list[Station | Ap | Train] = [*stations, *aps, *trains]
    places_m = [each.position_m or 0.0 for each in things]
    wanted = max(
        len(aps) / _APS_PER_PIECE,
        len(stations) / _STATIONS_PER_PIECE,
        len(trains) / _TRAINS_PER_PIECE,
    )
    count = min(max(math.ceil(wanted), 1), _MOST_PIECES)
    # Round ends keep the strip still while a train stands just beyond its last AP.
    from_m, to_m = (100 * round(end(places_m) / 100) for end in (min, max))
    piece_m = max(to_m - from_m, 100) / count
    pieces = [Piece(from_m + at * piece_m) for at in range(count)]

    def place(position_m: float | None) -> tuple[Piece, float]:
        along = min(max(((position_m or 0.0) - from_m) / piece_m, 0.0), count - 1e-6)
        return pieces[int(along)], round(100 * (along % 1), 2)

    for number, station in enumerate(sorted(stations, key=lambda each: each.position_m)):
        piece, at = place(station.position_m)
        piece.stations.append(Mark(at, station.name, lane=number % 2))
    for ap in aps:
        piece, at = place(ap.position_m)
        title = f"{ap.name}: {ap.state}"
        piece.aps.append(Mark(at, ap.name, title, visit.url("ap", name=ap.name), ap.state))
    lane, before_m = 0, -math.inf
    for train in sorted(trains, key=lambda each: each.position_m or 0):
        piece, at = place(position_m := train.position_m or 0)
        lane = (lane + 1) % _LANES if position_m - before_m < _CLOSE * piece_m else 0
        before_m, heading = position_m, (train.speed_kmh > 0) - (train.speed_kmh < 0)
        title, href = f"{train.name}: {train.state}", visit.url("train", name=train.name)
        piece.trains.append(Mark(at, train.name, title, href, train.state, lane, heading))
    return Strip(route or "The line", pieces)
