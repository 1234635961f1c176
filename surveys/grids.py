"""Puts the files that have plane coordinates on one grid, and that on the globe."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from surveys.log import Drawing, Places, PositionLog, Remarks, SignalLog
from surveys.tracks.grid import Grid
from userfiles.errors import InputError

Log = TypeVar("Log", SignalLog, PositionLog)


def choose(
    of_logs: list[Places | None], drawing: Drawing | None, known_lat: float, remarks: Remarks
) -> None:
    """`known_lat` is where the store's track lies, if it has one."""
    courses = [(each.is_on_a_grid, each.values) for each in of_logs if each and each.in_degrees]
    courses += [(drawing.is_on_a_grid, drawing.pieces[0])] if drawing else []
    points_m = [values for is_on_a_grid, values in courses if is_on_a_grid]
    if points_m and len(points_m) < len(courses):
        raise InputError(
            "some files have x and y, and others latitude and longitude. Convert them to one kind."
        )
    if points_m:
        remarks.grid = Grid.about(np.concatenate(points_m), known_lat)


def laid(log: Log, grid: Grid | None) -> Log:
    if not (grid and log.places and log.places.is_on_a_grid):
        return log
    fixes = grid.fixes(log.places.values)
    return replace(log, places=replace(log.places, values=fixes, is_on_a_grid=False))


def laid_drawing(drawing: Drawing, grid: Grid | None) -> Drawing:
    if grid is None:
        return drawing
    marks = np.array(drawing.marks).reshape(-1, 3)
    marks[:, :2] = grid.fixes(marks[:, :2])
    return replace(
        drawing,
        pieces=list(map(grid.fixes, drawing.pieces)),
        marks=[(lat, lon, at_m) for lat, lon, at_m in marks.tolist()],
    )
