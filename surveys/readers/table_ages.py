"""Readings that a table itself calls old. iw and wpa_cli list an AP for 30 s after it was heard."""

import numpy as np

from policies.arrays import Floats
from surveys.log import Labels
from surveys.readers import times
from surveys.readers.table import Table

_FRESH_S = 1.5
"""A reading of this age always counts. Chosen: 33 m at 80 km/h, and whole seconds round up to 1."""
_MISSED_A_SCAN = 1.5
"""Times the usual time between two hearings of an AP. An older reading has outlived a scan."""
_LONGEST_CACHE_S = 300
"""Ages that name no unit and reach beyond this are milliseconds."""
_LEAST_NEWS_S = 0.25
"""Two rows whose hearings are closer together than this give the same one, with some jitter."""


def fresh(table: Table, ap: Labels, time_s: Floats, rss_dbm: Floats) -> Floats:
    """NaN in place of each reading that is too old: its AP was listened for, and not heard."""
    if "age" not in table.roles:
        return rss_dbm
    age_s = _ages_s(table, time_s)
    known = table.good & np.isfinite(age_s) & ~np.isnan(rss_dbm)
    refresh_s = _usual_refresh_s(ap.codes[known], (time_s - age_s)[known])
    limit_s = max(_FRESH_S, _MISSED_A_SCAN * refresh_s)
    is_stale = known & (age_s > limit_s)
    if not is_stale.any():
        return rss_dbm
    if is_stale.sum() == known.sum():
        table.drop(is_stale, "a stale reading", "age")
        table.kept("If that column is no age, say so with --column age=-.")
    table.note(
        f"{is_stale.sum()} readings are over {limit_s:.2g} s old by {table.name_of('age')}, first "
        f"in line {table.line_of(int(is_stale.argmax()))}. They count as not heard."
    )
    return np.where(is_stale, np.nan, rss_dbm)


def _ages_s(table: Table, time_s: Floats) -> Floats:
    """The column may also give the time at which the AP was last heard."""
    cells, column = table.cells("age"), table.roles["age"][0]
    if times.is_calendar(cells):
        return time_s - times.calendar_seconds(cells, table.options)
    numbers = table.numbers("age")
    if not (known := np.isfinite(numbers + time_s)).any():
        return numbers
    since_s = time_s - times.unix_seconds(numbers)
    if np.median(numbers[known]) > times.DAY_S and abs(np.median(since_s[known])) < times.DAY_S:
        return since_s
    has_a_unit = table.stated_unit("age", column) or table.has_units_in_cells("age", column)
    return numbers if has_a_unit or numbers[known].max() <= _LONGEST_CACHE_S else numbers / 1000


def _usual_refresh_s(ap: np.ndarray, heard_s: Floats) -> float:
    order = np.lexsort((heard_s, ap))
    steps_s = np.diff(heard_s[order])[ap[order][1:] == ap[order][:-1]]
    steps_s = steps_s[steps_s > _LEAST_NEWS_S]
    return float(np.median(steps_s)) if len(steps_s) else 0.0
