"""Finds the route of a trip that names none and has no GPS, by the APs that it heard."""

from pathlib import Path

import numpy as np

from policies.maps.profile import Direction
from policies.offline.samples import Samples
from surveys.log import Remarks
from surveys.routes import Routes

_APART_M = 300.0
"""A trip that hears none of a route's APs over so much of the route is not on it. Chosen: more
than neighbours leave uncovered around an AP that has been replaced."""


def route_of(
    samples: Samples,
    heard: set[str],
    direction: Direction,
    routes: Routes,
    path: Path,
    remarks: Remarks,
) -> str:
    names = sorted(routes.by_name, key=lambda name: len(heard - routes.aps[name])) or [routes.first]
    partings_m = {}
    for name in names:
        partings_m[name] = _parting_m(samples, heard, direction, routes, name)
        if partings_m[name] is None:
            if routes.aps[name] and not heard & routes.aps[name]:
                remarks.note(
                    path, f"has a trip that shares no AP with {name}. Is it another --route?"
                )
            return name
    own = routes.name_after(path)
    remarks.note(
        path,
        f"hears other APs than {names[0]} from {partings_m[names[0]]:.0f} m, so it is kept as the "
        f"route {own}. --route gives it another name, and --route {names[0]} joins them.",
    )
    return own


def _parting_m(
    samples: Samples, heard: set[str], direction: Direction, routes: Routes, name: str
) -> float | None:
    """Only trips of one direction are compared, as each may have a tunnel and APs of its own."""
    known, extents_m = routes.surveyed.get((name, direction), (set(), set()))
    if heard <= known or not heard & known:
        return None
    samples = samples.take(~np.isnan(samples.rss_dbm))
    ring_m = routes.ring_m(name)
    position_m = samples.position_m % ring_m if ring_m else samples.position_m
    is_new = np.array([ap not in known for ap in samples.names])[samples.ap]
    edges = np.flatnonzero(np.diff(is_new, prepend=False, append=False)).reshape(-1, 2)
    spans_m = np.abs(samples.position_m[edges[:, 1] - 1] - samples.position_m[edges[:, 0]])
    for start, end in edges[spans_m >= _APART_M]:
        low_m, high_m = position_m[start:end].min(), position_m[start:end].max()
        surveyed_m = max(min(high_m, to_m) - max(low_m, from_m) for from_m, to_m in extents_m)
        comes_back = start > 0 and end < len(is_new)
        one_ap_was_replaced = comes_back and len(np.unique(samples.ap[start:end])) == 1
        if surveyed_m >= _APART_M and not one_ap_was_replaced:
            return float(position_m[start])
    return None
