"""Finds the table in a CSV or TSV file, however it was saved, and loads its cells."""

import csv
import io
import re
from collections.abc import Callable
from pathlib import Path

import polars as pl

from surveys.log import Options, Remarks
from surveys.readers import damage, spaced
from surveys.readers.columns import simplify
from surveys.readers.sheet import HEAD_ROWS, Sheet, columns_in_use, header_among
from surveys.readers.source import HEAD_BYTES, Source
from surveys.readers.values import own_categories
from userfiles.errors import InputError
from userfiles.files import marked_encoding, read_bytes

_LABELS = ("ap", "ssid", "type", "radio", "sender", "channel", "state")
"""Those that change from row to row. A trip's or a route's name is quicker read as text."""
_NUMBERS = ("t_s", "t_ms", "t_us", "pos_m", "pos_km", "lat", "lon", "x", "y", "rss_dbm", "age")
_LONGEST_SSID = 32
_LEAST_COLUMNS = 2
"""That any table needs."""
_TAIL_BYTES = 8192
_Type = pl.DataType | type[pl.DataType]
_UNDECODED = "\ufffd"


def read(source: Source, options: Options, remarks: Remarks) -> Sheet:
    encoding = marked_encoding(source.head) or options.encoding
    if encoding is None and not re.search(rb"\r(?!\n|$)|\0", source.head):
        try:
            return _Text(source.file, source.head, options).sheet()
        except UnicodeError:
            pass
    text, is_whole = _decode(source, encoding, remarks)
    data = re.sub("\r+\n?", "\n", text).encode()
    sheet = _Text(data, data[:HEAD_BYTES], options).sheet()
    if not sheet.candidates and "\0" in text:
        raise InputError("a binary file of a kind that is not read. Export it as CSV.")
    if not is_whole and not _only_ssids_are_damaged(sheet):
        expected = encoding or "UTF-8 or Windows-1252"
        raise InputError(f"not {expected} text. Name its code page: --encoding.")
    return sheet


def _decode(source: Source, encoding: str | None, remarks: Remarks) -> tuple[str, bool]:
    """The text, and whether every byte could be decoded."""
    raw = read_bytes(source.file)
    has_wide_characters = (encoding or "").startswith(("utf-16", "utf-32"))
    if not has_wide_characters and not damage.ERASED.search(source.head.partition(b"\n")[0]):
        raw, erased = damage.without_erased_lines(raw)
        remarks.skip(source.path, damage.ERASED_BYTES, len(erased), min(erased, default=None))
    for attempt in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = raw.decode(attempt)
        except UnicodeError:
            continue
        if attempt == "cp1252" and not encoding:
            if re.search(r"[^\0-\x7f]", raw.decode(errors="ignore")):
                break  # Some of it is UTF-8, so it is no code page.
            remarks.note(
                source.path, "not UTF-8, so read as Windows-1252. --encoding names another."
            )
        return text, True
    return raw.decode(encoding or "utf-8", "replace"), False


def _only_ssids_are_damaged(sheet: Sheet) -> bool:
    """An SSID is any 32 bytes, and loggers write them as they are."""
    names = [at for role in ("ap", "trip", "route") for at in sheet.candidates.get(role, ())]
    damaged = (sheet.cells[at].cast(pl.String).str.contains(_UNDECODED).any() for at in names)
    return "ssid" in sheet.candidates and not any(damaged)


