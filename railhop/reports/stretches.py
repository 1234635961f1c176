"""A long journey's figure shows one stretch at a time, and has a menu of them."""

import math
from itertools import pairwise

import numpy as np
import plotly.graph_objects as go

from railhop.reports.journey import Axis, Journey

_HANDOFFS = 16
"""So many can be told apart across a screen. A stretch has about that many."""
_MOST_STRETCHES = 30


def offer(figure: go.Figure, journey: Journey, axis: Axis) -> None:
    """It opens on the stretch that has the longest silence."""
    count = min(math.ceil(len(journey.handoffs) / _HANDOFFS), _MOST_STRETCHES)
    if count < 3:
        return
    low, high = sorted(axis.at([journey.begin_s, journey.end_s]).tolist())
    stretches = list(pairwise(np.linspace(low, high, count + 1).round().tolist()))
    longest = max(journey.silences, key=lambda each: each.length_ms, default=None)
    worst = float(axis.at(longest.from_s)) if longest else low
    shown = next((at for at, (_, end) in enumerate(stretches) if worst <= end), count - 1)
    unit = "m" if axis.by_position else "s"
    names = [*(f"{start:,.0f} to {end:,.0f} {unit}" for start, end in stretches), "All of it"]
    axes = [f"{each.plotly_name}.range" for each in figure.select_xaxes()]
    buttons = [
        {"label": name, "method": "relayout", "args": [dict.fromkeys(axes, ends)]}
        for name, ends in zip(names, [*stretches, (low, high)], strict=True)
    ]
    place = {"x": 1, "xanchor": "right", "y": 1.005, "yanchor": "bottom"}
    figure.update_layout(updatemenus=[{"buttons": buttons, "active": shown} | place], margin_t=50)
    figure.update_xaxes(range=stretches[shown])
