"""Cells into numbers and names. A cell that cannot be read becomes NaN."""

from collections.abc import Callable

import numpy as np
import polars as pl

from policies.arrays import Floats
from surveys.log import Labels, Options
from userfiles.errors import InputError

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


def labels(cells: pl.Series, spelt: Callable[[str], str] = str) -> Labels:
    """Trimmed. Texts that are `spelt` the same are one."""
    if not isinstance(cells.dtype, pl.Categorical):
        lengths, texts = cells.cast(pl.String).rle().struct.unnest()
        runs = labels(texts.cast(own_categories()), spelt)
        codes = runs.codes.astype(np.min_scalar_type(len(runs.names)))
        return Labels(runs.names, codes.repeat(lengths.to_numpy()))
    cells = cells.fill_null("") if cells.null_count() else cells
    assert isinstance(cells.dtype, pl.Categorical)
    names = [(text or "").strip().strip('"').strip() for text in cells.dtype.categories]
    names = list(map(spelt, names))
    codes = cells.to_physical().to_numpy()
    if len(set(names)) == len(names):
        return Labels(names, codes)
    merged = Labels.of(names)
    return Labels(merged.names, merged.codes[codes])


def own_categories() -> pl.Categorical:
    """For one column, so that its texts are known without a pass over its rows."""
    return pl.Categorical(pl.Categories.random())
