"""The track as a user has drawn it: its pieces joined, with the chainage that it gives."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from policies.arrays import Floats
from surveys.log import Drawing, Remarks, listed
from surveys.tracks import shapes
from surveys.tracks.plane import Plane, true_chainage_m
from surveys.tracks.platforms import without_platforms
from surveys.tracks.track import OFF_TRACK_M, Track
from userfiles.errors import InputError

_LONGEST_GAP_M = 2000.0
"""Between two pieces, as where a recorded ride went through a tunnel."""
_SAME_PLACE_M = 1.0
_MOST_STRETCH = 2.0
"""Chainage and drawing differ by less than this factor, unless a unit is wrong."""


def track_of(drawing: Drawing, path: Path, remarks: Remarks) -> Track:
    lines = [piece for piece in map(_without_repeats, drawing.pieces) if len(piece) > 1]
    tracks = without_platforms(lines) if lines[1:] else lines
    if platforms := len(lines) - len(tracks):
        remarks.note(path, f"{platforms} short pieces beside its track are taken for platforms.")
    pieces = [part for piece in tracks for part in _cut_at_turns(piece) if len(part) > 1]
    if not pieces:
        raise InputError("a track needs two different points. Give its start and its end.")
    choice = (
        f"Choose one line with --shape: {listed(drawing.shapes)}." if drawing.shapes[1:] else ""
    )
    fixes, passed_over = _joined(pieces, remarks, choice or "Give a file with one route's pieces.")
    if len(pieces) > 1:
        twice = f", and {passed_over} that repeat its track are left out" if passed_over else ""
        remarks.note(
            path, f"its {len(pieces)} pieces are joined end to end{twice}. {choice}".strip()
        )
    if shapes.nearly_closes(fixes):
        fixes = _without_repeats(np.vstack([fixes, fixes[0]]))
    track = Track.through(fixes, None if remarks.grid else true_chainage_m(fixes))
    return _with_chainage(track, np.array(drawing.marks).reshape(-1, 3))


def _without_repeats(fixes: Floats) -> Floats:
    distinct: Floats = fixes[np.diff(fixes, axis=0, prepend=np.nan).any(axis=1)]
    return distinct


def _cut_at_turns(piece: Floats) -> list[Floats]:
    return [piece[a : b + 1] for a, b in pairwise([0, *shapes.turns(piece), len(piece) - 1])]


def _joined(pieces: list[Floats], remarks: Remarks, advice: str) -> tuple[Floats, int]:
    """The line runs the way that the first piece does. Also counts the pieces left out."""
    plane, (line, *rest), passed_over = Plane.about(pieces[0]), pieces, 0
    while rest:
        ends = plane.metres(np.array([piece[end] for piece in rest for end in (0, -1)]))
        gaps_m = np.linalg.norm(ends[:, None] - plane.metres(line[[-1, 0]]), axis=2)
        end, at_the_start = divmod(int(gaps_m.argmin()), 2)
        piece = rest.pop(end // 2)[:: -1 if end % 2 else 1]
        off_m = _distances_m(line, np.vstack([piece, (piece[:-1] + piece[1:]) / 2]))
        is_short = shapes.length_m(piece) < 2 * shapes.SAME_TRACK_M
        if off_m.max() < shapes.SAME_TRACK_M and not (is_short and _goes_on(line, piece)):
            passed_over += 1
            continue
        forks = off_m[[0, len(piece) - 1]].min() < gaps_m.min() - shapes.SAME_TRACK_M
        if forks or gaps_m.min() > _LONGEST_GAP_M:
            fault = "forks" if forks else "breaks off"
            raise InputError(f"the track {fault} near {remarks.text_of(piece[0])}. {advice}")
        line = np.vstack([piece[::-1], line] if at_the_start else [line, piece])
        line = _without_repeats(line)
    if len(pieces) > 1 and (turns := shapes.turns(line)):
        raise InputError(f"the track doubles back near {remarks.text_of(line[turns[0]])}. {advice}")
    return line, passed_over


def _distances_m(line: Floats, fixes: Floats) -> Floats:
    found = Track.through(line).project(fixes)
    distances: Floats = np.hypot(found.off_m, found.beyond_m)
    return distances


def _goes_on(line: Floats, piece: Floats) -> bool:
    return bool(Track.through(line).project(piece[-1:]).beyond_m[0])


def _with_chainage(track: Track, marks: Floats) -> Track:
    if not len(marks):
        return track
    along_m, known_m = _marks_along(track, marks)
    sign = 1 if known_m[-1] >= known_m[0] else -1
    if (sign * np.diff(known_m) < 0).any():
        wrong_m = known_m[1:][sign * np.diff(known_m) < 0][0]
        raise InputError(f"its chainage turns back at {wrong_m:g} m. Correct it, or leave it out.")
    drawn_m, said_m = np.ptp(along_m), np.ptp(known_m)
    if drawn_m and not 1 / _MOST_STRETCH < said_m / drawn_m < _MOST_STRETCH:
        raise InputError(
            f"its chainage spans {said_m:g} m, where its line runs {drawn_m:.0f} m. "
            "Name the unit, as in `chainage (km)`."
        )
    # Each mark becomes a corner, and beyond the marks the drawing measures.
    corners_m = track.positions_m
    inside_m = along_m[(along_m > 0) & (along_m < corners_m[-1] - _SAME_PLACE_M)]
    to_a_corner_m = np.abs(
        corners_m[np.searchsorted(corners_m, inside_m - _SAME_PLACE_M)] - inside_m
    )
    positions_m = np.unique(np.r_[corners_m, inside_m[to_a_corner_m > _SAME_PLACE_M]])
    outside_m = positions_m - positions_m.clip(along_m[0], along_m[-1])
    chainage = np.interp(positions_m, along_m, known_m) + sign * outside_m
    return Track.through(track.fixes_at(positions_m)[::sign], chainage[::sign])


def _marks_along(track: Track, marks: Floats) -> tuple[Floats, Floats]:
    """How far along the drawing each is, and its chainage. A ring's seam may have two."""
    found = track.project(marks[:, :2])
    is_on = found.off_m <= OFF_TRACK_M
    if not is_on.any():
        raise InputError("none of its chainage marks lies on its line. Correct them.")
    along_m, chainage_m = found.position_m[is_on].round(3), marks[is_on, 2]
    at_the_seam = np.flatnonzero(along_m == 0)
    if track.ring_m and len(at_the_seam) and np.ptp(chainage_m[at_the_seam]) > _SAME_PLACE_M:
        along_m[at_the_seam[-1]] = track.ring_m
    along_m, first = np.unique(along_m, return_index=True)
    return along_m, chainage_m[first]
