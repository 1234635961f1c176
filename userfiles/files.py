"""Whole files in and out: any Unicode encoding in, never a half-written file out."""

import codecs
import os
from pathlib import Path
from typing import TypeVar

import msgspec

from userfiles.errors import InputError

T = TypeVar("T")

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, limit: int = -1) -> bytes:
    """The file's content, or its first `limit` bytes."""
    try:
        with path.open("rb") as file:
            return file.read(limit)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}. Check the path.") from None


def marked_encoding(head: bytes) -> str | None:
    """The Unicode encoding that a file's first bytes give away, if any."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head[1:4:2] == b"\0\0" and 0 not in head[0:4:2]:
        return "utf-16-le"
    if head[0:4:2] == b"\0\0" and 0 not in head[1:4:2]:
        return "utf-16-be"
    return None


def read_text(path: Path, max_mb: int = 64) -> str:
    raw = read_bytes(path, max_mb * 1_000_000 + 1)
    if len(raw) > max_mb * 1_000_000:
        raise InputError(f"{path}: over the limit of {max_mb} MB. Check that it is the right file.")
    encoding = marked_encoding(raw) or "utf-8"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}:{line}: not {encoding} text. Save the file as UTF-8.") from None


def read_json(path: Path, schema: type[T], what: str) -> T:
    try:
        return msgspec.json.decode(read_text(path), type=schema)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: not {what} that this release reads ({error}). Restore it, or upgrade Railhop."
        ) from None


def write_whole(path: Path, content: bytes, private: bool = False) -> None:
    """As `replace_whole`, for a file that the user has named."""
    try:
        replace_whole(path, content, private)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}. Choose another.") from None


def replace_whole(path: Path, content: bytes, private: bool = False) -> None:
    """Replace `path` in one step, so that a crash leaves the old file or the new one."""
    partial = path.parent / f".{path.name}.{os.getpid()}.partial"
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        partial.touch(0o600 if private else 0o666)
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
