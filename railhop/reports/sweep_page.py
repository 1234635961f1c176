"""The report of a sweep: each entrant's timeouts and misses against the values that were swept."""

from collections.abc import Callable
from pathlib import Path

import plotly.graph_objects as go

from railhop.reports import race_page
from railhop.reports.page import Page, Section, colour, label, styled
from testbed import sweep as sweeps
from testbed.score import Result


def build(folder: Path) -> Page:
    points = sweeps.read(folder).points
    rows = [
        point.values | race_page.figures_of(point.race, result)
        for point in points
        for result in point.race.ranked
    ]
    head = list(dict.fromkeys(key for row in rows for key in row))
    return Page(
        f"{folder.resolve().name}: a sweep of {', '.join(points[0].values)}",
        _verdict(points),
        True,
        {"Races": len(points), "Trips each": len(points[0].race.seeds)},
        [
            Section("Timeouts", figure=_curves(points, lambda each: each.timeouts or 0)),
            Section("Missed per 1000", figure=_curves(points, lambda each: each.missed_per_1000)),
            Section(
                "The races",
                "Brackets hold 95% intervals. Each folder in races/ has a report of its own.",
                head,
                [[row.get(key, "") for key in head] for row in rows],
            ),
        ],
    )


def _verdict(points: list[sweeps.Point]) -> str:
    least = min(point.race.ranked[0].badness for point in points)
    best, *level = [point for point in points if point.race.ranked[0].badness == least]
    if level:
        return f"{len(level) + 1} of the {len(points)} races tie for the best result."
    return f"The best race has {best.label}. {best.race.verdict}"


def _curves(points: list[sweeps.Point], figure_of: Callable[[Result], float]) -> go.Figure:
    figure = go.Figure()
    for index, entrant in enumerate(points[0].race.results):
        figure.add_scatter(
            x=[label(", ".join(point.values.values())) for point in points],
            y=[figure_of(point.race.results[index]) for point in points],
            name=label(entrant.policy),
            line_color=colour(index),
        )
    figure.update_xaxes(title=label(", ".join(points[0].values)), type="category")
    figure.update_yaxes(rangemode="tozero")
    legend = {"orientation": "h", "y": 1.02, "yanchor": "bottom"}
    return styled(figure, 320).update_layout(showlegend=True, legend=legend)
