"""The line at one moment: its trains, APs and waysides. The page and the API both show these."""

import re
from collections import Counter, defaultdict
from functools import cached_property
from typing import Literal

from msgspec import Struct

from monitor.config import MonitorConfig
from monitor.history.reading import History, Incident
from monitor.history.summary_log import HOUR_S, MINUTE_S
from monitor.history.upkeep import DAY_S
from monitor.times import Clock
from trainlink.protocol.telemetry import Identity, PathState, Summary

STALE_S = 5.0
"""A summary comes each second, and may wait a few for a calm link."""
WEAKENED_DB = 4.0
"""As for a survey's wear."""

_GONE_S = 120.0
"""The wayside forgets a train after so long."""
_LATELY_S = 2 * HOUR_S
_LEAST_OFFSETS = 30
"""An AP's change is taken over the last hours if they have so many readings, or else the day."""
_AT_A_STATION_M = 100
_PATH_STATES = {PathState.DOWN: "down", PathState.SPARE: "spare", PathState.CARRYING: "carrying"}

TrainState = Literal["ok", "silent", "no data", "off"]
ApState = Literal["ok", "failed", "weakened", "unused"]
WaysideState = Literal["active", "standby", "no data"]


class Path(Struct, frozen=True):
    name: str
    state: str
    ap: str | None = None
    rss_dbm: int | None = None


class Train(Struct, frozen=True):
    name: str
    state: TrainState
    position_m: int | None
    route: str | None
    speed_kmh: int
    """Negative going down the line."""
    paths: list[Path]
    round_trip_ms: int | None
    age_s: float | None
    """Of all the above."""
    release: str
    incidents: int
    timeouts: int
    """Both are of the last 24 hours."""


class Ap(Struct, frozen=True):
    name: str
    state: ApState
    position_m: float | None
    route: str | None
    trains: list[str]
    change_db: float | None
    """Against its baseline."""
    messages: int
    lost: int
    failed_joins: int
    incidents: int
    """These four are of the last 24 hours."""


class Wayside(Struct, frozen=True):
    name: str
    state: WaysideState
    age_s: float | None


