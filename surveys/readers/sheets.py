"""Finds the table in a CSV, TSV or xlsx file, however it was saved, and loads its cells."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, time
from pathlib import Path

import polars as pl

from surveys.log import Options, Remarks
from surveys.readers.columns import Candidates, recognise
from userfiles.errors import InputError
from userfiles.files import marked_encoding, read_bytes

_HEAD_BYTES, _HEAD_ROWS = 1 << 16, 60
_LABELS = ("trip", "ap", "ssid", "type")
_NUMBERS = ("t_s", "t_ms", "pos_m", "pos_km", "lat", "lon", "rss_dbm")
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Sheet:
    path: Path
    header: list[str]
    candidates: Candidates
    cells: dict[int, pl.Series]
    """By column. Text, unless every cell is plainly a number."""
    first_line: int
    overlong: pl.Series | None = None
    """The rows with more cells than the header."""
    semicolons: bool = False


def read(path: Path, options: Options, remarks: Remarks) -> list[Sheet]:
    head = read_bytes(path, _HEAD_BYTES)
    if head.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: an old or locked Excel file. Save it as .xlsx or CSV.")
    if head.startswith(_ZIP):
        return list(_workbook(path, options))
    encoding = marked_encoding(head) or options.encoding
    if encoding is None and not re.search(rb"\r(?!\n|$)|\0", head):
        try:
            return [_text(path, path, head, options)]
        except UnicodeError:
            pass
    text = _decode(path, encoding, remarks)
    data = re.sub("\r+\n?", "\n", text).encode()
    return [_text(path, data, data[:_HEAD_BYTES], options)]


def _decode(path: Path, encoding: str | None, remarks: Remarks) -> str:
    raw = read_bytes(path)
    for attempt in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = raw.decode(attempt)
        except UnicodeError:
            continue
        if attempt == "cp1252" and not encoding:
            if re.search(r"[^\0-\x7f]", raw.decode(errors="ignore")):
                break  # Some of it is UTF-8, so it is no code page.
            remarks.note(path, "not UTF-8, so read as Windows-1252. --encoding names another.")
        return text
    raise InputError(
        f"{path}: not {encoding or 'UTF-8 or Windows-1252'} text. Name its code page: --encoding."
    )


def _text(path: Path, source: Path | bytes, head: bytes, options: Options) -> Sheet:
    """Raises UnicodeError if `source` is not UTF-8."""
    whole = head if len(head) < _HEAD_BYTES else head.rpartition(b"\n")[0]
    lines = whole.decode().split("\n")[:_HEAD_ROWS]
    splits = [(at, mark) for at in range(len(lines)) for mark in ",;\t|"]
    rows = [_split(lines[at], mark) for at, mark in splits]
    best, header, candidates = _header_among(rows, options)
    at, separator = splits[best]

    def load(types: Callable[[int], type[pl.DataType]], width: int, ragged: bool) -> pl.DataFrame:
        return pl.read_csv(
            source,
            has_header=False,
            separator=separator,
            skip_lines=at + 1,
            schema={str(column): types(column) for column in range(width)},
            truncate_ragged_lines=ragged,
            missing_columns="insert",
            extra_columns="ignore" if ragged else "raise",
            raise_if_empty=False,
            glob=False,
        )

    roles = {column: role for role, columns in candidates.items() for column in columns}

    def plain_type(column: int) -> type[pl.DataType]:
        role = roles.get(column)
        return pl.Categorical if role in _LABELS else pl.Float64 if role in _NUMBERS else pl.String

    overlong = None
    try:
        # Where commas may be decimal, 1.234 could be over a thousand.
        proven = separator != ";" or re.search(rb"\d\.(\d\d?|\d{4,})\b", whole)
        plain = options.decimal == "." or (options.decimal is None and proven)
        frame = load(plain_type if plain else lambda _: pl.String, len(header), False)
    except pl.exceptions.PolarsError:
        try:
            frame = load(lambda _: pl.String, len(header) + 1, True)
        except pl.exceptions.PolarsError as error:
            if "utf" in str(error).lower():
                raise UnicodeError from None
            raise InputError(f"{path}: not a readable table. Check its quotation marks.") from None
        overlong = frame[:, -1].str.strip_chars().fill_null("") != ""
    cells = {column: frame[:, column] for column in roles}
    return Sheet(path, header, candidates, cells, at + 2, overlong, separator == ";")


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line.rstrip("\r")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _header_among(rows: Sequence[list[str]], options: Options) -> tuple[int, list[str], Candidates]:
    """The first of the rows that name the most known columns."""
    found = [recognise(row, options.columns) for row in rows]
    best = max(range(len(rows)), key=lambda at: len(found[at]))
    if not found[best]:
        best = max(range(len(rows)), key=lambda at: len(rows[at]))
    return best, rows[best] or [""], found[best]


def _workbook(path: Path, options: Options) -> Iterator[Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(
                io.BytesIO(read_bytes(path)), read_only=True, data_only=True
            )
            pages = []
            for page in book.worksheets:
                page.reset_dimensions()
                pages.append(
                    [list(map(_cell_text, row)) for row in page.iter_rows(values_only=True)]
                )
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(f"{path}: not a whole xlsx workbook ({error}). Save it again.") from None
    for rows in filter(None, pages):
        at, header, candidates = _header_among(rows[:_HEAD_ROWS], options)
        cells = {
            column: pl.Series(
                [row[column] if column < len(row) else "" for row in rows[at + 1 :]],
                dtype=pl.String,
            )
            for columns in candidates.values()
            for column in columns
        }
        yield Sheet(path, header, candidates, cells, at + 2)


def _cell_text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", str(value)):
        return f"{value}0"  # So that its point cannot be taken for a thousands separator.
    return "" if value is None else str(value)
