"""Notices readings that repeat while the train moves, as when a phone throttles its scans."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Flags
from policies.offline.samples import Samples
from surveys.log import Remarks

REPEATED = "a scan that only repeats the one before"

_FROZEN_SCAN_M, _LEAST_SCANS = 80.0, 3
"""Fading changes a signal within metres, so two APs do not both read the same for this long."""
_FROZEN_AP_M, _LEAST_READINGS = 200.0, 8
"""One AP may, so it takes longer to doubt it."""
_SATURATED_DBM = -35.0
"""Near an AP a receiver reads its maximum, which rightly does not change."""
_LOOK_EVERY_M = 25.0
"""A first look compares scans so far apart, which is enough for most logs."""


def without_repeats(trip: Samples, path: Path, remarks: Remarks) -> Samples:
    """Of each run of scans that repeat, the first is kept. A doubtful run gets only a note."""
    few = _some_scans(trip)
    _remark_on_a_frozen_ap(few, path, remarks)
    if not (trip.whole_scans and _repeat_the_one_before(few, _starts(few)).any()):
        return trip
    starts = _starts(trip)
    edges = np.flatnonzero(np.diff(_repeat_the_one_before(trip, starts), append=False))
    ends, is_kept = np.r_[starts[1:], len(trip.time_s)], np.ones(len(trip.time_s), bool)
    for first, last in edges.reshape(-1, 2):
        from_m, to_m = trip.position_m[starts[[first, last]]]
        scan = trip.take(slice(starts[first], ends[first]))
        is_long = abs(to_m - from_m) >= _FROZEN_SCAN_M and last - first >= _LEAST_SCANS - 1
        if not is_long or len(scan.aps_heard()) < 2:
            continue
        is_stale = _could_have_changed(scan, trip)
        is_kept[ends[first] : ends[last]] = not is_stale
        if not any(note.startswith(f"{path}: whole scans") for note in remarks.notes):
            fate = "Only the first of each is kept." if is_stale else "They may be stale."
            remarks.note(
                path,
                f"whole scans repeat unchanged for {abs(to_m - from_m):.0f} m, first from "
                f"{from_m:.0f} m. {fate} Switch the logger's scan throttling off.",
            )
    remarks.skip(path, REPEATED, int((~is_kept).sum()))
    return trip if is_kept.all() else trip.take(is_kept)


def _could_have_changed(scan: Samples, trip: Samples) -> bool:
    """A log whose levels are only marks for "heard" has the same ones throughout."""
    levels = np.unique(scan.rss_dbm[scan.rss_dbm < _SATURATED_DBM])
    varies = (len(np.unique(trip.rss_dbm[trip.ap == ap])) > 1 for ap in scan.ap)
    return len(levels) > 2 or (len(levels) == 2 and any(varies))


def _starts(trip: Samples) -> NDArray[np.intp]:
    return np.flatnonzero(np.r_[True, trip.time_s[1:] != trip.time_s[:-1]])


def _some_scans(trip: Samples) -> Samples:
    looks = int(abs(trip.position_m[-1] - trip.position_m[0]) / _LOOK_EVERY_M) + 2
    if looks * 4 > len(trip.time_s):
        return trip
    time_s = np.unique(trip.time_s[np.linspace(0, len(trip.time_s) - 1, looks).astype(np.intp)])
    starts, ends = (
        np.searchsorted(trip.time_s, time_s),
        np.searchsorted(trip.time_s, time_s, "right"),
    )
    sizes = ends - starts
    return trip.take(np.arange(sizes.sum()) + (ends - sizes.cumsum()).repeat(sizes))


def _repeat_the_one_before(trip: Samples, starts: NDArray[np.intp]) -> Flags:
    """By scan. Its rows may come in any order, so a sum stands for them."""
    tenths = np.rint(np.fmax(trip.rss_dbm, -128) * 10).astype(np.int64)
    rows = (tenths + 2003 * trip.ap.astype(np.int64)) ** 3
    sums = np.add.reduceat(rows, starts)
    return np.concatenate([[False], sums[1:] == sums[:-1]])


def _remark_on_a_frozen_ap(trip: Samples, path: Path, remarks: Remarks) -> None:
    """iw and wpa_cli go on listing an AP that is lost, so its last readings stay the same."""
    trip = trip.take(np.argsort(trip.ap, kind="stable"))
    is_first = np.r_[True, trip.ap[1:] != trip.ap[:-1]]
    starts = np.flatnonzero(is_first | np.r_[True, trip.rss_dbm[1:] != trip.rss_dbm[:-1]])
    lasts = np.r_[starts[1:], len(trip.ap)] - 1
    lengths_m = np.abs(trip.position_m[lasts] - trip.position_m[starts])
    is_frozen = (lengths_m >= _FROZEN_AP_M) & (lasts - starts >= _LEAST_READINGS - 1)
    is_frozen &= ~is_first[starts] & (trip.rss_dbm[starts] < _SATURATED_DBM)
    if is_frozen.any() and not any(
        note.startswith(f"{path}: the signal") for note in remarks.notes
    ):
        row, length_m = starts[is_frozen.argmax()], lengths_m[is_frozen.argmax()]
        remarks.note(
            path,
            f"the signal of {trip.names[trip.ap[row]]} repeats for {length_m:.0f} m from "
            f"{trip.position_m[row]:.0f} m, while the train moves, so it may be stale. "
            "Log each reading's age too.",
        )
