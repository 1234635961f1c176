"""What each link's margin is believed to be: now, and over the next second or two.

Delivery outranks signal, and signal outranks the map. The map says only how a signal that has been
heard will change, and which AP is worth looking for.
"""

import math

from policies.interface import FALTERING, Observation, RadioView, Sighting
from policies.roaming import risk
from policies.roaming.shortfalls import Shortfalls
from policies.roaming.survey import Survey
from policies.roaming.team import MAX_RADIOS, others_of
from policies.roaming.track import Track

_STALE_DB = -8.0
"""The margin of an AP whose beacons have stopped, at the most."""
_UNANSWERED_DB = -4.0
"""The margin of an AP by which probes have gone unanswered, at the most. Chosen: in Rayleigh
fading, such a link loses about every second frame."""
_MISSED_DB = -5.0
"""The margin of an AP that a scan has missed, at the most."""
_NOT_FIRST_HAND_DB = 3.0
"""Taken off what only the map or another radio says, so that a radio's own word counts more."""
_LEAST_ROOM_DB = 4.0
"""In air that hardly fades, a link would count as safe up to the very edge of its cell. So what
the spread lacks of this comes off a margin. An AP that the radio is on and that is still to come
is spared it, or each dip would cause a ping-pong. Chosen: poor at 3 dB, and good at 6."""
_FORGET_S, _FORGET_MISSES = 6.0, 6
"""An AP that is not heard is forgotten after either. Chosen: as long as the radio remembers one."""
_FIRST_SCATTER_DB = 4.0
"""Of readings about their mean, until it is measured: between no fading and Rayleigh's 5.6 dB."""
_SCATTER_WEIGHT = 0.01
"""Of one reading. The kind of fading changes slowly along a line, so 5 s of readings are used."""
_SPREAD_SHARE, _LEAST_SPREAD_DB = 0.9, 1.5
"""A margin's deviation, as a share of the scatter, and in air with no fading. Tuned."""


