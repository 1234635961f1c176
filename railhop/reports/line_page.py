"""The report of a survey store: which APs need a visit, and each direction's coverage and map."""

from collections.abc import Iterator

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from policies.arrays import Floats
from policies.maps.chain import Plan, single_ap_stretches
from policies.maps.gaps import Gap, explained
from policies.maps.handoff_map import HandoffMap, MapOptions
from policies.maps.profile import HEADING, ApProfile, Direction, LineProfile
from railhop.reports import survey_sections, wear_sections
from railhop.reports.page import BAD, GREY, WARN, Page, Section, colour, label, styled, tip
from surveys import mapping
from surveys.store import Store
from surveys.wear import findings

_MAX_APS = 150


def build(store: Store, options: MapOptions) -> Page:
    trips, mapped = store.trips(), mapping.build_map(store, options, list(HEADING))
    whole = mapped.handoff_map
    ways = [(line, way) for line in whole.by_route().values() for way in line.profiles]
    wear = findings.of(store, whole.options)
    gaps = [gap for line, way in ways for gap in explained(line, way)]
    sections = list(wear_sections.build(wear))
    if mapped.notes:
        rows = [
            (note[0].upper() + note[1:] if note.startswith("going") else note,)
            for note in mapped.notes
        ]
        sections.append(Section("What the map rests on", "", ("Note",), rows))
    for line, way in ways:
        sections += _direction(line, way, f"{way} on {line.route}" if whole.names_routes else way)
    sections += survey_sections.build(store, trips)
    lone_gaps = sum(len(_gaps_by_network(line, way)) for line, way in ways)
    alone = f" With one network down it has {lone_gaps or 'none'}." if whole.networks else ""
    return Page(
        f"{store.folder.resolve().name}: the line's health",
        f"{wear_sections.verdict(wear)} The map has {_counted(gaps)}.{alone}",
        not (wear.worn or gaps or lone_gaps),
        {
            "Trips": len(trips),
            "APs": len({ap for line, way in ways for ap in line.profiles[way].aps}),
            "Coverage above": f"{options.coverage_dbm:g} dBm",
        },
        sections,
    )


def _counted(gaps: list[Gap]) -> str:
    holes = sum(gap.kind == "hole" for gap in gaps)
    kinds = (holes, "hole"), (len(gaps) - holes, "short overlap")
    parts = [f"{count} {kind}{'s' * (count > 1)}" for count, kind in kinds if count]
    return f"{len(gaps)} gap{'s' * (len(gaps) > 1)}: {' and '.join(parts)}" if gaps else "no gaps"


def _direction(line: HandoffMap, direction: Direction, going: str) -> Iterator[Section]:
    profile, plan = line.profiles[direction], line.plan(direction)
    gaps = explained(line, direction)
    text = (
        "The map's APs are in colour, and diamonds are handovers. A red band is a hole in the "
        "coverage. A dotted amber one is covered, but by an overlap that is too short."
    )
    yield Section(
        f"Going {going}: {len(plan.handovers)} handovers",
        text,
        figure=_figure(profile, plan, gaps),
    )
    causes = [(f"{gap.from_m:g} m", f"{gap.to_m:g} m", gap.cause) for gap in gaps]
    yield Section(f"Gaps, going {going}", "" if gaps else "None.", ("From", "To", "Why"), causes)
    lone = [(f"{low:g} m", f"{high:g} m", ap) for (low, high), ap in single_ap_stretches(profile)]
    title = f"Stretches that depend on a single AP, going {going}"
    yield Section(title, "" if lone else "None.", ("From", "To", "AP"), lone)
    if line.networks:
        rows = _gaps_by_network(line, direction)
        title = f"Gaps when only one network works, going {going}"
        yield Section(title, "" if rows else "None.", ("Network", "From", "To", "Why"), rows)


def _gaps_by_network(line: HandoffMap, direction: Direction) -> list[tuple[str, ...]]:
    return [
        (ssid, f"{gap.from_m:g} m", f"{gap.to_m:g} m", gap.cause)
        for ssid in sorted(set(line.networks.values()))
        for gap in explained(line, direction, ssid)
    ]


def _figure(profile: LineProfile, plan: Plan, gaps: list[Gap]) -> go.Figure:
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
        places_m, mean_dbm = _curve(profile, ap)
        ends_m = [
            m for piece in profile.pieces(spans[name]) for m in (*profile.metres(piece), None)
        ]
        look = {"mode": "lines", "meta": label(name), "zorder": int(name in colours), "col": 1}
        hover = "%{meta}: %{y:.0f} dBm at %{x} m<extra></extra>"
        figure.add_scatter(
            x=places_m,
            y=mean_dbm,
            line_color=paint,
            hovertemplate=hover,
            row=1,
            **look,
        )
        figure.add_scatter(
            x=ends_m[:-1],
            y=[lane] * len(ends_m[:-1]),
            line={"color": paint, "width": 9},
            hoverinfo="x",
            row=2,
            **look,
        )
    handovers = [step for step in plan.handovers if step.ap in names]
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
    # All are added at once, as Plotly checks every shape for each that it adds.
    figure.layout.shapes += tuple(map(_band, gaps))
    figure.update_yaxes(row=1, title="mean signal, dBm").update_yaxes(fixedrange=True)
    figure.update_yaxes(
        row=2,
        tickvals=list(range(len(names))),
        ticktext=list(map(label, names)),
        range=[len(names), -1],
    )
    return styled(figure.update_xaxes(row=2, title="position, m"), 340 + lanes_px)


def _band(gap: Gap) -> dict[str, object]:
    paint, dash = (BAD, "solid") if gap.kind == "hole" else (WARN, "dot")
    across = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "x0": gap.from_m, "x1": gap.to_m}
    return across | {"fillcolor": paint, "opacity": 0.2, "line": {"color": paint, "dash": dash}}


def _curve(profile: LineProfile, ap: ApProfile) -> tuple[Floats, Floats]:
    """Broken at a ring's seam."""
    segments, mean_dbm = ap.first + np.arange(len(ap.mean_dbm)), np.array(ap.mean_dbm, np.float32)
    places_m = ((segments % ap.lap if ap.lap else segments) + 0.5) * profile.segment_m
    seams = np.flatnonzero(np.diff(places_m) < 0) + 1
    return np.insert(places_m, seams, np.nan), np.insert(mean_dbm, seams, np.nan)
