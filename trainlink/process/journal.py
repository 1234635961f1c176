"""Sends an event to systemd's journal with fields, which `journalctl` can match and export."""

import logging
import os
import socket
import struct
from contextlib import suppress

SOCKET = "/run/systemd/journal/socket"

_STDERR = 2
_PRIORITIES = {logging.ERROR: 3, logging.WARNING: 4}
_INFO = 6


def fields(event: str, **values: object) -> dict[str, dict[str, str]]:
    """For a log call's `extra`. Each name gains RAILHOP_, and a value of None is left out."""
    named = {"event": event} | {name: value for name, value in values.items() if value is not None}
    return {"journal": {f"RAILHOP_{name.upper()}": str(value) for name, value in named.items()}}


def is_stderr() -> bool:
    """The variable alone does not show it, since a child inherits that wherever its output goes."""
    with suppress(OSError):
        stderr = os.fstat(_STDERR)
        return os.environ.get("JOURNAL_STREAM") == f"{stderr.st_dev}:{stderr.st_ino}"
    return False


def entry_of(message: str, level: int, named: dict[str, str]) -> bytes:
    """In the journal's native protocol. With its length before it, a value may hold anything."""
    priority = str(_PRIORITIES.get(level, _INFO))
    standard = {"MESSAGE": message, "PRIORITY": priority, "SYSLOG_IDENTIFIER": "railhop"}
    values = ((name, text.encode(errors="replace")) for name, text in (standard | named).items())
    return b"".join(
        b"%b\n%b%b\n" % (name.encode(), struct.pack("<Q", len(value)), value)
        for name, value in values
    )


def send(entry: bytes) -> bool:
    """Returns whether the journal has taken it."""
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.sendto(entry, SOCKET)
    except OSError:
        return False
    return True
