"""The report of a survey store: which APs need a visit, and each direction's coverage and map."""

from collections.abc import Iterator

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from policies.maps.chain import Plan, single_ap_stretches
from policies.maps.handoff_map import HandoffMap, MapOptions
from policies.maps.profile import HEADING, Direction, LineProfile
from railhop.reports.page import BAD, GREY, Page, Section, colour, label, styled, tip
from surveys import health, learning
from surveys.store import Store

_MAX_APS = 150


def build(store: Store, options: MapOptions) -> Page:
    trips, line = store.trips(), learning.build_map(store, options, list(HEADING))
    weak, gaps = (
        health.weakened(trips, options),
        sum(len(line.plan(way).gaps) for way in line.profiles),
    )
    rows = [
        (w.ap, "not heard" if w.by_db is None else f"{w.by_db:.1f} dB weaker", w.trips)
        for w in weak
    ]
    method = f"The last {health.RECENT_TRIPS} trips against the earlier ones, at the same places."
    sections = [
        Section(
            "Weakened APs", method if weak else f"None. {method}", ("AP", "Change", "Trips"), rows
        )
    ]
    for direction in line.profiles:
        sections += _direction(line, direction)
    lone_gaps = sum(len(_gaps_by_network(line, way)) for way in line.profiles)
    alone = f" With one network down it has {lone_gaps or 'none'}." if line.networks else ""
    visit = f"Visit {', '.join(each.ap for each in weak)}." if weak else "No AP has weakened."
    return Page(
        f"{store.folder.resolve().name}: the line's health",
        f"{visit} The map has {gaps or 'no'} {'gap' if gaps == 1 else 'gaps'}.{alone}",
        not (weak or gaps or lone_gaps),
        {
            "Trips": len(trips),
            "APs": len({ap for p in line.profiles.values() for ap in p.aps}),
            "Coverage above": f"{options.coverage_dbm:g} dBm",
        },
        sections,
    )


def _direction(line: HandoffMap, direction: Direction) -> Iterator[Section]:
    profile, plan = line.profiles[direction], line.plan(direction)
    text = "The map's APs are in colour. Diamonds are handovers, and red bands are gaps."
    yield Section(
        f"Going {direction}: {max(len(plan.chain) - 1, 0)} handovers",
        text,
        figure=_figure(profile, plan),
    )
    gaps = [(f"{low:g} m", f"{high:g} m") for low, high in plan.gaps]
    yield Section(f"Gaps, going {direction}", "" if gaps else "None.", ("From", "To"), gaps)
    lone = [(f"{low:g} m", f"{high:g} m", ap) for (low, high), ap in single_ap_stretches(profile)]
    title = f"Stretches that depend on a single AP, going {direction}"
    yield Section(title, "" if lone else "None.", ("From", "To", "AP"), lone)
    if line.networks:
        rows = _gaps_by_network(line, direction)
        title = f"Gaps when only one network works, going {direction}"
        yield Section(title, "" if rows else "None.", ("Network", "From", "To"), rows)


def _gaps_by_network(line: HandoffMap, direction: Direction) -> list[tuple[str, str, str]]:
    return [
        (ssid, f"{low:g} m", f"{high:g} m")
        for ssid, plan in line.plans_by_network(direction).items()
        for low, high in plan.gaps
    ]


def _figure(profile: LineProfile, plan: Plan) -> go.Figure:
    colours = {step.ap: colour(at) for at, step in enumerate(plan.chain)}
    spans = {name: ap.coverage for name, ap in profile.aps.items() if ap.coverage}
    chosen = sorted(spans, key=lambda name: (name not in colours, spans[name][0] - spans[name][1]))[
        :_MAX_APS
    ]
    names = sorted(chosen, key=spans.__getitem__)
    lanes_px = 40 + 18 * len(names)
    figure = make_subplots(2, shared_xaxes=True, row_heights=[280, lanes_px], vertical_spacing=0.03)
    for lane, name in enumerate(names):
        ap, paint = profile.aps[name], colours.get(name, "#d0d7de")
        places_m = (ap.first + 0.5 + np.arange(len(ap.mean_dbm))) * profile.segment_m
        look = {"mode": "lines", "meta": label(name), "zorder": int(name in colours), "col": 1}
        hover = "%{meta}: %{y:.0f} dBm at %{x} m<extra></extra>"
        figure.add_scatter(
            x=places_m,
            y=np.array(ap.mean_dbm, np.float32),
            line_color=paint,
            hovertemplate=hover,
            row=1,
            **look,
        )
        figure.add_scatter(
            x=profile.metres(spans[name]),
            y=[lane] * 2,
            line={"color": paint, "width": 9},
            hoverinfo="x",
            row=2,
            **look,
        )
    handovers = [step for step in plan.chain[1:] if step.ap in names]
    figure.add_scatter(
        x=[step.from_m for step in handovers],
        y=[names.index(step.ap) for step in handovers],
        text=[tip(f"To {step.ap} at {step.from_m:g} m") for step in handovers],
        hovertemplate="%{text}<extra></extra>",
        marker={"symbol": "diamond", "size": 12, "color": "white", "line": {"width": 2}},
        mode="markers",
        zorder=2,
        row=2,
        col=1,
    )
    figure.add_hline(profile.coverage_dbm, line={"color": GREY, "dash": "dot", "width": 1}, row=1)
    for low_m, high_m in plan.gaps:
        figure.add_vrect(low_m, high_m, fillcolor=BAD, opacity=0.15, line_color=BAD)
    figure.update_yaxes(row=1, title="mean signal, dBm").update_yaxes(fixedrange=True)
    figure.update_yaxes(
        row=2,
        tickvals=list(range(len(names))),
        ticktext=list(map(label, names)),
        range=[len(names), -1],
    )
    return styled(figure.update_xaxes(row=2, title="position, m"), 340 + lanes_px)
