"""Writes down each connection's keys, so that a capture of the link can be read.

It is for a testbed or a trial, as SSLKEYLOGFILE is for TLS. The file opens no other connection.
"""

import os
from contextlib import suppress
from pathlib import Path

from trainlink.protocol.seal import SessionKeys

VARIABLE = "RAILHOP_KEY_LOG"


def warnings() -> list[str]:
    if path := os.environ.get(VARIABLE):
        return [f"whoever reads {path} can decrypt control. Unset {VARIABLE} after the trial"]
    return []


def add(keys: SessionKeys) -> None:
    """A file that cannot be written must not cost a train its link."""
    if path := os.environ.get(VARIABLE):
        with suppress(OSError), open(path, "a", opener=_for_its_owner_alone) as file:
            file.write(f"{keys.up.hex()} {keys.down.hex()}\n")


def read(path: Path) -> list[SessionKeys]:
    return [
        SessionKeys(*map(bytes.fromhex, line.split())) for line in path.read_text().splitlines()
    ]


def _for_its_owner_alone(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
