"""Lengths and times in the units that a header or a cell names."""

import re
from collections.abc import Mapping

import numpy as np
import polars as pl

from policies.arrays import Floats

Units = Mapping[str, float]

FOOT_M, _YARD_M, _CHAIN_M, _MILE_M = 0.3048, 0.9144, 20.1168, 1609.344


def _spelt(sizes: dict[str, float]) -> Units:
    return {name: size for names, size in sizes.items() for name in names.split()}


METRES = _spelt(
    {
        "mm millimetres millimeters": 0.001,
        "cm centimetres centimeters": 0.01,
        "m metre metres meter meters": 1,
        "km kilometre kilometres kilometer kilometers": 1000,
        "ft foot feet": FOOT_M,
        "yd yds yard yards": _YARD_M,
        "chains": _CHAIN_M,
        "mi mile miles milepost": _MILE_M,
        "nmi": 1852,
    }
)
SECONDS = _spelt(
    {
        "ns nsec nanos nanoseconds": 1e-9,
        "us \u03bcs \u00b5s usec micros microseconds": 1e-6,
        "ms msec millis milliseconds": 1e-3,
        "s sec secs seconds": 1,
        "min mins minutes": 60,
        "h hours": 3600,
    }
)
DBM = _spelt({"dbm": 1})
BY_ROLE = dict.fromkeys(("pos_m", "pos_km", "x", "y", "accuracy"), METRES) | {"rss_dbm": DBM}
BY_ROLE |= dict.fromkeys(("t_s", "t_ms", "age"), SECONDS)

_KM_PLUS_M = r"^(?:[dpz]?k|km|kp|ch|sta)?\.?(-?\d+)\+(\d{3}(?:[.,]\d+)?)m?$"
_HUNDREDS_PLUS_FEET = r"^(?:sta)?\.?(-?\d+)\+(\d\d(?:[.,]\d+)?)$"
_MILES_AND = r"^(\d+)(?:m|mi|miles?)(\d+)(ch|chains?|y|yds?|yards?)$"


def in_header(name: str, units: Units) -> tuple[str, float | None]:
    """The name without its unit, and the unit's size."""
    words = re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower())
    for at, word in reversed(list(enumerate(words))):
        could_be_an_initial = len(word) == 1 and at < len(words) - 1
        if word in units and not could_be_an_initial:
            return " ".join(each for each in words if each not in (word, "in")), units[word]
    return name, None


def in_cells(cells: pl.Series, units: Units, stated: float | None) -> tuple[pl.Series, Floats]:
    """Tidy cells without their units, and each unit's size: NaN where a cell names none.

    A cell whose unit is not known keeps it, and so cannot be read as a number.
    """
    if not cells.str.contains(r"[^-+.,\d]|\d\+").any():
        return cells, np.full(len(cells), np.nan)
    cells = cells.str.to_lowercase()
    if units is METRES:
        cells = _without_chainage_notation(cells, in_feet=stated == FOOT_M)
    unit = cells.str.extract(r"\d([^\d.,]+)$")
    sizes = unit.replace_strict(dict(units), default=None, return_dtype=pl.Float64)
    bare = cells.str.replace(r"[^\d.,]+$", "").zip_with(sizes.is_not_null(), cells)
    return bare, sizes.to_numpy()


def chainage_m(text: str) -> float | None:
    """Of a name such as `km 12.3` or `12+345`. A bare number could be anything."""
    if not re.fullmatch(r"(?i)[a-z. ]{0,4}-?\d[\d+., ]*[a-z]{0,10}", text.strip()):
        return None
    tidy = pl.Series([re.sub(r"\s", "", text).replace(",", ".")])
    bare, sizes = in_cells(tidy, METRES, None)
    metres = bare.cast(pl.Float64, strict=False).to_numpy()[0] * sizes[0]
    return float(metres) if np.isfinite(metres) else None


def _without_chainage_notation(cells: pl.Series, in_feet: bool) -> pl.Series:
    if in_feet:
        return cells.str.replace(_HUNDREDS_PLUS_FEET, "${1}${2}ft")
    cells = cells.str.replace(_KM_PLUS_M, "${1}${2}m")
    cells = cells.str.replace(r"^(?:km|pk|kp)(-?[\d.,]+)$", "${1}km")
    if not cells.str.contains(_MILES_AND).any():
        return cells
    miles, rest, unit = (cells.str.extract(_MILES_AND, group) for group in (1, 2, 3))
    yards = miles.cast(pl.Int64, strict=False) * 1760
    yards += rest.cast(pl.Int64, strict=False) * (1 + 21 * unit.str.starts_with("c").cast(pl.Int64))
    return (yards.cast(pl.String) + "yd").zip_with(yards.is_not_null(), cells)
