"""The record of a ride: a header, then one JSON line for each event and each command."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal

import msgspec

from onboard.core.events import Command, Event
from onboard.core.settings import Settings
from policies.setup import Setup
from userfiles.errors import InputError
from userfiles.files import read_text

RELEASE = "0.3"

Entry = tuple[float, Event | Command]


class Header(msgspec.Struct, frozen=True):
    train: str
    setup: Setup
    settings: Settings
    started_s: float
    """When the daemon began. The files of one run share it."""
    format: Literal["railhop-record"] = "railhop-record"
    version: Literal[1] = 1
    clock_moved_s: float = 0.0
    """How far the wall clock had been moved since `started_s`. The file's times include it, so
    they are true Unix times, and less this they are the controller's."""
    release: str = "0.1"
    """That wrote it. The first did not say."""


_ENCODER = msgspec.json.Encoder()
_DECODER = msgspec.json.Decoder(Entry)


def encode(lines: list[Entry] | list[Header]) -> bytes:
    return _ENCODER.encode_lines(lines)


def in_order(files: Iterable[Path]) -> list[Path]:
    """Oldest first. A name's date cannot tell, as the clock may have been set back since."""
    return sorted(files, key=lambda path: (serial_of(path), path.name))


def serial_of(path: Path) -> int:
    """Release 0.1 gave its files none, and they come first."""
    serial, dash, _ = path.name.partition("-")
    return int(serial) if dash and serial.isdecimal() else 0


def read(path: Path) -> tuple[Header, Iterator[Entry]]:
    """A last line that a power cut has left unfinished is passed over."""
    first, *lines = read_text(path, max_mb=2000).split("\n")
    try:
        header = msgspec.json.decode(first, type=Header)
    except msgspec.DecodeError as error:
        raise InputError(f"{path}:1: not a record that this release reads ({error}).") from None
    return header, _entries(path, lines)


def _entries(path: Path, lines: list[str]) -> Iterator[Entry]:
    for number, line in enumerate(lines, 2):
        try:
            if line.strip():
                yield _DECODER.decode(line)
        except msgspec.DecodeError as error:
            if number <= len(lines):
                raise InputError(f"{path}:{number}: damaged ({error}). Delete the line.") from None
