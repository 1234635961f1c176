"""Figures for plotly.js: panels that stand one above the other, and share their axis of time."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from monitor.times import Clock

_COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#8a6d00", "#56b4e9", "#555555"
"""After Okabe and Ito's, which stay apart for those who cannot tell red from green."""
_SYMBOLS = "circle", "square", "diamond", "triangle-up", "cross", "star", "triangle-down"
_PANEL_PX, _BETWEEN_PX, _AROUND_PX = 130, 34, 90

_FEW_POINTS = 40

Points = Iterable[tuple[float, float | str | None]]
"""Times and values. None breaks a line."""


@dataclass
class Panel:
    title: str
    series: list[dict[str, Any]] = field(default_factory=list)
    weight: float = 1.0
    axis: dict[str, Any] = field(default_factory=dict)


class Figure:
    def __init__(self, clock: Clock, from_s: float, to_s: float) -> None:
        self._clock, self._span_s = clock, (from_s, to_s)
        self._panels: list[Panel] = []
        self._shapes: list[dict[str, Any]] = []
        self._styles: dict[str, int] = {}
        """By a series' name, which keeps its colour and symbol from one panel to the next."""

    def panel(self, title: str, weight: float = 1.0, **axis: Any) -> None:
        """What is drawn next goes into it."""
        self._panels.append(Panel(title, [], weight, axis))

    def line(self, name: str, points: Points, dash: str = "solid", is_listed: bool = True) -> None:
        style = {"color": self._colour(name), "width": 1.5, "dash": dash}
        points = list(points)
        size = 3 if len(points) > _FEW_POINTS else 7
        marker = {"color": self._colour(name), "size": size, "symbol": self._symbol(name)}
        mode = "lines+markers" if dash == "solid" else "lines"
        self._add(name, points, is_listed, mode=mode, line=style, marker=marker)

    def dots(self, name: str, points: Points, symbol: str = "", is_listed: bool = True) -> None:
        marker = {"color": self._colour(name), "size": 7, "symbol": symbol or self._symbol(name)}
        self._add(name, points, is_listed, mode="markers", marker=marker)

    def shade(self, from_s: float, to_s: float) -> None:
        ends = {"x0": self._time(from_s), "x1": self._time(to_s), "y0": 0, "y1": 1}
        look = {"fillcolor": "rgba(128,128,128,.2)", "line": {"width": 0}, "layer": "below"}
        self._shapes.append({"type": "rect", "yref": "paper"} | ends | look)

    def level(self, value: float) -> None:
        """A dashed line across the panel."""
        ends = {"x0": 0, "x1": 1, "y0": value, "y1": value, "yref": _axis(len(self._panels))}
        look = {"line": {"color": "#888", "width": 1, "dash": "dash"}}
        self._shapes.append({"type": "line", "xref": "paper"} | ends | look)

    def finished(self) -> dict[str, Any]:
        heights = [_PANEL_PX * panel.weight for panel in self._panels]
        whole_px, top_px = sum(heights) + _BETWEEN_PX * len(heights), 0.0
        layout: dict[str, Any] = {
            "height": whole_px + _AROUND_PX,
            "margin": {"l": 48, "r": 8, "t": 4, "b": 40},
            "xaxis": {
                "type": "date",
                "range": [self._time(each) for each in self._span_s],
                "anchor": _axis(len(heights)),
            },
            "legend": {"orientation": "h", "y": 1, "yanchor": "bottom"},
            "shapes": self._shapes,
            "annotations": [],
        }
        for number, (panel, height_px) in enumerate(zip(self._panels, heights, strict=True), 1):
            top = 1 - (top_px := top_px + _BETWEEN_PX) / whole_px
            domain = [max(1 - (top_px := top_px + height_px) / whole_px, 0), top]
            axis = {"domain": domain, "automargin": True, "zeroline": False, "fixedrange": True}
            layout[_axis(number).replace("y", "yaxis")] = axis | panel.axis
            place = {"xref": "paper", "yref": "paper", "x": 0, "y": top, "yanchor": "bottom"}
            layout["annotations"].append(place | {"text": panel.title, "showarrow": False})
        return {"data": [each for panel in self._panels for each in panel.series], "layout": layout}

    def _add(self, name: str, points: Points, is_listed: bool, **look: Any) -> None:
        listed = list(points)
        look["cliponaxis"] = False
        self._panels[-1].series.append(
            {
                "name": _as_text(name),
                "legendgroup": _as_text(name),
                "showlegend": is_listed,
                "yaxis": _axis(len(self._panels)),
                "x": [self._time(time_s) for time_s, _ in listed],
                "y": [_as_text(value) if isinstance(value, str) else value for _, value in listed],
            }
            | look
        )

    def _colour(self, name: str) -> str:
        return _COLOURS[self._styles.setdefault(name, len(self._styles)) % len(_COLOURS)]

    def _symbol(self, name: str) -> str:
        return _SYMBOLS[self._styles.setdefault(name, len(self._styles)) % len(_SYMBOLS)]

    def _time(self, time_s: float) -> str:
        """Plotly knows no timezones, and shows a time as it is written."""
        return self._clock.iso(time_s)[:23]


def with_breaks(
    points: Sequence[tuple[float, float | None]], longest_s: float
) -> list[tuple[float, float | None]]:
    """A line is not drawn across a time of which nothing is known."""
    broken: list[tuple[float, float | None]] = []
    for time_s, value in points:
        if broken and time_s - broken[-1][0] > longest_s:
            broken.append((broken[-1][0], None))
        broken.append((time_s, value))
    return broken


def _axis(number: int) -> str:
    return f"y{number}" if number > 1 else "y"


def _as_text(name: str) -> str:
    """Plotly reads its labels as markup."""
    return html.escape(name, quote=False)
