"""A column of cells into Unix times. A cell that cannot be read becomes NaN."""

from datetime import UTC, datetime, tzinfo

import numpy as np
import polars as pl

from policies.arrays import Floats
from surveys.log import Options
from surveys.readers import dates

DAY_S = 86400
GPS_EPOCH_S = 315_964_800
"""6 January 1980, from which GPS counts its seconds and weeks."""

_SHEET_DAYS_TO_1970 = 25569
_CALENDAR = r"\d:\d|\dT\d|\d[./-]\d+[_ -]\d\d?[._-]\d\d?[._-]\d|\d{8}[_ -]\d{6}"
_LEAP_SECONDS = {(2006, 1): 14, (2009, 1): 15, (2012, 7): 16, (2015, 7): 17, (2017, 1): 18}
"""By how much GPS time is ahead of UTC from each month on."""
_HALF_AN_HOUR_S = 1800
"""Clocks are put back by this or twice this, and on the half hour."""
_USUAL_STEPS = 3
"""A step between rows is an ordinary one up to this many times their median."""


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
    return cells.dtype == pl.String and bool(cells.head(1000).str.contains(_CALENDAR).any())


def calendar_seconds(cells: pl.Series, options: Options) -> Floats:
    """Unix time. A time of day without a date counts from midnight, and may pass the next."""
    cells = cells.fill_null("").str.strip_chars(' "\t')
    texts = cells.unique(maintain_order=True).to_list()
    order = options.dates or dates.order_of(texts)
    seconds = [dates.seconds(text, order, options) for text in texts]
    values = cells.replace_strict(texts, seconds, return_dtype=pl.Float64).to_numpy()
    if lacks_a_date(cells):
        return past_midnight(values)
    first = next((text for text, at_s in zip(texts, seconds, strict=True) if at_s == at_s), None)
    if options.timezone and first and dates.moment(first, order, options).tzinfo is None:
        return _past_the_end_of_summer_time(values, options.timezone)
    return values


def lacks_a_date(cells: pl.Series) -> bool:
    first = cells.head(1000).drop_nulls().head(100).to_list() if cells.dtype == pl.String else []
    return any(dates.CLOCK.fullmatch(text.strip(' "\t')) for text in first)


def past_midnight(seconds_of_day: Floats) -> Floats:
    known = ~np.isnan(seconds_of_day)
    unwrapped = seconds_of_day.copy()
    unwrapped[known] = np.unwrap(seconds_of_day[known], period=DAY_S)
    return unwrapped


def utc_of(gps_time_s: Floats) -> Floats:
    """From a clock that counts as Unix time does, but has had no leap seconds."""
    starts_s = [datetime(*month, 1, tzinfo=UTC).timestamp() for month in _LEAP_SECONDS]
    ahead_s = np.array([13, *_LEAP_SECONDS.values()])[np.searchsorted(starts_s, gps_time_s)]
    is_a_time_of_day = gps_time_s < GPS_EPOCH_S
    return gps_time_s - np.where(is_a_time_of_day, max(_LEAP_SECONDS.values()), ahead_s)


def spelt_out(numbers: Floats, is_said_to_be_a_clock: bool) -> pl.Series | None:
    """Numbers such as 145952 or 20250314145952 as text. None if they count seconds."""
    first = numbers[:1000][np.isfinite(numbers[:1000])]
    if not len(first) or first.min() < 0 or not _could_be_clocks(first):
        return None
    has_dates = first.min() > 1.97e13 and first.max() < 2.1e13
    if not (has_dates or (first.max() < 1e6 and (is_said_to_be_a_clock or _carries(numbers)))):
        return None
    day, clock = np.divmod(numbers, 1e6)
    return pl.Series(
        [
            f"{f'{on:.0f} ' if on else ''}{at // 1e4:.0f}:{at // 100 % 100:.0f}:{at % 100:.3f}"
            for on, at in zip(day.tolist(), clock.tolist(), strict=True)
        ]
    )


def _could_be_clocks(numbers: Floats) -> bool:
    return bool(((numbers % 100 < 60) & (numbers % 1e4 < 6000) & (numbers % 1e6 < 24e4)).all())


def _carries(numbers: Floats) -> bool:
    """Whether they go from 59 to 00 as a clock does, in one ordinary step."""
    numbers = np.unique(numbers[np.isfinite(numbers)])
    if len(numbers) < 3 or not _could_be_clocks(numbers):
        return False
    steps_s = np.diff(numbers // 1e4 * 3600 + numbers // 100 % 100 * 60 + numbers % 100)
    is_ordinary = steps_s <= min(_USUAL_STEPS * np.median(steps_s), 19)
    return bool((is_ordinary & (np.diff(numbers // 100) > 0)).any())


def _past_the_end_of_summer_time(first_s: Floats, zone: tzinfo) -> Floats:
    """One hour of that night comes twice. `first_s` has every row of it in the first."""
    known = np.flatnonzero(np.isfinite(first_s))
    starts_s, its_start = np.unique(first_s[known] // _HALF_AN_HOUR_S, return_inverse=True)
    starts_s *= _HALF_AN_HOUR_S
    again_s = [datetime.fromtimestamp(at_s, zone).replace(fold=1).timestamp() for at_s in starts_s]
    later_by_s = (again_s - starts_s)[its_start]
    time_s, result_s = first_s[known], first_s.copy()
    edges = np.flatnonzero(np.diff(later_by_s > 0, prepend=False, append=False))
    for start, end in edges.reshape(-1, 2):
        by_s = later_by_s[start]
        steps_back = np.flatnonzero(np.diff(time_s[start:end]) < -by_s / 2)
        before_s = abs(time_s[start] - time_s[start - 1]) if start else np.inf
        after_s = abs(time_s[end] - time_s[end - 1] - by_s) if end < len(known) else np.inf
        if len(steps_back):
            result_s[known[start + steps_back[0] + 1 : end]] += by_s
        elif after_s < min(before_s, by_s / 2):
            result_s[known[start:end]] += by_s
    return result_s