class Line:
    def __init__(self, history: History, config: MonitorConfig, time_s: float) -> None:
        self.history, self.config, self.time_s = history, config, time_s
        self.clock = Clock(config.timezone)

    def is_a_timeout(self, incident: Incident) -> bool:
        is_long = incident.duration_ms > self.config.timeout_ms
        return is_long and incident.diagnosis.cause != "switched-off"

    @cached_property
    def incidents(self) -> list[Incident]:
        """Of the last 24 hours, the newest first."""
        found = self.history.incidents_during(self.time_s - DAY_S, self.time_s)
        return sorted(found, key=lambda each: -each.from_s)

    @cached_property
    def waysides(self) -> list[Wayside]:
        found = []
        for name in (each.label for each in self.config.waysides):
            role = self.history.last_role(name, self.time_s)
            age_s = max(self.time_s - role.to_s, 0.0) if role else None
            state: WaysideState = "active" if role and role.is_active else "standby"
            found.append(Wayside(name, "no data" if _is_stale(age_s) else state, age_s))
        return found

    @cached_property
    def trains(self) -> list[Train]:
        counts = Counter(each.train for each in self.incidents)
        timeouts = Counter(each.train for each in self.incidents if self.is_a_timeout(each))
        silent = {each.train for each in self.incidents if self._is_going_on(each)}
        pcs = {pc.train: pc for pc in sorted(self.history.pcs(), key=lambda pc: -pc.cab)}
        trains = []
        for name in sorted(pcs, key=natural_order):
            last, is_coarse = self.history.last_summary(name, self.time_s) or (None, False)
            age_s = round(max(self.time_s - last.time_s, 0.0), 1) if last else None
            state = "silent" if name in silent else self._state_by_age(age_s, is_coarse)
            summary, identity = last or Summary(0.0), pcs[name].identity
            train = Train(
                name,
                state,
                summary.position_m,
                summary.route,
                round(3.6 * summary.speed_mps),
                _paths_of(summary, identity),
                summary.round_trip_ms,
                age_s,
                identity.release if identity else pcs[name].release,
                counts[name],
                timeouts[name],
            )
            trains.append(train)
        return trains

    @cached_property
    def aps(self) -> list[Ap]:
        """In their order along the line."""
        places = {
            name: (position_m, route)
            for name, route, position_m, _ in self.history.rows("SELECT * FROM aps")
        }
        failed = self._failed_aps()
        for name in failed - places.keys():
            places[name] = None, None
        for ap in self.config.access_points:
            if ap.position_m is not None or ap.name not in places:
                places[ap.name] = ap.position_m, ap.route
        users = defaultdict(list)
        for train in self.trains:
            for name in {path.ap for path in train.paths if path.ap and train.state == "ok"}:
                users[name].append(train.name)
        day, lately = self._ap_totals(DAY_S), self._ap_totals(_LATELY_S)
        incidents = Counter(ap for each in self.incidents for ap in aps_of(each))
        aps = []
        for name, (position_m, route) in places.items():
            used_s, messages, lost, failed_joins, *_ = day.get(name, (0, 0, 0, 0))
            change_db = _change_db(lately.get(name), day.get(name))
            state: ApState = "failed" if name in failed else _ap_state(used_s, change_db)
            counts = messages, lost, failed_joins, incidents[name]
            aps.append(Ap(name, state, position_m, route, users[name], change_db, *counts))
        return sorted(aps, key=lambda ap: (ap.route or "", ap.position_m is None, ap.position_m))

    def place_in_words(self, position_m: float | None, route: str | None) -> str:
        if position_m is None:
            return "no position"
        words = f"{position_m:,.0f} m" + (f" of {route}" if route else "")
        stations = [each for each in self.config.stations if each.route in (None, route)]
        if not stations:
            return words
        nearest = min(stations, key=lambda each: abs(each.position_m - position_m))
        apart_m = abs(nearest.position_m - position_m)
        return f"{words}, {'at' if apart_m <= _AT_A_STATION_M else 'near'} {nearest.name}"

    def _is_going_on(self, incident: Incident) -> bool:
        ends_s = incident.to_s + (0.0 if incident.is_over else STALE_S)
        return incident.from_s <= self.time_s <= ends_s

    def _state_by_age(self, age_s: float | None, is_coarse: bool) -> TrainState:
        """While no wayside tells anything, no train can be said to be off."""
        if age_s is not None and not _is_stale(age_s - MINUTE_S * is_coarse):
            return "ok"
        is_watched = any(each.state == "active" for each in self.waysides)
        is_heard = (age_s is not None and age_s < _GONE_S) or not is_watched
        return "no data" if is_heard else "off"

    def _failed_aps(self) -> set[str]:
        query = "SELECT ap FROM ap_outages WHERE from_s <= ?1 AND (to_s IS NULL OR to_s > ?1)"
        return {ap for (ap,) in self.history.rows(query, self.time_s)}

    def _ap_totals(self, last_s: float) -> dict[str, list[int]]:
        rows = self.history.rows(
            "SELECT ap, sum(used_s), sum(messages), sum(lost), sum(failed_joins), sum(offsets), "
            "sum(offsets_db) FROM ap_hours WHERE hour_s > ? AND hour_s <= ? GROUP BY +ap",
            *(self.time_s - last_s, self.time_s),
        )
        return {ap: totals for ap, *totals in rows}


def aps_of(incident: Incident) -> set[str]:
    """That the train was on, or that are to blame."""
    found = incident.diagnosis
    return {*found.aps, *filter(None, [found.accused_ap])}


def natural_order(name: str) -> list[tuple[int, str]]:
    """So that t9 comes before t10."""
    parts = re.findall(r"([0-9]{1,18})|([^0-9])", name.casefold())
    return [(int(number), "") if number else (10**18, letter) for number, letter in parts]


def _is_stale(age_s: float | None) -> bool:
    return age_s is None or age_s > STALE_S


def _paths_of(summary: Summary, identity: Identity | None) -> list[Path]:
    names = dict(enumerate(identity.radio_names if identity else ()))
    radios = [
        Path(names.get(at, f"radio-{at + 1}"), _PATH_STATES[each.state], each.ap, each.rss_dbm)
        for at, each in enumerate(summary.radios)
    ]
    modems = enumerate(summary.modems, start=1)
    return radios + [Path(f"modem-{number}", _PATH_STATES[state]) for number, state in modems]


def _change_db(*periods: list[int] | None) -> float | None:
    """By the first period that has enough readings."""
    for *_, offsets, offsets_db in filter(None, periods):
        if offsets >= _LEAST_OFFSETS:
            return round(offsets_db / offsets, 1) + 0.0
    return None


def _ap_state(used_s: int, change_db: float | None) -> ApState:
    if change_db is not None and change_db <= -WEAKENED_DB:
        return "weakened"
    return "ok" if used_s else "unused"
