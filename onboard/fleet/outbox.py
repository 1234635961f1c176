"""Keeps each trip's samples on disk until the wayside has them."""

from contextlib import suppress
from pathlib import Path

from onboard.core.events import Sample
from onboard.records import record_file
from onboard.records.writer import RecordWriter
from policies.maps.profile import Direction

_MAX_BYTES = 256 << 20
_MOVED_M = 5.0


class Outbox:
    """A trip ends when the train turns, or has not been seen to move for `trip_end_s`."""

    def __init__(self, folder: Path, header: record_file.Header, trip_end_s: float) -> None:
        self._writer = RecordWriter(folder, header, _MAX_BYTES, whole_files=True)
        self._trip_end_s = trip_end_s
        self._direction: Direction | None = None
        """Of the trip under way."""
        self._last_m: float | None = None
        self._moved_s = 0.0

    def close(self) -> None:
        self._writer.close()

    def add(self, sample: Sample, now_s: float) -> None:
        if self._direction and sample.position_m is not None:
            self._writer.add(now_s, sample)

    def follow(self, position_m: float | None, direction: Direction | None, now_s: float) -> None:
        if self._last_m is None:
            self._last_m = position_m
        elif position_m is not None and abs(position_m - self._last_m) > _MOVED_M:
            self._last_m, self._moved_s = position_m, now_s
        going = direction if now_s - self._moved_s < self._trip_end_s else None
        if going != self._direction:
            self._writer.cut()
            self._direction = going

    def oldest(self) -> tuple[Path, bytes] | None:
        """A finished trip. This reads the disk."""
        with suppress(OSError):
            for path in self._writer.finished():
                return path, path.read_bytes()
        return None

    def remove(self, path: Path) -> None:
        with suppress(OSError):
            path.unlink()
