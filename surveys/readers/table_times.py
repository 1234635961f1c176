"""When each row of a table was logged."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from policies.arrays import Floats
from surveys.log import Places
from surveys.readers import times
from surveys.readers.table import Table
from surveys.tracks import plane

_ALIKE_S = 2.0
_UNITS = {1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}
_LEAST_STEP, _LEAST_STEP_UNPLACED = 20, 100
"""A log whose scans are this many seconds apart is of little use, and may count in another unit."""
_SLOWEST_MPS, _FASTEST_MPS, _LEAST_RIDE_M, _LEAST_RIDE_S = 0.5, 120.0, 100.0, 5.0
_ENOUGH_ROWS = 50_000
_GPS_TIME = r"(?i)(?<![a-z])gpst(?![a-z])"
"""The time scale. A column that is only called GPS time is nearly always a receiver's UTC."""
_UTC = re.compile(r"(?i:(?<![a-z])(utc|gmt)(?![-+]))|(?<=[a-z])UTC")
_WEEK_S = 7 * times.DAY_S


def read(table: Table, places: Places | None) -> Floats:
    role = _role(table)
    time_s, *others = (_column(table, role, column, places) for column in table.roles[role])
    if not all(np.nanmedian(np.abs(other - time_s)) <= _ALIKE_S for other in others):
        raise table.ambiguity(role)
    if others:
        table.note(f"its time columns agree, and {table.name_of(role)} is used.")
    table.use(role)
    if "t_us" in table.roles and not np.nan_to_num(time_s % 1).any():
        time_s = time_s + np.nan_to_num(table.numbers("t_us")) / 1e6
    table.drop(~np.isfinite(time_s), "an unreadable time", role)
    return time_s


def lacks_a_date(table: Table) -> bool:
    role = _role(table)
    cells = _as_text(table, role, table.roles[role][0])
    return "date" not in table.roles and cells is not None and times.lacks_a_date(cells)


def is_in_utc(table: Table) -> bool:
    """Whatever --timezone says."""
    name = table.name_of(_role(table))
    return bool(_UTC.search(name) or re.search(_GPS_TIME, name))


def _role(table: Table) -> str:
    roles = [role for role in ("t_s", "t_ms", "date") if role in table.roles]
    return "t_ms" if table.is_chosen("t_ms") else roles[0]


def _column(table: Table, role: str, column: int, places: Places | None) -> Floats:
    name, text = table.sheet.header[column].strip(), _as_text(table, role, column)
    counts_weeks = text is None and "gps_week" in table.roles
    is_gps_time = counts_weeks or re.search(_GPS_TIME, name)
    if counts_weeks:
        weeks_s = times.GPS_EPOCH_S + _WEEK_S * table.numbers("gps_week")
        time_s = weeks_s + table.numbers(role, column)
    elif text is None:
        time_s = _counted(table, role, column, places)
    else:
        if text.head(100).str.contains("GPST").any():
            is_gps_time, text = True, text.str.replace("GPST", "UTC")
        time_s = _written(table, text, is_local=not (is_gps_time or _UTC.search(name)))
    if is_gps_time:
        table.note(f"{name} is GPS time, which is ahead of UTC, so it is converted.")
        return times.utc_of(time_s)
    return time_s


def _as_text(table: Table, role: str, column: int) -> pl.Series | None:
    """None for a count of seconds or the like."""
    cells = table.sheet.cells[column]
    if times.is_calendar(cells):
        return cells
    if role != "t_s" or table.stated_unit(role, column) or "gps_week" in table.roles:
        return None
    is_said = "hhmmss" in table.sheet.header[column].lower()
    return times.spelt_out(table.numbers(role, column), is_said)


def _written(table: Table, text: pl.Series, is_local: bool) -> Floats:
    if text.head(100).str.contains(r"^\s*\d+:").any() and "date" in table.roles:
        day = table.cells("date").cast(pl.String).str.strip_chars()
        text = day.str.replace("T00:00:00$", "") + " " + text.str.strip_chars()
    options = table.options if is_local else replace(table.options, timezone=None)
    time_s = times.calendar_seconds(text, options)
    goes_back_an_hour = np.abs(np.diff(time_s) + 3600) < 60
    if is_local and not options.timezone and goes_back_an_hour.sum() == 1:
        line = table.line_of(int(goes_back_an_hour.argmax()) + 1)
        table.note(f"its clock goes back an hour in line {line}. If it is local, give --timezone.")
    return time_s


def _counted(table: Table, role: str, column: int, places: Places | None) -> Floats:
    numbers, unit = table.numbers(role, column), table.stated_unit(role, column)
    if unit not in (None, 1) or table.has_units_in_cells(role, column):
        return numbers
    if unit is None and (per_s := _ticks_per_s(numbers, places)):
        name = table.sheet.header[column].strip()
        table.note(f"the time unit of {name} is taken to be {_UNITS[per_s]}, by its steps.")
        return numbers / per_s
    return times.unix_seconds(numbers)


def _ticks_per_s(ticks: Floats, places: Places | None) -> float | None:
    """Of a clock that counts from a logger's start, if it cannot be counting seconds."""
    ticks = ticks[:_ENOUGH_ROWS]
    distinct, rows = np.unique(ticks, return_index=True)
    distinct, rows = distinct[np.isfinite(distinct)], rows[np.isfinite(distinct)]
    if len(distinct) < 3 or (step := np.median(np.diff(distinct))) < _LEAST_STEP:
        return None
    size = np.median(distinct)
    is_a_date = any(1e9 * per_s < size < 2.5e9 * per_s for per_s in (1, *_UNITS))
    if is_a_date:
        return None
    if places is None:
        return next((u for u in _UNITS if _LEAST_STEP_UNPLACED / 1e3 <= step / u < 60), None)
    known = np.isfinite(places.values[rows]).reshape(len(rows), -1).all(axis=1)
    if known.sum() < 3:
        return None
    steps_m = plane.steps_m(plane.points_m(places.values[rows][known]))
    span, ride_m = np.ptp(distinct[known]), steps_m.sum()
    for per_s in _UNITS:
        is_a_ride = ride_m >= _LEAST_RIDE_M and span / per_s >= _LEAST_RIDE_S
        if is_a_ride and _SLOWEST_MPS <= ride_m / span * per_s <= _FASTEST_MPS:
            return per_s
    return None