class Beliefs:
    def __init__(self, sensitivity_dbm: float) -> None:
        self.spread_db = _FIRST_SCATTER_DB
        """The deviation of a true margin from the believed one."""
        self._sensitivity_dbm = sensitivity_dbm
        self._survey, self._shortfalls = Survey(sensitivity_dbm), Shortfalls()
        self._tracks_by_radio: list[dict[str, Track]] = [{} for _ in range(MAX_RADIOS)]
        self._tracks = self._tracks_by_radio[:2]
        """Of the radios that the policy sees now."""
        self._scanned_s = [-math.inf] * MAX_RADIOS
        self._sought: list[str | None] = [None] * MAX_RADIOS
        self._scatter_db2 = _FIRST_SCATTER_DB**2
        self._seen = Observation(time_s=0.0, radios=())

    def update(self, seen: Observation) -> None:
        self._seen, self._tracks = seen, self._tracks_by_radio[: len(seen.radios)]
        self._survey.follow(seen)
        self._shortfalls.expire(seen.time_s)
        for index, radio in enumerate(seen.radios):
            has_ended_a_scan = radio.scanned_s != self._scanned_s[index] and not radio.scanning
            if has_ended_a_scan:
                self._scanned_s[index] = radio.scanned_s
                self._take_scan(index, radio)
            if radio.ap and (own := radio.heard.get(radio.ap)):
                margin_db = self._hear(index, radio.ap, own).quick_dbm - self._sensitivity_dbm
                self._shortfalls.weigh(radio, radio.ap, margin_db, seen.time_s)
        self.spread_db = max(_SPREAD_SHARE * math.sqrt(self._scatter_db2), _LEAST_SPREAD_DB)

    def seek(self, index: int, ap: str | None) -> None:
        """The radio's next scan is for this AP, so if that does not find it, it is weak."""
        self._sought[index] = ap

    def known(self, index: int) -> set[str]:
        """The APs that the radio might join."""
        anyones = set(self._survey.near).union(*self._tracks)
        return anyones - self._seen.radios[index].foreign

    def expected_dbm(self, index: int) -> dict[str, float]:
        """What the map has here of each AP of the radio's network, even of a failed one."""
        radio = self._seen.radios[index]
        return {
            ap: dbm
            for ap in self._survey.surveyed
            if ap not in radio.foreign and (dbm := self._survey.dbm(ap, radio.offset_m)) is not None
        }

    def is_heard_well(self, radio: RadioView) -> bool:
        """Whether its AP's signal is fresh, and above the sensitivity."""
        return radio.rss_dbm is not None and radio.strength_dbm >= self._sensitivity_dbm

    def is_behind(self, index: int, ap: str) -> bool:
        track = self._tracks[index].get(ap)
        return track is not None and track.has_peaked

    def shortfall_db(self, ap: str) -> float:
        return self._shortfalls.db(ap, self._channel(ap), self._seen.time_s)

    def margin_now_db(self, index: int) -> float:
        """Of the radio's own AP."""
        radio = self._seen.radios[index]
        if not radio.ap or radio.rss_dbm is None:
            return _STALE_DB
        track = self._tracks[index][radio.ap]
        shortfall_db = self._shortfalls.db(radio.ap, track.channel, self._seen.time_s)
        return track.quick_dbm - self._sensitivity_dbm - shortfall_db

    def margin_ahead_db(self, index: int, ap: str | None) -> float:
        if ap is None:
            return -math.inf
        return self._forecast_dbm(index, ap) - self._sensitivity_dbm - self.shortfall_db(ap)

    def link(self, index: int, ap: str | None) -> risk.Link:
        """As it would be over the track ahead."""
        if ap is None or ap in self._seen.radios[index].foreign:
            return risk.NO_LINK
        radio, channel = self._seen.radios[index], self._channel(ap)
        margin_db = self.margin_ahead_db(index, ap)
        has_gone_quiet = radio.rss_dbm is None and (radio.ready or radio.silent_s)
        if ap == radio.ap and has_gone_quiet:
            margin_db = min(margin_db, _STALE_DB)
        has_stopped_answering = not radio.ready and radio.delivered < FALTERING
        if ap == radio.ap and has_stopped_answering:
            margin_db = min(margin_db, _UNANSWERED_DB)
        if ap != radio.ap or self.is_behind(index, ap):
            margin_db -= max(_LEAST_ROOM_DB - self.spread_db, 0.0)
        return risk.link(ap, channel, margin_db, self.spread_db)

    def _channel(self, ap: str) -> int | None:
        for tracks in self._tracks:
            if (track := tracks.get(ap)) and track.channel:
                return track.channel
        return None

    def _forecast_dbm(self, index: int, ap: str) -> float:
        now_s = self._seen.time_s
        map_dbm = self._survey.ahead_dbm(ap, self._seen.radios[index].offset_m)
        if own := self._tracks[index].get(ap):
            return own.forecast_dbm(map_dbm, now_s)
        for other in self._nearest_first(index):
            if anothers := self._tracks[other].get(ap):
                return anothers.forecast_dbm(map_dbm, now_s) - _NOT_FIRST_HAND_DB
        return -math.inf if map_dbm is None else map_dbm - _NOT_FIRST_HAND_DB

    def _nearest_first(self, index: int) -> list[int]:
        radios, others = self._seen.radios, others_of(self._seen, index)
        if len(others) > 1:
            others.sort(key=lambda other: abs(radios[other].offset_m - radios[index].offset_m))
        return others

    def _hear(self, index: int, ap: str, sighting: Sighting) -> Track:
        track, rss_dbm = self._tracks[index].get(ap), sighting.rss_dbm
        if track and sighting.heard_s <= track.heard_s:
            return track
        # Near the sensitivity, a frame or a scan's answer is heard only when a fade flatters it.
        above_db = max(rss_dbm - self._sensitivity_dbm, 0)
        rss_dbm -= self.spread_db * math.exp(-above_db / self.spread_db)
        if track and ap == self._seen.radios[index].ap:
            surprise_db2 = (rss_dbm - track.quick_dbm) ** 2
            self._scatter_db2 += _SCATTER_WEIGHT * (surprise_db2 - self._scatter_db2)
        track = self._add(index, ap, rss_dbm, sighting.heard_s)
        track.channel, track.misses = sighting.channel, 0
        return track

    def _add(self, index: int, ap: str, rss_dbm: float, heard_s: float) -> Track:
        tracks = self._tracks[index]
        map_dbm = self._survey.dbm(ap, self._seen.radios[index].offset_m)
        if ap in tracks:
            tracks[ap].add(rss_dbm, map_dbm, heard_s)
        else:
            tracks[ap] = Track(rss_dbm, map_dbm, heard_s)
        return tracks[ap]

    def _take_scan(self, index: int, radio: RadioView) -> None:
        tracks, now_s = self._tracks[index], self._seen.time_s
        for ap, sighting in radio.heard.items():
            self._hear(index, ap, sighting)
        for ap in self.known(index) - radio.heard.keys():
            track, channel = tracks.get(ap), self._channel(ap)
            was_sought = ap == self._sought[index] and bool(radio.scanned_channels)
            was_missed = channel in radio.scanned_channels or was_sought
            if track and (now_s - track.heard_s > _FORGET_S or track.misses >= _FORGET_MISSES):
                del tracks[ap]
            elif was_missed and (track or ap in self._survey.near):
                missed_dbm = min(self._sensitivity_dbm + _MISSED_DB, track.slow_dbm if track else 0)
                self._add(index, ap, missed_dbm, now_s).misses += 1
