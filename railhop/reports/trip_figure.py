"""A journey as panels on one zoomable axis."""

from itertools import pairwise

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from onboard.records.log_lines import named
from policies.arrays import Floats
from railhop.reports import cellular, disturbances, routed, stretches
from railhop.reports.journey import Axis, Journey, Spell
from railhop.reports.lanes import MAX_POINTS, bars, marks
from railhop.reports.page import BAD, GOOD, GREY, WARN, colour, label, styled

_ROUND_TRIPS = "Round trip of a path, ms"
_PANELS = {
    "Signal, dBm": 4.0,
    "Each radio's AP": 1.3,
    "Paths in use, and when a second one stood by": 1.5,
    _ROUND_TRIPS: 2.0,
    "Missed messages": 1.5,
}
_UNHEARD_S = 3.0
_MOST_NAMED_APS = 100


def draw(journey: Journey) -> go.Figure:
    axis, panels = Axis(journey), dict(_PANELS)
    panels |= routed.PANELS if journey.routed else {}
    if modems := cellular.paths_of(journey):
        panels[cellular.TITLE] = 0.3 + 0.4 * len(modems)
    if lanes := disturbances.lanes_of(journey):
        panels["Interference and passing trains"] = 0.3 + 0.4 * len(lanes)
    figure = make_subplots(
        len(panels),
        shared_xaxes=True,
        vertical_spacing=0.055,
        row_heights=list(panels.values()),
        subplot_titles=[_title_of(panel, journey) for panel in panels],
    )
    figure.update_annotations(font_size=13, x=0, xanchor="left")
    held = [ap for changes in journey.aps.values() for _, ap in changes if ap]
    colours = {
        ap: colour(index) for index, ap in enumerate(dict.fromkeys([*journey.signal, *held]))
    }
    _signal(figure, journey, axis, colours)
    _aps(figure, journey, axis, colours)
    _paths(figure, journey, axis)
    _round_trips(figure, journey, axis)
    _misses(figure, journey, axis)
    if journey.routed:
        routed.draw(figure, len(_PANELS) + 1, journey, axis)
    if modems:
        row = list(panels).index(cellular.TITLE) + 1
        _name_lanes(figure, row, cellular.draw(figure, row, journey, axis))
    if lanes:
        disturbances.draw(figure, len(panels), journey, axis)
    _name_lanes(figure, 2, [*journey.radio_names])
    _name_lanes(figure, 3, [*journey.radio_names, "standby"])
    _name_lanes(figure, 5, ["lost", "late", "unsavable"][: 3 if journey.summary else 2])
    figure.update_yaxes(fixedrange=True)
    figure.update_xaxes(row=len(panels), title=axis.title)
    figure.update_xaxes(row=1, showticklabels=True)
    styled(figure, round(86 * sum(panels.values())))
    stretches.offer(figure, journey, axis)
    return figure


def _title_of(panel: str, journey: Journey) -> str:
    is_of_messages = panel == _ROUND_TRIPS and journey.round_trips_ms
    return "Round trip of each message, with its retries, ms" if is_of_messages else panel


def _name_lanes(figure: go.Figure, row: int, names: list[str]) -> None:
    lanes, span = list(range(len(names))), [len(names) - 0.4, -0.6]
    figure.update_yaxes(row=row, tickvals=lanes, ticktext=names, range=span, showgrid=False)