class _Text:
    """Its methods raise UnicodeError if the content is not UTF-8."""

    def __init__(self, content: Path | bytes, head: bytes, options: Options) -> None:
        whole_lines = head if len(head) < HEAD_BYTES else head.rpartition(b"\n")[0]
        lines = whole_lines.decode().split("\n")[:HEAD_ROWS]
        splits = [(at, mark) for at in range(len(lines)) for mark in ",;\t|"]
        rows = [_split(lines[at], mark) for at, mark in splits]
        best, self._header, self._candidates = header_among(rows, options)
        self._content, (self._at, self._separator) = content, splits[best]
        if len(self._candidates) < _LEAST_COLUMNS:
            lines = self._part_by_spaces(lines, options) or lines
        self._first_rows = [_split(line, self._separator) for line in lines[self._at + 1 :]]
        # Where commas may be decimal, 1.234 could be over a thousand.
        proven = self._separator != ";" or re.search(rb"\d\.(\d\d?|\d{4,})\b", whole_lines)
        self._has_points = options.decimal == "." or (options.decimal is None and bool(proven))

    def sheet(self) -> Sheet:
        loaded, tail = self._cells(), self._tail()
        if "ssid" in self._candidates and (loaded is None or self._has_odd_ssids(*loaded)):
            self._content = self._with_ssids_quoted()
            loaded = self._cells()
        if loaded is None:
            raise InputError("not a readable table. Check its quotation marks.")
        frame, overlong = loaded
        ends_in_a_list_of_antennas = simplify(self._header[-1]) == "radiotapdbmantsignal"
        used = columns_in_use(self._header, self._candidates)
        last_is_used = len(self._header) - 1 in used
        return Sheet(
            self._header,
            self._candidates,
            {at: frame[:, at] for at in used},
            self._at + 2,
            self._first_rows,
            None if ends_in_a_list_of_antennas else overlong,
            self._separator == ";",
            is_cut_short=damage.is_cut_short(tail, self._separator, last_is_used),
        )

    def _part_by_spaces(self, lines: list[str], options: Options) -> list[str] | None:
        """Returns the first lines with tabs in their place, if that shows a header."""
        at, header, candidates = header_among(list(map(spaced.cells_of, lines)), options)
        if len(candidates) < _LEAST_COLUMNS:
            return None
        text = spaced.with_tabs(self._bytes().decode(), at)
        self._content, self._at, self._separator = text.encode(), at, "\t"
        self._header, self._candidates = header, candidates
        return text.split("\n", HEAD_ROWS)[:HEAD_ROWS]

    def _bytes(self) -> bytes:
        return self._content if isinstance(self._content, bytes) else read_bytes(self._content)

    def _tail(self) -> str:
        if isinstance(self._content, bytes):
            return self._content[-_TAIL_BYTES:].decode(errors="replace")
        with self._content.open("rb") as file:
            file.seek(max(self._content.stat().st_size - _TAIL_BYTES, 0))
            return file.read().decode(errors="replace")

    def _cells(self) -> tuple[pl.DataFrame, pl.Series | None] | None:
        """With the rows that are too long, if there may be any."""
        roles = {at: role for role, columns in self._candidates.items() for at in columns}

        def plain_type(column: int) -> _Type:
            if roles.get(column) in _LABELS:
                return own_categories()
            return pl.Float64 if self._has_points and roles.get(column) in _NUMBERS else pl.String

        try:
            return _ready_for_numpy(self._load(plain_type, len(self._header), ragged=False)), None
        except pl.exceptions.PolarsError:
            pass
        try:
            frame = self._load(lambda _: pl.String, len(self._header) + 1, ragged=True)
        except pl.exceptions.PolarsError as error:
            if "utf" in str(error).lower():
                raise UnicodeError from None
            return None
        return frame, frame[:, -1].str.strip_chars().fill_null("") != ""

    def _load(self, types: Callable[[int], _Type], width: int, ragged: bool) -> pl.DataFrame:
        return pl.read_csv(
            self._content,
            has_header=False,
            separator=self._separator,
            skip_lines=self._at + 1,
            schema={str(column): types(column) for column in range(width)},
            truncate_ragged_lines=ragged,
            missing_columns="insert",
            extra_columns="ignore" if ragged else "raise",
            raise_if_empty=False,
            glob=False,
        )

    def _has_odd_ssids(self, frame: pl.DataFrame, overlong: pl.Series | None) -> bool:
        ssids = frame[:, self._candidates["ssid"][0]].unique().cast(pl.String)
        swallowed_rows = ssids.str.contains("\n") & (ssids.str.len_chars() > _LONGEST_SSID)
        return bool(swallowed_rows.any()) or (overlong is not None and overlong.any())

    def _with_ssids_quoted(self) -> bytes:
        """Many loggers do not quote an SSID, though it may hold separators and quotation marks."""
        raw, mended = self._bytes(), io.StringIO()
        writer = csv.writer(mended, delimiter=self._separator, lineterminator="\n")
        writer.writerows(self._row_of(line.rstrip("\r")) for line in raw.decode().split("\n"))
        return mended.getvalue().encode()

    def _row_of(self, line: str) -> list[str]:
        width, at = len(self._header), self._candidates["ssid"][0]
        if '"' in line and len(row := _split(line, self._separator)) == width:
            return row
        row = line.split(self._separator)
        end = at + 1 + max(len(row) - width, 0)
        ssid = self._separator.join(row[at:end])
        return [*row[:at], ssid, *row[end:]] if len(ssid) <= _LONGEST_SSID else row


def _ready_for_numpy(frame: pl.DataFrame) -> pl.DataFrame:
    """It needs each column in one piece. Polars joins several at once, on all cores."""
    return frame.with_columns(frame.select(pl.exclude(pl.String)).rechunk())


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line.rstrip("\r")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
