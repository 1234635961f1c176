"""Routed traffic in a trip's report: its totals, and a panel for each kind."""

import numpy as np
import plotly.graph_objects as go
from msgspec.structs import astuple

from railhop.reports.journey import Axis, Journey
from railhop.reports.lanes import MAX_POINTS
from railhop.reports.page import colour

PANELS = {
    "Routed control, packets a second (dotted: from the train)": 1.3,
    "The rest, Mbit/s": 1.7,
}
_LEAST_TALLIES = 2
"""For each point, which makes it a second."""


def figures_of(journeys: list[Journey]) -> dict[str, object]:
    if not (tallies := [astuple(tally) for journey in journeys for _, tally in journey.routed]):
        return {}
    totals = np.sum(tallies, axis=0)
    return {
        "Routed control": f"{totals[:2].sum()} packets",
        "The rest": f"{totals[2:].sum() / 1e6:.1f} MB",
    }


def draw(figure: go.Figure, first_row: int, journey: Journey, axis: Axis) -> None:
    step = max(_LEAST_TALLIES, len(journey.routed) // MAX_POINTS)
    times_s = np.array([time_s for time_s, _ in journey.routed])[::step]
    totals = np.cumsum([astuple(tally) for _, tally in journey.routed], axis=0)[::step]
    rates = np.diff(totals, axis=0) / np.maximum(np.diff(times_s), 1e-3)[:, None]
    for column, per_second in enumerate((rates * [1, 1, 8e-6, 8e-6]).T):
        kind, is_down = divmod(column, 2)
        way = "to the train" if is_down else "from the train"
        figure.add_scatter(
            x=axis.at(times_s[1:]).astype(np.float32),
            y=per_second.astype(np.float32),
            mode="lines",
            line={"color": colour(is_down), "width": 1.2, "dash": "solid" if is_down else "dot"},
            hovertemplate=f"%{{y:.1f}} {way}<extra></extra>",
            row=first_row + kind,
            col=1,
        )
        figure.update_yaxes(row=first_row + kind, rangemode="tozero")
