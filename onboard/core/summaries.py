"""Sums each second of the link up, for the monitor."""

from collections import defaultdict
from statistics import fmean

from onboard.core import events
from onboard.core.moments import Moments
from trainlink.protocol.telemetry import Moment, PathState, RadioSummary, Summary
from trainlink.protocol.wire import Paths


class Second:
    """What has happened since the last summary."""

    def __init__(self) -> None:
        self._sent = self._received = self._lost = 0
        self._round_trip_s: float | None = None
        self._silence_s = 0.0
        self._readings_dbm: dict[tuple[int, str], list[int]] = defaultdict(list)
        """By radio and AP."""
        self._joined: list[str] = []
        self._not_joined: list[str] = []

    def take(self, entry: events.Event | events.Command, silent_s: float) -> None:
        """`silent_s` is the time since the answer before."""
        self._silence_s = max(self._silence_s, silent_s)
        match entry:
            case events.Tick():
                self._sent += entry.sent
                self._received += entry.received
                self._lost += entry.lost
            case events.PathReply(_, round_trip_s) | events.ModemReply(_, round_trip_s):
                self._round_trip_s = max(self._round_trip_s or 0.0, round_trip_s)
            case events.Joined(_, ap):
                self._joined.append(ap)

    def take_moment(self, moment: Moment) -> None:
        self._not_joined += [sign.subject for sign in moment.signs if sign.kind == "join failed"]
        for index, radio in enumerate(moment.radios):
            for heard in radio.heard:
                if heard.rss_dbm is not None:
                    self._readings_dbm[index, heard.ap].append(heard.rss_dbm)

    def summary(
        self, last: Moment, source: Moments, paths: Paths, modems: tuple[PathState, ...]
    ) -> Summary:
        radios = [
            RadioSummary(
                radio.ap,
                state_of(index, paths),
                round(fmean(dbm)) if (dbm := self._readings_dbm[index, radio.ap or ""]) else None,
                radio.place_m,
            )
            for index, radio in enumerate(last.radios)
        ]
        return Summary(
            last.time_s,
            last.position_m,
            round(source.heading * source.navigation.speed_mps),
            source.navigation.route,
            tuple(radios),
            modems,
            self._sent,
            self._received,
            self._lost,
            None if self._round_trip_s is None else round(1000 * self._round_trip_s),
            min(round(1000 * self._silence_s), 2**31),
            tuple(self._joined),
            tuple(self._not_joined),
        )


def state_of(path: int, paths: Paths) -> PathState:
    if path in paths.carrying:
        return PathState.CARRYING
    return PathState.SPARE if path in paths.spare else PathState.DOWN
