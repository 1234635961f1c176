"""The sheets of an xlsx workbook."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time
from typing import Any

import openpyxl
import polars as pl

from surveys.log import Options
from surveys.readers.sheet import HEAD_ROWS, Sheet, columns_in_use, header_among
from surveys.readers.source import Source, grows_too_much
from userfiles.errors import InputError

_MOST_ROWS = 1 << 20
"""That Excel can have."""
_MOST_CELLS_PER_BYTE, _ALWAYS_FITS_CELLS = 5, 3_000_000
"""A filled cell takes several bytes of the file, and an empty one none."""


def read(source: Source, options: Options) -> Iterator[Sheet]:
    for rows in filter(None, _pages(source)):
        at, header, candidates = header_among(rows[:HEAD_ROWS], options)
        body = rows[at + 1 :]
        cells = {
            column: pl.Series([r[column] if column < len(r) else "" for r in body], dtype=pl.String)
            for column in columns_in_use(header, candidates)
        }
        yield Sheet(header, candidates, cells, at + 2, body[:HEAD_ROWS])


def _pages(source: Source) -> list[list[list[str]]]:
    file_bytes = source.file.stat().st_size
    most_cells = max(_ALWAYS_FITS_CELLS, _MOST_CELLS_PER_BYTE * file_bytes)
    try:
        with zipfile.ZipFile(source.file) as archive:
            if grows_too_much(file_bytes, sum(part.file_size for part in archive.infolist())):
                raise InputError("unpacks to far more than a workbook does. Save it as CSV.")
        with warnings.catch_warnings(action="ignore"), source.file.open("rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            return [_rows(page, most_cells) for page in book.worksheets]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(f"not a whole xlsx workbook ({error}). Save it again.") from None


def _rows(page: Any, most_cells: int) -> list[list[str]]:
    page.reset_dimensions()
    rows: list[list[str]] = []
    empty: list[str] = []
    for row in page.iter_rows(values_only=True):
        rows.append(list(map(_cell_text, row)) if row else empty)
        most_cells -= len(row)
        if len(rows) > _MOST_ROWS or most_cells < 0:
            claim = "far more cells than it holds" if most_cells < 0 else f"over {_MOST_ROWS} rows"
            raise InputError(
                f"the sheet {page.title} claims {claim}. Delete the stray cells, or save it as CSV."
            )
    return rows


def _cell_text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", str(value)):
        return f"{value}0"  # So that its point cannot be taken for a thousands separator.
    return "" if value is None else str(value)
