"""Position logs, and how their clocks meet those of the signal logs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta, tzinfo
from pathlib import Path

import numpy as np

from policies.arrays import Floats
from surveys import accounts, passages
from surveys.log import Options, Places, PositionLog, Remarks, SignalLog
from surveys.passages import Passage
from surveys.readers.times import GPS_EPOCH_S, utc_of
from userfiles.errors import InputError

Signals = list[tuple[Path, SignalLog]]
Positions = list[tuple[Path, PositionLog]]

_DATED_S = 1e8, 1e11
_ROLLOVER_S = 1024 * 7 * 86400
"""GPS counts 1024 weeks, and an old receiver then begins again."""
_MOST_DAYS = 400


def shifted(signals: Signals, positions: Positions, options: Options) -> tuple[Signals, Positions]:
    """By --shift-s."""
    shifts_s = options.shifts_s
    if unknown := shifts_s.keys() - {path for path, _ in (*signals, *positions)}:
        raise InputError(f"--shift-s: {min(unknown)} is none of the logs. Name it as it is given.")
    return [
        (path, replace(log, time_s=log.time_s + by_s, dropped_s=log.dropped_s + by_s))
        if (by_s := shifts_s.get(path))
        else (path, log)
        for path, log in signals
    ], [(path, replace(log, time_s=log.time_s + shifts_s.get(path, 0))) for path, log in positions]


def require_no_second_clock(signals: Signals, options: Options, store: Path) -> None:
    """With other times, a ride that the store has would count twice."""
    for path, log in signals:
        if by_s := options.shifts_s.get(path):
            start_s = log.time_s.min() - by_s
            for known in accounts.load(store):
                if known.file == path.name and abs(known.start_s - start_s) < 1:
                    raise InputError(
                        f"{path}: the store has it by its own clock. Shift the --positions by "
                        f"{-by_s:g} s instead, or use a new store."
                    )


def on_one_clock(
    signals: Signals, positions: Positions, options: Options, remarks: Remarks
) -> tuple[Signals, Positions]:
    """A log that has only times of day takes its date from the other kind."""
    signal_s, position_s = _dated_times(signals), _dated_times(positions)
    zone = options.timezone or UTC
    dated_signals, dated_positions = [], []
    for path, signal in signals:
        if signal.lacks_a_date and len(position_s):
            time_s = _dated(path, signal.time_s, position_s, zone, remarks)
            dropped_s = signal.dropped_s + (time_s[0] - signal.time_s[0])
            signal = replace(signal, time_s=time_s, dropped_s=dropped_s)
        dated_signals.append((path, signal))
    for path, log in positions:
        if log.lacks_a_date and len(signal_s):
            its_zone = UTC if log.is_in_utc else zone
            log = replace(log, time_s=_dated(path, log.time_s, signal_s, its_zone, remarks))
        elif not _meet(log.time_s, signal_s) and _meet(log.time_s + _ROLLOVER_S, signal_s):
            remarks.note(path, "its dates are 1024 weeks early, as an old receiver's are.")
            log = replace(log, time_s=log.time_s + _ROLLOVER_S)
        elif not _meet(log.time_s, signal_s) and _meet(log.time_s + GPS_EPOCH_S, signal_s):
            remarks.note(path, "its times are GPS time, from 1980, so they are converted.")
            as_logged_s = 2 * log.time_s - utc_of(log.time_s) if log.is_in_utc else log.time_s
            log = replace(log, time_s=utc_of(as_logged_s + GPS_EPOCH_S))
        dated_positions.append((path, log))
    return dated_signals, dated_positions


def believable(
    positions: Positions, route: str | None, ring_m: float | None, remarks: Remarks
) -> Iterator[Passage]:
    """Files of one kind are read as one log, so that a ride may run on from one into the next."""
    for in_degrees in (False, True):
        logs = [(path, log) for path, log in positions if log.places.in_degrees == in_degrees]
        if logs:
            time_s = np.concatenate([log.time_s for _, log in logs])
            time_s, first = np.unique(time_s, return_index=True)
            places = Places(np.concatenate([log.places.values for _, log in logs])[first])
            path = logs[0][0] if len(logs) == 1 else Path(" and ".join(str(p) for p, _ in logs))
            yield from passages.believable(
                passages.whole(path, time_s, places, route), ring_m, remarks
            )


def why_they_miss(signal_s: Floats, position_s: Floats) -> str:
    periods = [
        f"{passages.moment_text(each.min())} to {passages.moment_text(each.max())}"
        for each in (signal_s, position_s)
    ]
    mend = "If one log is in local time, give --timezone. --shift-s mends a wrong clock."
    if not _is_dated(signal_s):
        mend = "Its times have no date. Give both logs one clock, and name its unit in the header."
    elif not _is_dated(position_s):
        mend = "The positions' times have no date. Give both logs one clock."
    return f"its times ({periods[0]}) miss those of the positions ({periods[1]}). {mend}"


def _is_dated(time_s: Floats) -> bool:
    return bool(_DATED_S[0] < np.median(time_s) < _DATED_S[1])


def _dated_times(logs: Sequence[tuple[Path, SignalLog | PositionLog]]) -> Floats:
    """Each minute that has a row."""
    time_s = np.concatenate([np.unique(log.time_s // 60 * 60) for _, log in logs])
    return np.unique(time_s[(time_s > _DATED_S[0]) & (time_s < _DATED_S[1])])


def _meet(time_s: Floats, minutes_s: Floats) -> bool:
    return bool(np.isin(time_s // 60 * 60, minutes_s).any())


def _dated(
    path: Path, clock_s: Floats, minutes_s: Floats, zone: tzinfo, remarks: Remarks
) -> Floats:
    days = {datetime.fromtimestamp(at_s, zone).date() for at_s in np.unique(minutes_s // 900 * 900)}
    days |= {day - timedelta(1) for day in days}
    start_s = float(clock_s.min())
    # The zone's offset at the log's start, which on two days of the year is not midnight's.
    shifts_s = {
        day: (datetime.combine(day, time(), zone) + timedelta(seconds=start_s)).timestamp()
        - start_s
        for day in sorted(days)[:_MOST_DAYS]
    }
    fitting = [day for day, shift_s in shifts_s.items() if _meet(clock_s + shift_s, minutes_s)]
    if len(fitting) != 1:
        mend = "Give it a date column." if fitting else "If one is local, give --timezone."
        raise InputError(
            f"{path}: its times have no date, and fit {len(fitting) or 'none'} "
            f"of the other log's days. {mend}"
        )
    remarks.note(path, f"its times have no date, and are taken to be of {fitting[0]}.")
    return clock_s + shifts_s[fitting[0]]