def _thinned(x: Floats, y: Floats, step: float, silence: float) -> tuple[Floats, Floats]:
    """The highest point of each step, with a break in the line at each silence."""
    order = np.argsort(x, kind="stable")
    starts = np.flatnonzero(np.diff(x[order] // step, prepend=-np.inf))
    x, y = x[order][starts], np.maximum.reduceat(y[order], starts)
    breaks = np.flatnonzero(np.diff(x) > max(silence, 3 * step)) + 1
    return np.insert(x, breaks, x[breaks]), np.insert(y, breaks, np.nan)


def _signal(figure: go.Figure, journey: Journey, axis: Axis, colours: dict[str, str]) -> None:
    """By position, a reading is drawn where its radio was, and not where the train's front was."""
    crowding = max(1.0, sum(map(len, journey.signal.values())) / MAX_POINTS)
    step, silence = (4.0, 80.0) if axis.by_position else (0.2, _UNHEARD_S)
    for ap, points in journey.signal.items():
        times_s, places_m, rss_dbm = np.array(points, float).T
        own = axis.by_position & ~np.isnan(places_m)
        x, rss_dbm = _thinned(
            np.where(own, places_m, axis.at(times_s)), rss_dbm, step * crowding, silence
        )
        x, peak = x.astype(np.float32), int(np.nanargmax(rss_dbm))
        line, hover = {"color": colours[ap], "width": 1.2}, "%{meta}: %{y:.0f} dBm<extra></extra>"
        figure.add_scatter(
            x=x,
            y=rss_dbm.astype(np.float32),
            mode="lines",
            line=line,
            meta=label(ap),
            hovertemplate=hover,
            row=1,
            col=1,
        )
        if len(journey.signal) <= _MOST_NAMED_APS:
            name = {"text": label(ap), "font_color": colours[ap], "yshift": 9, "showarrow": False}
            figure.add_annotation(x=x[peak], y=rss_dbm[peak], row=1, col=1, **name)


def _aps(figure: go.Figure, journey: Journey, axis: Axis, colours: dict[str, str]) -> None:
    spans: dict[str, list[tuple[float, float, int]]] = {}
    for radio, changes in journey.aps.items():
        for (from_s, ap), (to_s, _) in pairwise([*changes, (journey.end_s, None)]):
            if ap:
                spans.setdefault(ap, []).append((from_s, to_s, radio))
    for ap, its_spans in spans.items():
        bars(figure, 2, axis, its_spans, colours[ap], label(ap))
    moments = [(each.time_s, each.radio, each.story) for each in journey.handoffs]
    marks(
        figure,
        2,
        axis,
        moments,
        "handoffs",
        symbol="diamond",
        size=12,
        color="white",
        line={"width": 2},
    )


def _paths(figure: go.Figure, journey: Journey, axis: Axis) -> None:
    ends_s = [time_s for time_s, *_ in journey.paths[1:]] + [journey.end_s]
    spans = [
        (from_s, to_s, path)
        for (from_s, paths, _), to_s in zip(journey.paths, ends_s, strict=False)
        for path in paths
    ]
    bars(figure, 3, axis, spans, GREY, "paths")
    standby = [(from_s, to_s, len(journey.radio_names)) for from_s, to_s in journey.standby]
    bars(figure, 3, axis, standby, GOOD, "standby")
    moments = [
        (t, paths[0] if paths else 0, f"{named(paths, journey.radio_names)}, because {why}")
        for t, paths, why in journey.paths
    ]
    marks(
        figure,
        3,
        axis,
        moments[:: 1 + len(moments) // MAX_POINTS],
        "path changes",
        size=5,
        color="#24292f",
    )


def _round_trips(figure: go.Figure, journey: Journey, axis: Axis) -> None:
    times_s = worst_ms = np.zeros(0)
    if round_trips_ms := journey.round_trips_ms or journey.path_round_trips_ms:
        step_s = max(0.01, (journey.end_s - journey.begin_s) / MAX_POINTS)
        times_s, worst_ms = np.array(round_trips_ms).T
        times_s, worst_ms = _thinned(times_s, worst_ms, step_s, _UNHEARD_S)
    x, line = axis.at(times_s).astype(np.float32), {"color": "#24292f", "width": 1}
    hover = "%{y:.1f} ms<extra></extra>"
    figure.add_scatter(
        x=x,
        y=worst_ms.astype(np.float32),
        mode="lines",
        line=line,
        hovertemplate=hover,
        row=4,
        col=1,
    )
    figure.update_yaxes(row=4, rangemode="tozero")


def _misses(figure: go.Figure, journey: Journey, axis: Axis) -> None:
    for lane, (fate, paint) in enumerate((("lost", BAD), ("late", WARN), ("unsavable", GREY))):
        spells = [spell for spell in journey.spells if getattr(spell, fate)]
        bars(figure, 5, axis, [(s.from_s, s.to_s, lane) for s in spells], paint, f"{fate} spells")
        moments = [
            (s.from_s, lane, f"{getattr(s, fate)} {fate}: {_cause_of(s, journey)}") for s in spells
        ]
        marks(figure, 5, axis, moments, fate, symbol="x", size=10, color=paint)


def _cause_of(spell: Spell, journey: Journey) -> str:
    return spell.true_cause if journey.summary else journey.cause_of(spell.from_s, spell.to_s)
