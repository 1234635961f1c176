"""A table's cells under its header, whatever kind of file they came from."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from surveys.log import Options
from surveys.readers.columns import Candidates, ap_columns, recognise
from surveys.readers.values import own_categories

HEAD_ROWS = 60
"""The header is among these."""
_NUMBER = re.compile(r"[-+\d., ]+")


@dataclass(frozen=True)
class Sheet:
    header: list[str]
    candidates: Candidates
    cells: dict[int, pl.Series]
    """By column. Text, unless every cell is plainly a number."""
    first_line: int
    first_rows: list[list[str]] = field(default_factory=list)
    """With the columns that have no role."""
    overlong: pl.Series | None = None
    """The rows with more cells than the header."""
    semicolons: bool = False
    rows_per_line: int = 1
    is_cut_short: bool = False
    """The file ends within its last row."""

    def with_a_row_for_each_ap(self) -> "Sheet":
        """From a table with one column for each AP."""
        if not (aps := ap_columns(self.header, self.candidates)):
            return self
        lines, ap_at = len(self.cells[min(aps)]), len(self.header)
        line, column = np.divmod(np.arange(lines * len(aps)), len(aps))
        cells = {at: each.gather(line) for at, each in self.cells.items() if at not in aps}
        cells[ap_at] = pl.Series(list(aps.values()), dtype=own_categories()).gather(column)
        cells[ap_at + 1] = pl.concat([self.cells[at] for at in aps]).gather(column * lines + line)
        return replace(
            self,
            header=[*self.header, "the header", ", ".join(self.header[at] for at in aps)[:80]],
            candidates=self.candidates | {"ap": [ap_at], "rss_dbm": [ap_at + 1]},
            cells=cells,
            first_rows=[
                ["" if at in aps else c for at, c in enumerate(r)] for r in self.first_rows
            ],
            overlong=None if self.overlong is None else self.overlong.gather(line),
            rows_per_line=len(aps),
        )


def header_among(rows: Sequence[list[str]], options: Options) -> tuple[int, list[str], Candidates]:
    """The first of the rows that name the most known columns."""
    found = [recognise(row, options.columns) if _could_be_a_header(row) else {} for row in rows]
    best = max(range(len(rows)), key=lambda at: len(found[at]))
    if not found[best]:
        best = max(range(len(rows)), key=lambda at: len(rows[at]))
    return best, rows[best] or [""], recognise(rows[best], options.columns)


def _could_be_a_header(row: list[str]) -> bool:
    """Two of its cells are not numbers."""
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in row)
    return len(row) > 1 and numbers < len(row) - 1


def columns_in_use(header: list[str], candidates: Candidates) -> set[int]:
    return {at for found in candidates.values() for at in found} | {*ap_columns(header, candidates)}
