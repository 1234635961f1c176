"""Keeps each trip's samples on disk until the wayside has them."""

from contextlib import suppress
from pathlib import Path

from onboard.core.events import Sample
from onboard.records import record_file
from onboard.records.writer import RecordWriter
from policies.maps.profile import Direction

_MAX_BYTES = 256 << 20
_MOVED_M = 5.0
_SEAM_M, _SHORTEST_LAP_S = 200.0, 20.0
"""A position that leaps this far has passed a ring's seam. A train that stands there may seem to
pass it with every fix."""


class Outbox:
    """A trip ends when the train turns, laps a ring, or is not seen to move for `trip_end_s`."""

    def __init__(self, folder: Path, header: record_file.Header, trip_end_s: float) -> None:
        self._writer = RecordWriter(folder, header, _MAX_BYTES, whole_files=True)
        self._trip_end_s = trip_end_s
        self._direction: Direction | None = None
        """Of the trip under way."""
        self._last_m: float | None = None
        self._moved_s = self._begun_s = 0.0
        self._passed_over: set[Path] = set()
        """Trips that were uploaded, and that a read-only disk would not delete."""

    def close(self) -> None:
        self._writer.close()

    def troubles(self) -> list[str]:
        return self._writer.troubles()

    def add(self, sample: Sample, now_s: float) -> None:
        if self._direction and sample.position_m is not None:
            self._writer.add(now_s, sample)

    def follow(self, position_m: float | None, direction: Direction | None, now_s: float) -> None:
        has_leapt = False
        if self._last_m is None:
            self._last_m = position_m
        elif position_m is not None and abs(position_m - self._last_m) > _MOVED_M:
            has_leapt = abs(position_m - self._last_m) > _SEAM_M
            self._last_m, self._moved_s = position_m, now_s
        going = direction if now_s - self._moved_s < self._trip_end_s else None
        has_lapped = has_leapt and now_s - self._begun_s > _SHORTEST_LAP_S
        if going != self._direction or has_lapped:
            self._writer.cut()
            self._direction, self._begun_s = going, now_s

    def oldest(self) -> tuple[Path, bytes] | None:
        """A finished trip. This reads the disk."""
        with suppress(OSError):
            for path in self._writer.finished():
                if path not in self._passed_over:
                    return path, path.read_bytes()
        return None

    def remove(self, path: Path) -> None:
        try:
            path.unlink(missing_ok=True)
        except OSError:
            self._passed_over.add(path)
