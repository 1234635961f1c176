"""Writes the record from a thread, so that a slow or full disk never holds up the link."""

import queue
import threading
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from onboard import record
from userfiles.errors import InputError

_BATCH_ENTRIES = 100
_MAX_BATCHES = 600


class Recorder:
    def __init__(self, folder: Path, header: record.Header) -> None:
        self.dropped = 0
        """Entries that the disk had no time or room for."""
        self._batch: list[record.Entry] = []
        self._queue: queue.Queue[list[record.Entry] | None] = queue.Queue(_MAX_BATCHES)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._file = (folder / f"{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}.jsonl").open("xb", 0)
            self._file.write(record.encode([header]))
        except OSError as error:
            raise InputError(
                f"record_dir: cannot write in {folder}: {error.strerror}. Choose another folder."
            ) from None
        self._thread = threading.Thread(target=self._write, name="recorder", daemon=True)
        self._thread.start()

    def add(self, entry: record.Entry) -> None:
        self._batch.append(entry)
        if len(self._batch) >= _BATCH_ENTRIES:
            self._hand_over()

    def close(self) -> None:
        self._hand_over()
        self._queue.put(None)
        self._thread.join(timeout=5)

    def _hand_over(self) -> None:
        batch, self._batch = self._batch, []
        # The last place is kept for the signal to stop.
        if self._queue.qsize() < _MAX_BATCHES - 1:
            self._queue.put(batch)
        else:
            self.dropped += len(batch)

    def _write(self) -> None:
        with self._file:
            while (batch := self._queue.get()) is not None:
                lines, start = record.encode(batch), self._file.tell()
                try:
                    whole = self._file.write(lines) == len(lines)
                except OSError:
                    whole = False
                if not whole:
                    self.dropped += len(batch)
                    with suppress(OSError):
                        self._file.truncate(self._file.seek(start))
