"""Cells into Unix times. A cell that cannot be read becomes NaN."""

import re
from datetime import UTC, datetime

import numpy as np
import polars as pl

from policies.arrays import Floats
from surveys.log import Options
from userfiles.errors import InputError

DAY_S = 86400

_LOCAL_DATE = re.compile(r"(\d{1,2})[./-](\d{1,2})[./-](\d{4})(.*)")
_CLOCK = re.compile(r"(\d+):(\d\d):(\d\d(?:[.,]\d+)?)")
_SHEET_DAYS_TO_1970 = 25569
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_WITH_A_MONTHS_NAME = re.compile(
    r"(?i)(?:[a-z]{3,9},? )??(?:(?P<first>\d\d?)[ -])?(?P<month>[a-z]{3})[a-z]*\.?[ -]+"
    r"(?:(?P<second>\d\d?),? )?(?:(?P<year>\d{4}),? )?(?P<rest>\d\d?:.*?)(?: (?P<last>\d{4}))?"
)
_ZONE_NAME = re.compile(r"(?<=[\dMm]) (?![AaPp][Mm]\b)([A-Z][A-Za-z. ]+)$")
_ZONE_HOURS = {"UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONE_HOURS |= {"JST": 9, "KST": 9, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PDT": -7}
"""Those that mean one thing. CST, IST, BST and PST each mean several."""


def unix_seconds(values: Floats) -> Floats:
    """Milli-, micro- and nanoseconds, and a spreadsheet's days, are told by their size."""
    sample = values[:: max(1, len(values) // 1000)]
    sample = sample[np.isfinite(sample)]
    size = np.median(sample) if len(sample) else 0
    steps = np.diff(np.unique(values[:1000]))
    if 36_000 < size < 73_000 and len(steps) and np.nanmedian(steps) < 5e-4:
        return ((values - _SHEET_DAYS_TO_1970) * DAY_S).round(3)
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
    return past_midnight(values) if lacks_a_date(cells) else values


def lacks_a_date(cells: pl.Series) -> bool:
    first = cells.head(1000).drop_nulls().head(100).to_list() if cells.dtype == pl.String else []
    return any(_CLOCK.fullmatch(text.strip(' "\t')) for text in first)


def past_midnight(seconds_of_day: Floats) -> Floats:
    known = ~np.isnan(seconds_of_day)
    unwrapped = seconds_of_day.copy()
    unwrapped[known] = np.unwrap(seconds_of_day[known], period=DAY_S)
    return unwrapped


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
    text = _with_the_zones_offset(_with_the_months_number(text), options)
    if local := _LOCAL_DATE.fullmatch(text):
        day, month = (local[1], local[2]) if order == "dmy" else (local[2], local[1])
        text = f"{local[3]}-{month:0>2}-{day:0>2} {local[4].strip(' ,T')}"
    text = re.sub(r"(?<![\d:.,+])(\d)(?=[-:/ ])", r"0\1", text).replace("/", "-")
    if half := re.fullmatch(r"(?i)(.* )(\d\d)(:.*?)\s*([ap])m(.*)", text):
        text = f"{half[1]}{int(half[2]) % 12 + 12 * (half[4] in 'pP'):02}{half[3]}{half[5]}"
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or options.timezone or UTC).timestamp()
    except (ValueError, OverflowError):
        return np.nan


def _with_the_months_number(text: str) -> str:
    found = _WITH_A_MONTHS_NAME.fullmatch(text)
    if not found or found["month"].lower() not in _MONTHS.split():
        return text
    month = _MONTHS.split().index(found["month"].lower()) + 1
    day, year = found["first"] or found["second"], found["year"] or found["last"]
    return f"{year}-{month:02}-{day or '':0>2} {found['rest']}"


def _with_the_zones_offset(text: str, options: Options) -> str:
    if not (found := _ZONE_NAME.search(text)) or ":" not in text:
        return text
    if found[1] in _ZONE_HOURS:
        return f"{text[: found.start()]}{_ZONE_HOURS[found[1]]:+03}:00"
    if options.timezone is None:
        raise InputError(f"t_s: {found[1]} could be several zones. Say which with --timezone.")
    return text[: found.start()]
