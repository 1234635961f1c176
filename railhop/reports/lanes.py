"""Spans and moments of a journey, drawn in a panel's numbered lanes."""

from collections.abc import Sequence

import plotly.graph_objects as go

from railhop.reports.journey import Axis
from railhop.reports.page import tip

MAX_POINTS = 6000
"""In a panel. Missed messages are never thinned."""


def bars(
    figure: go.Figure,
    row: int,
    axis: Axis,
    spans: Sequence[tuple[float, float, int]],
    paint: str,
    name: str,
) -> None:
    x = [end for from_s, to_s, _ in spans for end in (*axis.at([from_s, to_s]).round(1), None)]
    y = [level for *_, lane in spans for level in (lane, lane, None)]
    figure.add_scatter(
        x=x,
        y=y,
        mode="lines",
        line={"color": paint, "width": 10},
        hoverinfo="skip",
        name=name,
        row=row,
        col=1,
    )


def marks(
    figure: go.Figure,
    row: int,
    axis: Axis,
    moments: Sequence[tuple[float, int, str]],
    name: str,
    **look: object,
) -> None:
    figure.add_scatter(
        x=axis.at([time_s for time_s, *_ in moments]).round(1).tolist(),
        y=[lane for _, lane, _ in moments],
        text=[tip(f"At {axis.where(time_s)}: {text}") for time_s, _, text in moments],
        hovertemplate="%{text}<extra></extra>",
        mode="markers",
        marker=look,
        name=name,
        row=row,
        col=1,
    )
