"""A sheet's columns by role, and the rows that are still good. Every dropped row is counted."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from policies.arrays import Flags, Floats
from surveys.log import Labels, Options, Remarks
from surveys.readers import degrees, times, units, values
from surveys.readers.columns import called
from surveys.readers.sheet import Sheet
from userfiles.errors import InputError
from userfiles.names import ap_name, plain

_NUMERIC = ("t_s", "t_ms", "pos_m", "pos_km", "lat", "lon", "x", "y", "rss_dbm", "age", "accuracy")
_UNIT_OF_ROLE = {"t_ms": 0.001, "pos_km": 1000.0}
_SPELLINGS: dict[str, Callable[[str], str]] = {
    "ap": ap_name,
    "sender": ap_name,
    "route": plain,
    "radio": lambda name: plain(name).lower(),
}
_ADVICE: dict[str | None, str] = {
    "t_s": "Write times as 2026-03-14 10:00:00, or name another column with --column t_s=NAME.",
    "rss_dbm": "Write it in dBm, or name another column with --column rss_dbm=NAME.",
    "ap": "Name the column of the APs with --column ap=NAME.",
}
"""By the role of the cell for which most rows were dropped."""
_ANTENNAS = r"^(-\d+)(,-\d+)+$"
"""tshark lists the combined signal, and then each antenna's."""


