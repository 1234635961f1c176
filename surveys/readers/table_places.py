"""Where each row of a table was logged."""

import re

import numpy as np

from policies.arrays import Flags, Floats
from surveys.log import Places
from surveys.readers import accuracy, degrees
from surveys.readers.columns import NONE, simplify
from surveys.readers.table import Table
from surveys.tracks import plane
from userfiles.errors import InputError

_FURTHEST_M = 1e8
_SURELY_A_POSITION = re.compile("posm|poskm|chainage")
_SURELY_NO_POSITION = re.compile(
    "chan|freq|seq|num|index|count|frame|scan|time|sec|len|rate|noise|snr|alt|speed|batt|temp"
    "|id$|^(no|nr|n|row|sample|)$"
)
_SAMPLES, _MOST_AT_ODDS = 200, 0.15
_STRAIGHT_M = 10.0
"""A course whose y varies by less runs along its x axis, so a position called x is a true one."""
_WIDEST_DEGREES = 2.0
"""A GIS calls longitude and latitude x and y too. No line spans more, and none in metres less."""

Lacking = dict[str, tuple[Flags, str]]
"""By reason, the rows that have no place, and the role of the cell that is to blame."""


class Found:
    """A table's places, and why some rows have none."""

    def __init__(self, table: Table) -> None:
        self.places: Places | None = None
        self.lacking: Lacking = {}
        role = _metre_role(table)
        course_is_chosen = table.is_chosen("lat") or table.is_chosen("x")
        if role and not (course_is_chosen and not table.is_chosen(role)):
            position_m = metres(table, role)
            if not _is_belied_by_gps(table, role, position_m):
                self.places = Places(position_m)
                self.lacking = {"an unreadable position": (np.isnan(position_m), role)}
                return
        if "lat" in table.roles or "x" in table.roles:
            self.places, self.lacking = course(table)
            _leave_out_the_inaccurate(table, self.places.values, self.lacking)


def course(table: Table) -> tuple[Places, Lacking]:
    if "lat" in table.roles and not table.is_chosen("x"):
        fixes, lacking = gps(table)
        return Places(fixes), lacking
    points = np.column_stack([table.numbers("y"), table.numbers("x")])
    is_unknown = ~(np.abs(points).max(axis=1) < _FURTHEST_M)
    points[is_unknown] = np.nan
    known = points[~is_unknown]
    are_degrees = len(known) and (np.abs(known) <= (90, 180)).all()
    are_degrees = are_degrees and np.ptp(known, axis=0).max() < _WIDEST_DEGREES
    kind = "longitude and latitude" if are_degrees else "plane coordinates"
    table.note(f"{table.name_of('x')} and {table.name_of('y')} are read as {kind}.")
    lacking = {"an unreadable position": (is_unknown, "x")}
    return Places(points, is_on_a_grid=not are_degrees), lacking


def _leave_out_the_inaccurate(table: Table, fixes: Floats, lacking: Lacking) -> None:
    for role, size_m in (("accuracy", 1.0), ("hdop", accuracy.M_PER_HDOP)):
        if role in table.roles:
            is_poor = accuracy.is_poor(size_m * table.numbers(role))
            fixes[is_poor], lacking[accuracy.INACCURATE] = np.nan, (is_poor, role)
            return


def chainage_m(table: Table) -> Floats | None:
    role = _metre_role(table)
    return metres(table, role) if role else None


def metres(table: Table, role: str) -> Floats:
    position_m, name = table.numbers(role), table.name_of(role)
    in_brackets = re.search(r"[(\[](.+)[)\]]", name)
    if in_brackets and not table.stated_unit(role, table.roles[role][0]):
        table.note(f"{in_brackets[1]} is no unit that is known, so {name} is read as metres.")
    if len(position_m) and max(position_m.max(), -position_m.min()) < _FURTHEST_M:
        return position_m
    return np.where(np.abs(position_m) < _FURTHEST_M, position_m, np.nan)


