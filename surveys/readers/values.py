"""Cells into numbers and names. A cell that cannot be read becomes NaN."""

import numpy as np
import polars as pl

from policies.arrays import Floats
from surveys.log import Labels, Options
from userfiles.errors import InputError
from userfiles.names import ap_name

_GROUPED = r"^[-+]?[1-9]\d{0,2}(MARK\d{3})+$"
"""Could be a whole number with thousands separators."""


def tidy(cells: pl.Series) -> pl.Series:
    """Without spaces, quotes or a typesetter's minus."""
    return cells.str.replace_all("[\\s'\u2019\"]", "").str.replace("^[\u2212\u2013]", "-")


def decimal_mark(columns: dict[str, pl.Series], options: Options, semicolons: bool) -> str:
    """The mark that the cells prove, by using it where no thousands separator could stand."""
    if options.decimal:
        return options.decimal
    proof = {".": 0, ",": 0}
    doubtful = None
    for name, cells in columns.items():
        for mark in proof:
            last = cells.filter(cells.str.contains(rf"^[-+]?[\d.,]*\{mark}\d+([eE][-+]?\d+)?$"))
            grouped = last.str.contains(_GROUPED.replace("MARK", f"\\{mark}"))
            # A signal is never in the thousands.
            proof[mark] += len(last) if name == "rss_dbm" else int((~grouped).sum())
            if (mark == "," or semicolons) and grouped.any():
                doubtful = f"{name}: {last.filter(grouped)[0]}"
    if doubtful and not any(proof.values()):
        raise InputError(
            f"{doubtful} could have a decimal mark or a thousands separator. "
            "Say which mark is decimal with --decimal."
        )
    return "," if proof[","] > proof["."] else "."


def numbers(cells: pl.Series, mark: str) -> Floats:
    """From numbers, or from tidy text."""
    if cells.dtype == pl.String:
        other = "\\." if mark == "," else ","
        grouped = cells.str.contains(rf"^[-+]?[1-9]\d{{0,2}}({other}\d{{3}})+(\{mark}\d*)?$")
        cells = cells.str.replace_all(other, "").zip_with(grouped.fill_null(False), cells)
        cells = cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    return cells.to_numpy()


def labels(cells: pl.Series, are_aps: bool = False) -> Labels:
    """Trimmed. With `are_aps`, names that look the same are spelt the same."""
    cells = cells.cast(pl.Categorical).fill_null("")
    distinct = cells.unique()
    texts = [text.strip().strip('"').strip() for text in distinct.to_list()]
    clean = Labels.of([ap_name(text) if are_aps else text for text in texts])
    physical = distinct.to_physical().to_numpy()
    recode = np.zeros(int(physical.max(initial=0)) + 1, np.int32)
    recode[physical] = clean.codes
    return Labels(clean.names, recode[cells.to_physical().to_numpy()])
