"""The panel of a trip's figure that has the bursts of interference and the passing trains."""

import plotly.graph_objects as go

from railhop.reports.journey import Axis, Journey
from railhop.reports.lanes import bars, marks
from railhop.reports.page import GREY, WARN


def lanes_of(journey: Journey) -> dict[str, list[tuple[float, float, str]]]:
    """By lane: from when, until when, and what."""
    lanes: dict[str, list[tuple[float, float, str]]] = {}
    for channel, rise_db, from_s, to_s in sorted(journey.bursts):
        what = f"interference of {rise_db:g} dB"
        lanes.setdefault(f"channel {channel}", []).append((from_s, to_s, what))
    if journey.passings:
        lanes["trains"] = [(from_s, to_s, "a passing train") for from_s, to_s in journey.passings]
    return lanes


def draw(figure: go.Figure, row: int, journey: Journey, axis: Axis) -> None:
    """Each has a mark too, because at a stop its bar has no length."""
    lanes = lanes_of(journey)
    for lane, (name, spans) in enumerate(lanes.items()):
        paint = GREY if name == "trains" else WARN
        bars(figure, row, axis, [(from_s, to_s, lane) for from_s, to_s, _ in spans], paint, name)
        told = [
            (from_s, lane, f"{what}, for {to_s - from_s:.1f} s") for from_s, to_s, what in spans
        ]
        marks(figure, row, axis, told, f"{name} begin", symbol="square", size=8, color=paint)
    figure.update_yaxes(
        row=row,
        tickvals=list(range(len(lanes))),
        ticktext=list(lanes),
        range=[len(lanes) - 0.4, -0.6],
        showgrid=False,
    )
