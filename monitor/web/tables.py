"""A table that its URL sorts and searches, and that can be saved as CSV."""

import csv
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from monitor.line import natural_order

T = TypeVar("T")

SHOWN_ROWS = 200
"""On the page. The CSV has them all."""
_FORMULA_STARTS = "=", "+", "-", "@", "\t", "\r", "\n"

Value = str | float | None


class Cell(NamedTuple):
    text: str
    href: str | None = None
    mark: str = ""
    """A state, which the style sheet gives a shape as well as a colour."""


@dataclass(frozen=True)
class Column(Generic[T]):
    key: str
    title: str
    value: Callable[[T], Value]
    """For sorting, and for the CSV."""
    cell: Callable[[T], Cell] | None = None
    """For the page, if the value alone will not do."""

    def shown(self, row: T) -> Cell:
        if self.cell:
            return self.cell(row)
        value = self.value(row)
        return Cell(value if isinstance(value, str) else "" if value is None else f"{value:,}")


@dataclass
class Table(Generic[T]):
    key: str
    title: str
    columns: Sequence[Column[T]]
    rows: list[T]
    if_empty: str = "None."
    note: str = ""
    shown_rows: int = SHOWN_ROWS
    sort: str = ""
    """A column's key, after a minus for a descending order."""
    search: str = ""

    kind = "table"

    def arrange(self, query: Mapping[str, str]) -> None:
        """A row is kept if it has every word of the search."""
        self.sort, self.search = (query.get(f"{self.key}_{name}", "") for name in ("sort", "q"))
        if words := self.search.casefold().split():
            texts = ((row, self._text_of(row)) for row in self.rows)
            self.rows = [row for row, text in texts if all(word in text for word in words)]
        column = next((each for each in self.columns if each.key == self.sort.lstrip("-")), None)
        if column:
            valued = [(column.value(row), row) for row in self.rows]
            known = [each for each in valued if each[0] is not None]
            places = _places({value for value, _ in known})
            known.sort(key=lambda each: places[each[0]], reverse=self.sort.startswith("-"))
            self.rows = [row for _, row in known] + [row for v, row in valued if v is None]

    def cells(self) -> list[list[Cell]]:
        return [[each.shown(row) for each in self.columns] for row in self.rows[: self.shown_rows]]

    def as_csv(self) -> bytes:
        """With a byte order mark, by which a spreadsheet knows that it is UTF-8."""
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(column.key for column in self.columns)
        writer.writerows([_as_text(each.value(row)) for each in self.columns] for row in self.rows)
        return text.getvalue().encode("utf-8-sig")

    def _text_of(self, row: T) -> str:
        values = (column.value(row) for column in self.columns)
        return " ".join([str(value) for value in values if value is not None]).casefold()


def _places(values: set[Any]) -> dict[Any, int]:
    """Each value's place in the order. Times sort as they are, which is much quicker."""
    are_names = any(isinstance(each, str) and not each[:4].isdigit() for each in values)
    return {v: at for at, v in enumerate(sorted(values, key=natural_order if are_names else None))}


def _as_text(value: Value) -> Value:
    """A spreadsheet would run a name that looks like a formula."""
    is_risky = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if is_risky else value
