"""Latitudes and longitudes, as decimals, with minutes and seconds, or as NMEA's ddmm.mmmm."""

import re

import numpy as np
import polars as pl

from policies.arrays import Floats

_WRITTEN = re.compile(r"(?i)([nsew]?)\s*([-+]?)([\d.,]+(?:[^-\d.,nsew]+[\d.,]+){0,2})\W*([nsew]?)")


def are_written_out(cells: pl.Series) -> bool:
    return cells.dtype == pl.String and bool(
        cells.str.contains(r"(?i)^\W*[nsew]\s*\d|\d\W*[nsew]\W*$|[°º]").any()
    )


def written_out(cells: pl.Series) -> Floats:
    cells = cells.fill_null("").str.strip_chars().str.replace("^[\u2212\u2013]", "-")
    texts = cells.unique().to_list()
    return cells.replace_strict(texts, list(map(_angle, texts)), return_dtype=pl.Float64).to_numpy()


def as_decimals(fixes: Floats) -> Floats:
    """Rows of latitude and longitude, which may have been ddmm.mmmm."""
    sizes = np.abs(fixes[np.isfinite(fixes).all(axis=1) & fixes.any(axis=1)])
    are_too_large = len(sizes) and (np.median(sizes, axis=0) > (180, 360)).any()
    if are_too_large and np.mean(sizes % 100 < 60) > 0.99:
        whole, minutes = np.divmod(np.abs(fixes), 100)
        return np.copysign(whole + minutes / 60, fixes)
    return fixes


def _angle(text: str) -> float:
    if not (found := _WRITTEN.fullmatch(text)):
        return np.nan
    try:
        parts = [float(part.replace(",", ".")) for part in re.findall(r"[\d.,]+", found[3])]
    except ValueError:
        return np.nan
    is_negative = found[2] == "-" or (found[1] or found[4]).upper() in ("S", "W")
    size = sum(part / 60.0**at for at, part in enumerate(parts))
    return np.nan if max(parts[1:], default=0) > 60 else -size if is_negative else size
