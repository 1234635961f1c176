"""Cells into numbers, times and names. A cell that cannot be read becomes NaN."""

import re
from datetime import UTC, datetime

import numpy as np
import polars as pl

from policies.arrays import Floats
from surveys.log import Labels, Options
from userfiles.errors import InputError

_GROUPED = r"^[-+]?[1-9]\d{0,2}(MARK\d{3})+$"
"""Could be a whole number with thousands separators."""
_UNITS = r"(?i)(dbm|km|ms|m|s|°)$"
_MAC = re.compile(r"([0-9a-f]{2}[:-]){5}[0-9a-f]{2}|([0-9a-f]{4}\.){2}[0-9a-f]{4}", re.IGNORECASE)
_LOCAL_DATE = re.compile(r"(\d{1,2})[./-](\d{1,2})[./-](\d{4})(.*)")
_CLOCK = re.compile(r"(\d+):(\d\d):(\d\d(?:[.,]\d+)?)")
_DAY_S, _SHEET_DAYS_TO_1970 = 86400, 25569


def tidy(cells: pl.Series) -> pl.Series:
    """Without spaces, quotes, units or a typesetter's minus."""
    cells = cells.str.replace_all("[\\s'\u2019\"]", "").str.replace("^[\u2212\u2013]", "-")
    return cells.str.replace(_UNITS, "")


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


def unix_seconds(values: Floats) -> Floats:
    """Milli-, micro- and nanoseconds, and a spreadsheet's days, are told by their size."""
    sample = values[:: max(1, len(values) // 1000)]
    sample = sample[np.isfinite(sample)]
    size = np.median(sample) if len(sample) else 0
    steps = np.diff(np.unique(values[:1000]))
    if 36_000 < size < 73_000 and len(steps) and np.nanmedian(steps) < 5e-4:
        return ((values - _SHEET_DAYS_TO_1970) * _DAY_S).round(3)
    return next((values / unit for unit in (1e9, 1e6, 1e3) if size > 2e8 * unit * 2), values)


def is_calendar(cells: pl.Series) -> bool:
    return cells.dtype == pl.String and bool(cells.head(1000).str.contains(r"\d:\d\d|\dT\d").any())


def calendar_seconds(cells: pl.Series, options: Options) -> Floats:
    """Unix time. A time of day without a date counts from midnight, and may pass the next."""
    cells = cells.fill_null("").str.strip_chars(' "\t')
    texts = cells.unique(maintain_order=True).to_list()
    order = options.dates or _date_order(texts)
    seconds = [_seconds(text, order, options) for text in texts]
    values = cells.replace_strict(texts, seconds, return_dtype=pl.Float64).to_numpy()
    if any(_CLOCK.fullmatch(text) for text in texts[:100]):
        values = past_midnight(values)
    return values


def past_midnight(seconds_of_day: Floats) -> Floats:
    known = ~np.isnan(seconds_of_day)
    unwrapped = seconds_of_day.copy()
    unwrapped[known] = np.unwrap(seconds_of_day[known], period=_DAY_S)
    return unwrapped


def labels(cells: pl.Series, addresses: bool = False) -> Labels:
    """Trimmed. With `addresses`, a BSSID is spelt in lower case with colons."""
    cells = cells.cast(pl.Categorical).fill_null("")
    distinct = cells.unique()
    texts = [text.strip().strip('"').strip() for text in distinct.to_list()]
    clean = Labels.of([_bssid(text) if addresses else text for text in texts])
    physical = distinct.to_physical().to_numpy()
    recode = np.zeros(int(physical.max(initial=0)) + 1, np.int32)
    recode[physical] = clean.codes
    return Labels(clean.names, recode[cells.to_physical().to_numpy()])


def _bssid(text: str) -> str:
    return bytes.fromhex(re.sub("[:.-]", "", text)).hex(":") if _MAC.fullmatch(text) else text


def _date_order(texts: list[str]) -> str:
    dates = [found for text in texts if (found := _LOCAL_DATE.fullmatch(text))]
    if all("." in found[0][:3] for found in dates):  # No custom writes the month first with dots.
        return "dmy"
    if any(int(found[2]) > 12 for found in dates):
        return "mdy"
    if any(int(found[1]) > 12 for found in dates):
        return "dmy"
    if doubtful := next((found for found in dates if int(found[1]) != int(found[2])), None):
        raise InputError(f"t_s: {doubtful[0]} could be day or month first. Say which with --dates.")
    return "dmy"


def _seconds(text: str, order: str, options: Options) -> float:
    if clock := _CLOCK.fullmatch(text):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    if local := _LOCAL_DATE.fullmatch(text):
        day, month = (local[1], local[2]) if order == "dmy" else (local[2], local[1])
        text = f"{local[3]}-{month:0>2}-{day:0>2} {local[4].strip(' ,T')}"
    text = re.sub(r"(?<![\d:.,+])(\d)(?=[-:/ ])", r"0\1", text.replace(" UTC", "Z")).replace(
        "/", "-"
    )
    if half := re.fullmatch(r"(?i)(.* )(\d\d)(:.*?)\s*([ap])m", text):
        text = f"{half[1]}{int(half[2]) % 12 + 12 * (half[4] in 'pP'):02}{half[3]}"
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or options.timezone or UTC).timestamp()
    except (ValueError, OverflowError):
        return np.nan
