"""Writes the log from a thread, so that a journal or a terminal that stalls holds up no message."""

import logging
import os
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from trainlink.process import journal
from userfiles.names import printable_lines

_MAX_WAITING = 10_000
"""Lines. Chosen: about an hour of a train's handoffs, in a megabyte or two."""
_LINES_PER_WRITE, _BETWEEN_WRITES_S = 100, 0.02
"""Waking the thread costs more than the line itself, and a takeover logs one for each train. So
lines that follow one another closely are written together. Chosen: too soon for a reader to see."""
_LAST_LINES_S = 2.0
_STDERR = 2


class _Entry(NamedTuple):
    plain: str
    with_fields: bytes


class _Handler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.SimpleQueue[str | _Entry | None] = queue.SimpleQueue()
        self._writes_to_the_journal = journal.is_stderr()
        self._dropped = 0
        self._thread = threading.Thread(target=self._write, name="log", daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        if self._lines.qsize() >= _MAX_WAITING:
            self._dropped += 1
            return
        if self._dropped:
            self._lines.put(f"{self._dropped} lines of the log were dropped")
            self._dropped = 0
        line, fields = printable_lines(self.format(record)), getattr(record, "journal", None)
        if fields and self._writes_to_the_journal:
            self._lines.put(_Entry(line, journal.entry_of(line, record.levelno, fields)))
        else:
            self._lines.put(line)

    def finish(self) -> None:
        self._lines.put(None)
        self._thread.join(_LAST_LINES_S)

    def _write(self) -> None:
        while True:
            lines = [self._lines.get()]
            while len(lines) < _LINES_PER_WRITE and not self._lines.empty():
                lines.append(self._lines.get())
            _write_in_order([line for line in lines if line is not None])
            if None in lines:
                return
            if self._lines.empty():
                time.sleep(_BETWEEN_WRITES_S)


def _write_in_order(lines: list[str | _Entry]) -> None:
    text = ""
    for line in lines:
        if isinstance(line, str):
            text += f"{line}\n"
        else:
            _write_whole(text)
            text = "" if journal.send(line.with_fields) else f"{line.plain}\n"
    _write_whole(text)


def _write_whole(text: str) -> None:
    """Not by sys.stderr, whose lock the process needs in order to end."""
    unwritten = text.encode(errors="backslashreplace")
    with suppress(OSError):
        while unwritten:
            unwritten = unwritten[os.write(_STDERR, unwritten) :]


@contextmanager
def to_stderr() -> Iterator[None]:
    handler, root = _Handler(), logging.getLogger()
    timed = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s.%(msecs)03d "
    handler.setFormatter(logging.Formatter(f"{timed}%(message)s", "%H:%M:%S"))
    # No line names its source, thread or process, and looking those up would double its cost.
    logging._srcfile = None
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False
    root.addHandler(handler)
    root.setLevel(logging.INFO)
    try:
        yield
    finally:
        root.removeHandler(handler)
        handler.finish()
