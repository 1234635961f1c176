"""Numbers that are the same for the same rows, in any order and from any format."""

import hashlib
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Floats
from policies.maps.handoff_map import MAIN
from policies.offline.samples import Samples
from surveys.trips import Trip
from userfiles.names import ap_name

_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9], np.uint64)


def of_trip(trip: Trip) -> str:
    """Its file's name in a store, so it must never change."""
    rows = of_rows(trip.samples)
    route = "" if trip.route == MAIN else f"\0{trip.route}"
    summary = f"{trip.label}\0{len(rows)}\0{rows.sum()}{route}"
    return hashlib.sha256(summary.encode()).hexdigest()[:32]


def of_rows(samples: Samples) -> NDArray[np.uint64]:
    return _mixed(samples.names, samples, samples.time_s, samples.position_m, samples.rss_dbm)


def of_readings(samples: Samples) -> NDArray[np.uint64]:
    """One for each row, wherever it is said to have been."""
    return _mixed(
        [ap_name(name) for name in samples.names], samples, samples.time_s, samples.rss_dbm
    )


def _mixed(names: list[str], samples: Samples, *columns: Floats) -> NDArray[np.uint64]:
    """To a thousandth of a unit."""
    rows = np.frombuffer(b"".join(map(_digest, names)), "<u8").take(samples.ap)
    thousandths, bits = np.empty(len(rows)), np.empty_like(rows)  # Fresh ones take twice as long.
    for column, mixer in zip(columns, _MIXERS, strict=False):
        np.fmax(column, -1e12, out=thousandths)
        thousandths *= 1000
        bits.view(np.int64)[:] = np.rint(thousandths, out=thousandths)
        rows += bits
        rows *= mixer
        rows ^= np.right_shift(rows, np.uint64(32), out=bits)
    return rows


@lru_cache(maxsize=1 << 16)
def _digest(name: str) -> bytes:
    return hashlib.sha256(name.encode()).digest()[:8]
