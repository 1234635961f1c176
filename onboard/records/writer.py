"""Writes a record from a thread, so that a slow or full disk never holds up the link."""

import os
import queue
import threading
from contextlib import suppress
from datetime import UTC, datetime
from io import FileIO
from pathlib import Path

from msgspec.structs import replace

from onboard.core.events import Command, Event
from onboard.records import record_file
from trainlink.sockets.clock import wall_ahead_s
from userfiles.errors import InputError

_BATCH_ENTRIES = 100
_MAX_BATCHES = 600
_FILES = 8
"""The size cap is shared among this many, and the oldest makes way."""
_CLOCK_ERROR_S = 0.1
"""The most that a record's times may be out: 2 m at 80 km/h, if they are joined to a GPS log."""
_STOP, _CUT = "stop", "cut"


class RecordWriter:
    def __init__(
        self, folder: Path, header: record_file.Header, max_bytes: int, whole_files: bool = False
    ) -> None:
        """When the wall clock moves, a new file takes it up. `whole_files` waits for a `cut`."""
        self._whole_files = whole_files
        self.dropped = 0
        """Entries that the disk had no time or room for."""
        self.writing: Path | None = None
        self._folder, self._header, self._max_bytes = folder, header, max_bytes
        self._file: FileIO | None = None
        self._batch: list[record_file.Entry] = []
        self._queue: queue.SimpleQueue[list[record_file.Entry] | str] = queue.SimpleQueue()
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"{folder}: cannot write in this folder. Choose another.")
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        self._thread.start()

    def add(self, time_s: float, *entries: Event | Command) -> None:
        self._batch += [(time_s, entry) for entry in entries]
        if len(self._batch) >= _BATCH_ENTRIES:
            self._hand_over()

    def cut(self) -> None:
        """Finish the file. The next entry begins another."""
        self._hand_over()
        self._queue.put(_CUT)

    def close(self) -> None:
        self.cut()
        self._queue.put(_STOP)
        self._thread.join(timeout=5)

    def finished(self) -> list[Path]:
        """Oldest first. This reads the disk."""
        files = record_file.in_order(self._folder.glob("[0-9]*Z.jsonl"))
        return [path for path in files if path != self.writing]

    def _hand_over(self) -> None:
        batch, self._batch = self._batch, []
        if self._queue.qsize() >= _MAX_BATCHES:
            self.dropped += len(batch)
        elif batch:
            self._queue.put(batch)

    def _work(self) -> None:
        while (batch := self._queue.get()) != _STOP:
            try:
                if isinstance(batch, list):
                    self._write(batch)
                if self._file and (batch == _CUT or self._file.tell() > self._max_bytes / _FILES):
                    self._finish()
            except OSError:
                self.dropped += len(batch)

    def _finish(self) -> None:
        file, self._file, self.writing = self._file, None, None
        if file:
            file.close()

    def _write(self, batch: list[record_file.Entry]) -> None:
        moved_s = round(wall_ahead_s(), 3)
        clock_has_moved = abs(moved_s - self._header.clock_moved_s) > _CLOCK_ERROR_S
        if clock_has_moved and not (self._whole_files and self._file):
            self._finish()
            self._header = replace(self._header, clock_moved_s=moved_s)
        if self._file is None:
            serial = max(map(record_file.serial_of, self.finished()), default=0) + 1
            self._make_room()
            self.writing = self._folder / f"{serial:06}-{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}.jsonl"
            self._file = self.writing.open("xb", 0)
        if moved_s := self._header.clock_moved_s:
            batch = [(round(time_s + moved_s, 6), entry) for time_s, entry in batch]
        lines = record_file.encode(batch)
        start = self._file.tell()
        lines = lines if start else record_file.encode([self._header]) + lines
        if self._file.write(lines) < len(lines):
            self._file.truncate(self._file.seek(start))
            raise OSError("the disk is full")

    def _make_room(self) -> None:
        kept_bytes = self._max_bytes // _FILES
        for path in reversed(self.finished()):
            with suppress(FileNotFoundError):
                if (kept_bytes := kept_bytes + path.stat().st_size) > self._max_bytes:
                    path.unlink()
