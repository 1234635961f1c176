"""Clock times, as an operator types and reads them."""

import re
from datetime import date, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo

from userfiles.errors import InputError
from userfiles.schema import require

_EXAMPLES = 'Write one like 08:42, "yesterday 08:42", "2026-03-14 08:42:10" or "10 min ago".'
_CLOCK = r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(:(?P<second>\d\d(\.\d+)?))?"
_WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_DAY_AND_CLOCK = re.compile(rf"((?P<day>[a-z]+|\d{{4}}-\d\d-\d\d),?( +at)?[ t]+)?{_CLOCK}")
_AGO = re.compile(r"(?P<count>\d{1,6}) *(?P<unit>[a-z]+) +ago")
_UNITS_S = {"seconds": 1, "secs": 1, "minutes": 60, "mins": 60, "hours": 3600, "days": 86400}
_YEARS = range(1970, 3000)


def require_timezone(name: str | None) -> None:
    try:
        Clock(name)
    except InputError as error:
        require(False, "timezone", str(error))


class Clock:
    """Tells times in one timezone, which by default is this host's."""

    def __init__(self, timezone: str | None = None) -> None:
        self._zone: tzinfo | None = None
        try:
            self._zone = ZoneInfo(timezone) if timezone is not None else None
        except (KeyError, ValueError, OSError):
            mend = "Write one like Europe/Berlin."
            raise InputError(f"{timezone!r} is no timezone. {mend}") from None

    def local(self, time_s: float) -> datetime:
        moment = datetime.fromtimestamp(time_s, self._zone)
        return moment if self._zone else moment.astimezone()

    def text(self, time_s: float) -> str:
        return f"{self.local(time_s):%Y-%m-%d %H:%M:%S}"

    def iso(self, time_s: float, timespec: str = "milliseconds") -> str:
        return self.local(time_s).isoformat(timespec=timespec)

    def start_of(self, day: date) -> float:
        return datetime.combine(day, time(), self._zone).timestamp()

    def span(self, text: str, now_s: float) -> tuple[float, float]:
        """When the time that is named begins and ends: 08:42 lasts a minute.

        A time with no day is the last that has begun by `now_s`.
        """
        words = " ".join(text.lower().split())
        try:
            if words == "now":
                return now_s, now_s
            if ago := _AGO.fullmatch(words):
                unit_s = next(s for name, s in _UNITS_S.items() if name.startswith(ago["unit"]))
                start_s = max(now_s - (int(ago["count"]) + 0.5) * unit_s, 0.0)
                return start_s, min(start_s + unit_s, now_s)
            if named := _DAY_AND_CLOCK.fullmatch(words):
                start_s = self._start_s(named, now_s)
                return start_s, start_s + (1 if named["second"] else 60)
            return self._iso_span(text.strip())
        except (ValueError, OverflowError, StopIteration):
            raise InputError(f"{text!r} is no time. {_EXAMPLES}") from None

    def _start_s(self, named: re.Match[str], now_s: float) -> float:
        today, day = self.local(now_s).date(), named["day"] or ""
        seconds = float(named["second"] or 0)
        clock = time(int(named["hour"]), int(named["minute"]), int(seconds))
        if day[:1].isdigit():
            days = [date.fromisoformat(day)]
        elif day in ("today", "yesterday"):
            days = [today - timedelta(day == "yesterday")]
        elif day:
            weekday = next(at for at, name in enumerate(_WEEKDAYS) if day in (name, name[:3]))
            back = (today.weekday() - weekday) % 7
            days = [today - timedelta(back), today - timedelta(back + 7)]
        else:
            days = [today, today - timedelta(1)]
        starts_s = [self._unix_s(datetime.combine(each, clock)) + seconds % 1 for each in days]
        return next((start_s for start_s in starts_s if start_s <= now_s), starts_s[0])

    def _iso_span(self, text: str) -> tuple[float, float]:
        """With an offset from UTC, or a whole day."""
        moment = datetime.fromisoformat(text)
        start_s = self._unix_s(moment)
        if ":" not in text:
            return start_s, self._unix_s(moment + timedelta(1))
        return start_s, start_s + (1 if re.search(r"[T ]\d\d:\d\d:\d\d", text) else 60)

    def _unix_s(self, moment: datetime) -> float:
        if moment.year not in _YEARS:
            raise ValueError
        return (moment if moment.tzinfo else moment.replace(tzinfo=self._zone)).timestamp()


def duration_in_words(duration_s: float) -> str:
    if duration_s < 99.95:
        return f"{duration_s:.1f} s"
    for unit, unit_s, most in (("min", 60, 100), ("h", 3600, 48)):
        if duration_s < most * unit_s:
            return f"{duration_s / unit_s:.0f} {unit}"
    return f"{duration_s / 86400:.0f} days"
