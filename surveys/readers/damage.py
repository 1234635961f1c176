"""What a loss of power does to a logger's file."""

import re

ERASED = re.compile(rb"\xff{4}|\0{4}")
"""A block that was never written reads as either, on flash memory or on a disk."""
ERASED_BYTES = "erased bytes"
_LINES_COMPARED = 50


def without_erased_lines(raw: bytes) -> tuple[bytes, list[int]]:
    """Each is left empty, and its number is listed. What remains of it may be of two rows."""
    if not ERASED.search(raw):
        return raw, []
    lines = raw.split(b"\n")
    erased = [at for at, line in enumerate(lines) if ERASED.search(line)]
    for at in erased:
        lines[at] = b""
    return b"\n".join(lines), [at + 1 for at in erased]


def is_cut_short(tail: str, separator: str, last_is_used: bool) -> bool:
    """Many whole files lack a last line break too, so the row must be unlike those before it."""
    *before, last = (line.rstrip("\r").split(separator) for line in tail.split("\n"))
    before = [row for row in before[1:][-_LINES_COMPARED:] if len(row) > 1]
    if not before or not last[0].strip():
        return False
    if len(last) < min(map(len, before)):
        return True
    # Of a decimal fraction, any number of digits may be whole, unless all rows have the same.
    lengths = {len(row[-1]) for row in before if row[-1]}
    whole_parts = {len(row[-1].partition(".")[0]) for row in before if row[-1]}
    is_shorter = len(last[-1]) < min(lengths if len(lengths) == 1 else whole_parts, default=0)
    is_empty_as_others_are = not last[-1] and not all(row[-1] for row in before)
    return last_is_used and is_shorter and not is_empty_as_others_are
