"""Writes a record from a thread, so that no state of the disk holds up the link or ends it."""

import errno
import os
import queue
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from io import FileIO
from pathlib import Path

from msgspec.structs import replace

from onboard.core.events import Command, Event
from onboard.records import record_file
from trainlink.process.troubles import cannot_write
from trainlink.sockets.clock import wall_ahead_s

_BATCH_ENTRIES = 100
_MAX_BATCHES = 600
_SLOW_DISK_BATCHES = 60
"""So many wait only when the disk has stood still, for about a minute of a train's record."""
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_FOLDER_AGAIN_S = 0.5
_FILES = 8
"""The size cap is shared among this many, and the oldest makes way."""
_CLOCK_ERROR_S = 0.1
"""The most that a record's times may be out: 2 m at 80 km/h, if they are joined to a GPS log."""
_STOP, _CUT = "stop", "cut"


def make_folder(folder: Path) -> None:
    """Raises OSError unless files can then be written in it."""
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        code = errno.EROFS if os.statvfs(folder).f_flag & os.ST_RDONLY else errno.EACCES
        raise OSError(code, os.strerror(code))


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
        self._failure: str | None = None
        """Why the last batch was not written."""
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

    def troubles(self) -> list[str]:
        is_slow = self._queue.qsize() >= _SLOW_DISK_BATCHES
        failure = (
            f"The disk that holds {self._folder} does not answer" if is_slow else self._failure
        )
        what = (
            "trips are not being kept" if self._whole_files else "the record is not being written"
        )
        return [f"{what}. {failure}"] if failure else []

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
        self._wait_for_the_folder()
        while (batch := self._queue.get()) != _STOP:
            if isinstance(batch, str):
                self._finish()
                continue
            self._failure = self._try_to_write(batch)
            if self._failure:
                self.dropped += len(batch)

    def _wait_for_the_folder(self) -> None:
        """Or for the first entry. An idle outbox thereby shows a bad disk before any trip."""
        while self._queue.empty():
            try:
                make_folder(self._folder)
            except OSError as error:
                self._failure = cannot_write(self._folder, error)
                time.sleep(_FOLDER_AGAIN_S)
            else:
                self._failure = None
                return

    def _try_to_write(self, batch: list[record_file.Entry]) -> str | None:
        """Returns why it could not."""
        try:
            self._write(batch)
        except OSError as error:
            if error.errno not in _DISK_FULL:  # A disk that is mounted again needs a new file.
                self._finish()
            return cannot_write(self._folder, error)
        except (TypeError, ValueError, OverflowError) as error:
            return f"The policy has given a value that a record cannot hold ({error})"
        return None

    def _finish(self) -> None:
        """A file that the disk had no room for is removed, as no reader could open it."""
        file, self._file, self.writing = self._file, None, None
        if file:
            with suppress(OSError), file:
                if file.tell() == 0:
                    os.unlink(file.name)

    def _write(self, batch: list[record_file.Entry]) -> None:
        moved_s = round(wall_ahead_s(), 3)
        clock_has_moved = abs(moved_s - self._header.clock_moved_s) > _CLOCK_ERROR_S
        if clock_has_moved and not (self._whole_files and self._file):
            self._finish()
            self._header = replace(self._header, clock_moved_s=moved_s)
        if self._file and os.fstat(self._file.fileno()).st_nlink == 0:  # Someone has deleted it.
            self._finish()
        if self._file is None:
            make_folder(self._folder)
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
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        if self._file.tell() > self._max_bytes / _FILES:
            self._finish()

    def _make_room(self) -> None:
        kept_bytes = self._max_bytes // _FILES
        for path in reversed(self.finished()):
            with suppress(FileNotFoundError):
                if (kept_bytes := kept_bytes + path.stat().st_size) > self._max_bytes:
                    path.unlink()
