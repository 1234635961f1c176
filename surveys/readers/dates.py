"""One cell's date and time, in the many ways that loggers write them."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from surveys.log import Options
from userfiles.errors import InputError

CLOCK = re.compile(r"(\d+):(\d\d?):(\d\d?(?:[.,]\d+)?)")
"""A time of day alone."""

_CLOCK_WITHIN = re.compile(r"(?<![\d:])(\d\d?):(\d\d?)(?::(\d\d?)(?:[.,:](\d+))?)?")
_SHORT_FIRST = re.compile(r"(?<![\d./-])(\d\d?)[./-](\d\d?)[./-](?:\d{4}|\d\d)(?!\d)")
"""A date that does not begin with a year of four digits, so its order is in doubt."""
_DOTTED_CLOCK = re.compile(r"^(\d+[./-]\w+[./-]\d+)[_ T-]+(\d\d?)[._-](\d\d?)[._-](\d\d?)")
_BARE_DIGITS = re.compile(r"^(\d{8})[_ T-]?(\d\d)(\d\d)(\d\d)")
"""The last two are as G-NetTrack and the names of files have it."""
_EXIFS_DATE, _NMEAS_DATE = (
    re.compile(r"^(\d{4}):(\d\d):(\d\d) "),
    re.compile(r"^(\d\d)(\d\d)(\d\d) "),
)
_ZONE_NAME = re.compile(r"(?:^| )(?![AaPp][Mm]\b)([A-Z][A-Za-z. ]+?)((?: \d{4})?)$")
_OFFSET_FROM_UTC = re.compile(r"(?:UTC|GMT) ?(?=[-+]\d)")
"""dateutil would reverse its sign, as POSIX does."""
_ZONE_HOURS = {"UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONE_HOURS |= {"JST": 9, "KST": 9, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PDT": -7}
"""Those that mean one thing. CST, IST, BST and PST each mean several."""
_HALF_OF_THE_DAY = re.compile(r"(?i)\s*[ap]\.?m\b")
_UNLIKE_DEFAULTS = datetime(2001, 1, 1), datetime(2002, 3, 3)
"""dateutil fills what a text lacks from its default, so a whole date reads the same with both."""


def order_of(texts: list[str]) -> str:
    """Of the day, the month and the year."""
    dates = [
        found for text in texts if not text[:4].isdigit() and (found := _SHORT_FIRST.search(text))
    ]
    if all("." in found[0][:3] for found in dates):  # No custom writes the month first with dots.
        return "dmy"
    if any(int(found[2]) > 12 for found in dates):
        return "mdy"
    if any(int(found[1]) > 12 for found in dates):
        return "dmy"
    if doubtful := next((found for found in dates if int(found[1]) != int(found[2])), None):
        raise InputError(
            f"t_s: {doubtful.string} could be day or month first. Say which with --dates."
        )
    return "dmy"


def seconds(text: str, order: str, options: Options) -> float:
    """Unix time, or for a time of day the seconds since midnight. NaN if it is neither."""
    if clock := CLOCK.fullmatch(text):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    try:
        found = moment(text, order, options)
        return found.replace(tzinfo=found.tzinfo or options.timezone or UTC).timestamp()
    except (ValueError, OverflowError):
        return float("nan")


def moment(text: str, order: str, options: Options) -> datetime:
    """Raises ValueError. dateutil is slow, so it reads each day once, and not each clock."""
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    clock = _CLOCK_WITHIN.search(text)
    if clock is None:
        for pattern in (_DOTTED_CLOCK, _BARE_DIGITS):
            text = pattern.sub(r"\1 \2:\3:\4", text)
        clock = _CLOCK_WITHIN.search(text)
    has_a_timezone = options.timezone is not None
    if clock is None:
        return _one_o_clock(f"{text} ", "", order, has_a_timezone) - timedelta(hours=1)
    after, hour = text[clock.end() :], int(clock[1])
    day = _one_o_clock(text[: clock.start()], after, order, has_a_timezone)
    if after and _HALF_OF_THE_DAY.match(after):
        hour = hour % 12 + day.hour - 1
    micros = int((clock[4] or "")[:6].ljust(6, "0"))
    return day.replace(
        hour=hour, minute=int(clock[2]), second=int(clock[3] or 0), microsecond=micros
    )


@lru_cache(maxsize=1024)
def _one_o_clock(before: str, after: str, order: str, has_a_timezone: bool) -> datetime:
    """Of the day that is written before and after a clock. It is 13:00 if that says PM."""
    from dateutil import parser

    before = _EXIFS_DATE.sub(r"\1-\2-\3 ", _NMEAS_DATE.sub(r"\1.\2.\3 ", before))
    after = _with_the_zones_offset(_OFFSET_FROM_UTC.sub("", after), has_a_timezone)
    text, is_in_doubt = (
        f"{before.rstrip('_-T, ')} 1:00:00{after}",
        _SHORT_FIRST.search(f"{before} {after}"),
    )
    first = {"dayfirst": order == "dmy", "yearfirst": order == "ymd"} if is_in_doubt else {}
    one: datetime
    one, other = (parser.parse(text, default=each, **first) for each in _UNLIKE_DEFAULTS)
    if one != other:
        raise ValueError("no whole date")
    return one


def _with_the_zones_offset(after: str, has_a_timezone: bool) -> str:
    if not (found := _ZONE_NAME.search(after)) or found[1] == "Z":
        return after
    if found[1] in _ZONE_HOURS:
        return f"{after[: found.start()]} {_ZONE_HOURS[found[1]]:+03}:00{found[2]}"
    if not has_a_timezone:
        raise InputError(f"t_s: {found[1]} could be several zones. Say which with --timezone.")
    return after[: found.start()] + found[2]