class Table:
    def __init__(self, path: Path, sheet: Sheet, options: Options, remarks: Remarks) -> None:
        self.path, self.sheet, self.options, self.remarks = path, sheet, options, remarks
        self.roles = sheet.candidates
        self.good = self._filled()
        self._dropped: dict[str, tuple[int, int, str | None]] = {}
        """By reason: how many rows, the first of them, and the role of the cell to blame."""
        if sheet.is_cut_short:
            is_last = np.arange(len(self.good))[::-1] < sheet.rows_per_line
            self.drop(is_last, "a last row that was cut short")
        if sheet.overlong is not None:
            self.drop(sheet.overlong.to_numpy(), "more cells than the header")
        self._texts = {
            (role, column): self._without_units(role, column)
            for role in _NUMERIC
            for column in self.roles.get(role, ())
            if (cells := sheet.cells[column]).dtype == pl.String
            and not (times.is_calendar(cells) or degrees.are_written_out(cells))
        }
        firsts = {role: text for (role, _), (text, _) in reversed(self._texts.items())}
        self._mark = values.decimal_mark(firsts, options, sheet.semicolons)

    def drop(self, rows: Flags, reason: str, role: str | None = None) -> None:
        """`role` is of the cell that is to blame."""
        if rows.any() and (fresh := rows & self.good).any():
            count, first = int(fresh.sum()), int(fresh.argmax())
            self.remarks.skip(self.path, reason, count, self.line_of(first))
            self._dropped.setdefault(reason, (count, first, role))
            self.good &= ~fresh

    def line_of(self, row: int) -> int:
        return self.sheet.first_line + row // self.sheet.rows_per_line

    def drop_where(self, labels: Labels, holds: Callable[[str], object], reason: str) -> None:
        if any(map(holds, labels.names)):
            self.drop(labels.where(holds), reason)

    def note(self, text: str) -> None:
        self.remarks.note(self.path, text)

    def kept(self, mend: str = "Check its columns.") -> Flags | slice:
        if not self.good.any():
            why = "; ".join(
                f"{count} with {reason}, as in line {self.line_of(row)}: {self._shown(row, role)!r}"
                for reason, (count, row, role) in self._dropped.items()
            )
            *_, role = max(self._dropped.values(), key=lambda each: each[0], default=(None,))
            raise InputError(f"no usable rows ({why or 'it is empty'}). {_ADVICE.get(role, mend)}")
        return slice(None) if self.good.all() else self.good

    def name_of(self, role: str) -> str:
        return self.sheet.header[self.roles[role][0]].strip()

    def is_chosen(self, role: str) -> bool:
        """By --column."""
        return role in self.roles and bool(
            called(self.options.columns.get(role, "\0"), self.sheet.header)
        )

    def use(self, role: str) -> None:
        self.remarks.columns.setdefault(str(self.path), {})[role] = self.name_of(role)

    def cells(self, role: str) -> pl.Series:
        if len(self.roles[role]) > 1:
            raise self.ambiguity(role)
        self.use(role)
        return self.sheet.cells[self.roles[role][0]]

    def ambiguity(self, role: str) -> InputError:
        names = [self.sheet.header[column].strip() for column in self.roles[role]]
        distinct = len(set(names)) == len(names)
        mend = f"Choose one with --column {role}=NAME." if distinct else "Rename one."
        return InputError(f"the columns {' and '.join(names)} could each be {role}. {mend}")

    def labels(self, role: str) -> Labels | None:
        if role not in self.roles:
            return None
        return values.labels(self.cells(role), _SPELLINGS.get(role, str))

    def numbers(self, role: str, column: int | None = None) -> Floats:
        """In metres or seconds. A cell's own unit counts before the header's."""
        if column is None:
            self.cells(role)
            column = self.roles[role][0]
        stated = self.stated_unit(role, column)
        if (role, column) not in self._texts:
            cells = self.sheet.cells[column]
            cells = values.tidy(cells) if cells.dtype == pl.String else cells
            return _scaled(values.numbers(cells, self._mark), stated or 1)
        text, sizes = self._texts[role, column]
        numbers, named = values.numbers(text, self._mark), np.unique(sizes[~np.isnan(sizes)])
        if not len(named):
            return _scaled(numbers, stated or 1)
        usual = stated or (named[0] if len(named) == 1 else np.nan)
        return (numbers * np.where(np.isnan(sizes), usual, sizes)).round(9)

    def stated_unit(self, role: str, column: int) -> float | None:
        """By the header, or else by the role."""
        in_header = units.in_header(self.sheet.header[column], units.BY_ROLE.get(role, {}))[1]
        return in_header or _UNIT_OF_ROLE.get(role)

    def has_units_in_cells(self, role: str, column: int) -> bool:
        return (role, column) in self._texts and not np.isnan(self._texts[role, column][1]).all()

    def _shown(self, row: int, role: str | None) -> str:
        """The cell, or all those in use."""
        columns = self.roles[role][:1] if role and role in self.roles else sorted(self.sheet.cells)
        cells = (self.sheet.cells[column][row] for column in columns)
        texts = (f"{cell:.15g}" if isinstance(cell, float) else cell or "" for cell in cells)
        return ", ".join(texts)[:100]

    def _without_units(self, role: str, column: int) -> tuple[pl.Series, Floats]:
        text = values.tidy(self.sheet.cells[column])
        if role == "rss_dbm":
            text = text.str.replace(_ANTENNAS, "${1}")
        return units.in_cells(text, units.BY_ROLE.get(role, {}), self.stated_unit(role, column))

    def _filled(self) -> Flags:
        """Empty rows and repeats of the header are no loss, and are not counted as one."""
        columns = self.sheet.cells
        filled = np.zeros(len(next(iter(columns.values()))), bool)
        if any(cells.dtype.is_float() and not cells.null_count() for cells in columns.values()):
            return ~filled
        for column, cells in columns.items():
            if cells.dtype.is_float():
                filled |= cells.is_not_null().to_numpy()
            elif column < len(self.sheet.header) - 2 * (self.sheet.rows_per_line > 1):
                text = cells.cast(pl.String).fill_null("").str.strip_chars()
                filled |= (~text.is_in(["", self.sheet.header[column].strip()])).to_numpy()
        return filled


def _scaled(numbers: Floats, size: float) -> Floats:
    """Dividing by 1000 is exact where multiplying by 0.001 is not."""
    if size == 1:
        return numbers
    return numbers / round(1 / size) if size <= 0.01 else numbers * size