def gps(table: Table) -> tuple[Floats, Lacking]:
    if "lon" not in table.roles:
        raise InputError("no column for lon. Name it with --column lon=NAME.")
    angles = _angles(table, "lat", "north_south"), _angles(table, "lon", "east_west")
    fixes = degrees.as_decimals(np.column_stack(angles))
    lat, lon = np.abs(fixes).T
    is_filled = table.cells("lat").cast(str).str.contains(r"\d").fill_null(False).to_numpy()
    is_a_fix = (lat <= 90) & (lon <= 180) & (lat + lon > 0)
    is_unreadable = is_filled & ~is_a_fix & (lat != 0)
    if not is_a_fix.any() and (is_swapped := (lat > 90) & (lat <= 180) & (lon <= 90)).any():
        names = table.name_of("lon"), table.name_of("lat")
        raise InputError(
            f"{names[1]} is {fixes[is_swapped][0, 0]:g}, so latitude and longitude are swapped. "
            "Give --column lat={} --column lon={}.".format(*names)
        )
    fixes[~is_a_fix] = np.nan
    return fixes, {
        "an unreadable latitude or longitude": (is_unreadable, "lat"),
        "no GPS fix": (~is_a_fix, "lat"),
    }


def require_no_unnamed_position(table: Table) -> None:
    """A table may lack positions, but not through a name that was not recognised."""
    if table.options.columns.get("pos_m") == NONE:
        return
    used = {at for columns in table.roles.values() for at in columns}
    for at, name in enumerate(table.sheet.header):
        if at in used or _SURELY_NO_POSITION.search(simplify(name)):
            continue
        cells = [row[at] for row in table.sheet.first_rows if at < len(row)]
        found = [re.fullmatch(r"\D{0,3}(\d+)[.,+]?(\d*)\D{0,5}", cell.strip()) for cell in cells]
        steps = np.diff([float(f"{each[1]}.{each[2]}0") for each in found if each])
        runs_one_way = steps.any() and ((steps >= 0).all() or (steps <= 0).all())
        if runs_one_way:
            raise InputError(
                f"no column for pos_m. Is it {name.strip()}? Name it with --column pos_m=NAME, "
                f"give --positions, or say that it has none with --column pos_m={NONE}."
            )


def _metre_role(table: Table) -> str | None:
    roles = [role for role in ("pos_m", "pos_km") if role in table.roles]
    role = "pos_km" if table.is_chosen("pos_km") else next(iter(roles), None)
    return None if role and _is_one_axis_of_a_course(table, role) else role


def _is_one_axis_of_a_course(table: Table, role: str) -> bool:
    for axis, other in ("xy", "yx"):
        if table.roles.get(axis) == table.roles[role]:
            across_m = table.numbers(other, table.roles[other][0])
            across_m = across_m[np.isfinite(across_m)]
            if len(across_m) and np.ptp(across_m) > _STRAIGHT_M:
                name = table.name_of(role)
                table.note(f"{name} is only one axis. --column {other}=- takes it as the position.")
                return True
    return False


def _angles(table: Table, role: str, hemisphere: str) -> Floats:
    cells = table.cells(role)
    angles = degrees.written_out(cells) if degrees.are_written_out(cells) else table.numbers(role)
    if letters := table.labels(hemisphere):
        return np.where(letters.where(lambda s: s.upper() in ("S", "W")), -np.abs(angles), angles)
    return angles


def _is_belied_by_gps(table: Table, role: str, position_m: Floats) -> bool:
    """No two places are further apart as the crow flies than they are along the track."""
    name = table.name_of(role)
    has_gps = all(len(table.roles.get(each, ())) == 1 for each in ("lat", "lon"))
    if not has_gps or table.is_chosen(role):
        return False
    is_empty = bool(np.isnan(position_m).all())
    if _SURELY_A_POSITION.match(simplify(name)) and not is_empty:
        return False
    fixes = gps(table)[0]
    rows = np.flatnonzero(~np.isnan(fixes[:, 0] + position_m))
    rows = rows[:: len(rows) // _SAMPLES + 1]
    is_belied = is_empty
    if len(rows):
        points_m = plane.points_m(fixes[rows])
        direct_m = np.linalg.norm(points_m[:, None] - points_m, axis=2)
        along_m = np.abs(position_m[rows, None] - position_m[rows])
        is_belied = bool(np.mean(direct_m > 1.25 * along_m + 50) > _MOST_AT_ODDS)
    used = table.remarks.columns[str(table.path)]
    if is_belied:
        del used[role]
        table.note(f"{name} does not follow its lat/lon, so those give the position.")
    else:
        del used["lat"], used["lon"]
        table.note(f"{name} gives the position. --column lat=NAME takes its lat/lon instead.")
    return is_belied
