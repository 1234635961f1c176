"""How a store's files were read: its tracks with each trip on them, and each file's account."""

from collections.abc import Iterator, Sequence

import numpy as np
import plotly.graph_objects as go

from policies.arrays import Floats
from policies.maps.handoff_map import MAIN
from railhop.reports.page import GREY, Section, colour, label, styled, tip
from surveys import accounts
from surveys.store import Store, StoredTrip
from surveys.tracks.plane import Plane
from surveys.tracks.track import Route

_MOST_TRIPS, _MOST_FILES = 40, 200
"""The latest are drawn and listed."""
_POINTS = 200
_LANE = 0.004
"""Between two trips beside the track, as a share of the drawing's size."""


def build(store: Store, trips: Sequence[StoredTrip]) -> Iterator[Section]:
    placed = [trip for trip in trips if trip.about.extent_m]
    drawn = [(trip, *_thinned(trip)) for trip in placed[-_MOST_TRIPS:]]
    which = f"Each of the last {len(drawn)} trips" if len(placed) > len(drawn) else "Each trip"
    files = accounts.load(store.folder)[-_MOST_FILES:]
    if any(route.track for route in store.routes.values()):
        text = f"{which} runs beside its track from its dot. Grey dots are the files' own fixes."
        fixes = np.array([fix for each in files[-_MOST_TRIPS:] for fix in each.fixes])
        yield Section("The track", text, figure=_from_above(store.routes, drawn, fixes))
    text = f"{which}, from its start. A good one climbs or falls, and is level only at a stop."
    yield Section("The trips", text, figure=_over_time(drawn))
    rows = [(each.file, each.summary(), "; ".join(each.details())) for each in files]
    yield Section(
        "The files", "" if rows else "None is noted.", ("File", "Read as", "Remarks"), rows
    )


def _thinned(trip: StoredTrip) -> tuple[Floats, Floats]:
    samples = trip.samples()
    rows = np.unique(np.linspace(0, len(samples.time_s) - 1, _POINTS).astype(int))
    return samples.time_s[rows] - samples.time_s[0], samples.position_m[rows]


def _look(at: int, trip: StoredTrip) -> dict[str, object]:
    about = trip.about
    route = "" if about.route == MAIN else f" on {about.route}"
    return {"line_color": colour(at), "meta": tip(f"{about.name}, {about.direction}{route}")}


def _over_time(drawn: list[tuple[StoredTrip, Floats, Floats]]) -> go.Figure:
    hover = "%{meta}<br>%{y:.0f} m after %{x:.0f} s<extra></extra>"
    figure = go.Figure(
        [
            go.Scatter(x=time_s, y=position_m, mode="lines", hovertemplate=hover, **_look(at, trip))
            for at, (trip, time_s, position_m) in enumerate(drawn)
        ]
    )
    return styled(figure.update_xaxes(title="time, s").update_yaxes(title="position, m"), 320)


def _from_above(
    routes: dict[str, Route], drawn: list[tuple[StoredTrip, Floats, Floats]], fixes: Floats
) -> go.Figure:
    tracks = {name: route.track for name, route in routes.items() if route.track}
    corners = np.concatenate([track.fixes for track in tracks.values()])
    plane = Plane.about(corners)
    low, high = plane.metres(corners).min(axis=0), plane.metres(corners).max(axis=0)
    size_m = (high - low).max()
    east, north = plane.metres(fixes.reshape(-1, 2)).T
    dots = {"size": 3, "color": GREY}
    traces = [go.Scatter(x=east, y=north, mode="markers", marker=dots, hoverinfo="skip")]
    for name, track in tracks.items():
        east, north = plane.metres(track.fixes).T
        hover = f"{label(name)}: %{{customdata:.0f}} m<extra></extra>"
        look = {"mode": "lines", "line": {"color": "#24292f", "width": 2}, "hovertemplate": hover}
        traces.append(go.Scatter(x=east, y=north, customdata=track.positions_m, **look))
    for at, (trip, _, position_m) in enumerate(drawn):
        if its_track := tracks.get(trip.about.route):
            start_m, ring_m = its_track.positions_m[0], its_track.ring_m
            along_m = (position_m - start_m) % ring_m + start_m if ring_m else position_m
            here, ahead = (plane.metres(its_track.fixes_at(along_m + by_m)) for by_m in (-20, 20))
            way = (ahead - here) / np.linalg.norm(ahead - here, axis=1, keepdims=True).clip(min=1)
            aside = way[:, ::-1] * (1, -1) * (1 if trip.about.direction == "up" else -1)
            east, north = (
                plane.metres(its_track.fixes_at(along_m)) + aside * size_m * _LANE * (at + 2)
            ).T
            first = {"size": [8] + [0] * (len(east) - 1), "opacity": 1, "line_width": 0}
            its_look = {"mode": "lines+markers", "marker": first, **_look(at, trip)}
            traces.append(
                go.Scatter(x=east, y=north, hovertemplate="%{meta}<extra></extra>", **its_look)
            )
    # A wild fix must not set the scale.
    east_m, north_m = np.column_stack([low - size_m / 5, high + size_m / 5])
    figure = go.Figure(traces).update_xaxes(title="east, m", range=east_m)
    return styled(figure.update_yaxes(title="north, m", range=north_m, scaleanchor="x"), 460)
