"""Condenses the entries of a record into moments of a tenth of a second.

It reads nothing but those entries, so a report finds in a stored record just what the daemon has
told the monitor.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from onboard.core import events
from onboard.core.hearing import STALE_S, plausible
from onboard.core.navigation import Navigation
from onboard.core.routes import Routes
from onboard.core.settings import Settings
from policies.maps.profile import HEADING
from trainlink.protocol.telemetry import Heard, Moment, RadioMoment, Sign

MOMENT_S = 0.1

_FRESH_S = 0.06
"""A reading that is older was told in the epoch before."""
_STALL_S = 0.25
"""Five epochs. After so long without one, the daemon has not been running."""
_IN_REACH_S = 10.0
"""Without a map, a missed AP is worth noting only if it was heard this lately."""
_MISSED_DBM = -90
"""What the signal is taken to have been when the survey missed an AP."""
_MAX_APS = 1024
"""That are remembered. It bounds memory, and is more than a long line has."""
_MAX_DETAIL = 100


@dataclass
class _Radio:
    ap: str | None = None
    fault: str | None = None
    noise_dbm: int | None = None
    has_an_answer: bool = False
    heard: dict[str, int | None] = field(default_factory=dict)
    """This and `has_an_answer` are of the moment that is under way."""
    heard_s: dict[str, float] = field(default_factory=dict)
    """When each AP was last heard."""


class Moments:
    def __init__(self, settings: Settings, radio_names: tuple[str, ...]) -> None:
        self.navigation, self.routes = Navigation(), Routes()
        self.channels = dict(settings.ap_channels)
        self._own_settings, self._all_names = settings, radio_names
        self._sharing = events.Sharing()
        self._radios: list[_Radio] = []
        self._signs: dict[Sign, None] = {}
        self._ticked_s: float | None = None
        self._due_s = 0.0
        self._configure()

    @property
    def radio_names(self) -> tuple[str, ...]:
        return self._all_names[: len(self._radios)]

    @property
    def heading(self) -> int:
        return HEADING[direction] if (direction := self.navigation.direction) else 0

    def follow(self, entry: events.Event | events.Command) -> None:
        """The little that must be known of the time before the first moment."""
        match entry:
            case events.Transition(radio, _, new) if radio < len(self._radios):
                phase, _, ap = new.partition(" ")
                self._radios[radio].ap = ap if phase in ("proving", "ready") else None
            case events.RadioFault(radio, cause) if radio < len(self._radios):
                self._radios[radio].fault = cause
            case events.NewMap(handoff_map):
                self.routes.take_map(handoff_map)
            case events.Reloaded(_, settings):
                self._own_settings = settings
                self._configure()
            case events.Sharing():
                self._sharing = entry
                self._configure()

    def take(self, entry: events.Event | events.Command, now_s: float) -> Moment | None:
        """Returns the moment that this entry has ended."""
        match entry:
            case events.Tick():
                return self._tick(entry, now_s)
            case events.Reading() if entry.radio < len(self._radios):
                self._read(entry, now_s)
            case events.PathReply(radio) if radio < len(self._radios):
                self._radios[radio].has_an_answer = True
            case events.ScanDone() if entry.radio < len(self._radios):
                self._scanned(entry, now_s)
            case events.Position():
                self.navigation.take(entry, now_s)
                self.routes.take_name(self.navigation.route)
            case _:
                self._signs |= dict.fromkeys(_signs_in(entry))
                self.follow(entry)
        return None

    def _configure(self) -> None:
        settings = self._own_settings.with_more_radios(self._sharing.partners_radios)
        self._setups, self.networks = settings.radio_setups(), settings.ssids
        self.channels |= settings.ap_channels
        self._radios = [*self._radios, *(_Radio() for _ in self._setups)][: len(self._setups)]

    def _read(self, reading: events.Reading, now_s: float) -> None:
        radio = self._radios[reading.radio]
        noise_dbm = plausible(reading.noise_dbm) if self._own_settings.trust_driver_noise else None
        radio.noise_dbm = None if noise_dbm is None else round(noise_dbm)
        if radio.ap and reading.age_s > STALE_S:
            radio.heard.setdefault(radio.ap, None)
        elif radio.ap and reading.age_s < _FRESH_S and (dbm := plausible(reading.rss_dbm)):
            _hear(radio, radio.ap, dbm, now_s)

    def _scanned(self, scan: events.ScanDone, now_s: float) -> None:
        radio = self._radios[scan.radio]
        has_swept = set(self._setups[scan.radio].wifi_channels) <= set(scan.channels)
        for ap in self._expected_by(scan.radio, now_s) if scan.channels else ():
            if self.channels[ap] in scan.channels if ap in self.channels else has_swept:
                radio.heard.setdefault(ap, None)
        for found in scan.found:
            if dbm := plausible(found.rss_dbm):
                _hear(radio, found.ap, dbm, now_s)
                if found.ap in self.channels or len(self.channels) < _MAX_APS:
                    self.channels[found.ap] = found.channel

    def _expected_by(self, index: int, now_s: float) -> set[str]:
        """The APs of its network that the radio has lately heard, or that the map has here."""
        radio, line = self._radios[index], self.routes.handoff_map
        radio.heard_s = {ap: s for ap, s in radio.heard_s.items() if now_s - s < _IN_REACH_S}
        ssid, place_m = self._setups[index].ssid, self._place_m(index, now_s)
        profile = line and line.profiles.get(self.navigation.direction or "up")
        if not (line and profile and place_m is not None):
            return set(radio.heard_s)
        segment = profile.segment_of(place_m)
        covering = (ap for ap, each in profile.aps.items() if each.covers(segment))
        return {ap for ap in covering if line.networks.get(ap, ssid) == ssid} | set(radio.heard_s)

    def _tick(self, tick: events.Tick, now_s: float) -> Moment | None:
        if self._ticked_s is not None and (stalled_s := now_s - self._ticked_s) > _STALL_S:
            self._signs[Sign("stalled", lasted_ms=min(round(1000 * stalled_s), 2**31))] = None
        self._ticked_s = now_s
        self._signs |= dict.fromkeys(_signs_in(tick))
        if now_s < self._due_s:
            return None
        self._due_s = now_s + 0.75 * MOMENT_S  # Every second epoch, whatever its jitter.
        for name, radio in zip(self.radio_names, self._radios, strict=True):
            if radio.fault:
                self._signs[Sign("radio fault", name, radio.fault[:_MAX_DETAIL])] = None
        line, navigation = self.routes.handoff_map, self.navigation
        navigation.ring_m = line.ring_m if line and line.ring_m else self._own_settings.ring_m
        radios = tuple([self._end_moment_of(index, now_s) for index in range(len(self._radios))])
        signs, self._signs = tuple(self._signs), {}
        return Moment(round(now_s, 2), _whole(navigation.position_m(now_s)), radios, signs)

    def _end_moment_of(self, index: int, now_s: float) -> RadioMoment:
        radio, place_m = self._radios[index], self._place_m(index, now_s)
        heard = [Heard(ap, dbm, self._usual_dbm(ap, place_m)) for ap, dbm in radio.heard.items()]
        has_an_answer, radio.has_an_answer, radio.heard = radio.has_an_answer, False, {}
        return RadioMoment(radio.ap, has_an_answer, tuple(heard), radio.noise_dbm, _whole(place_m))

    def _place_m(self, index: int, now_s: float) -> float | None:
        position_m = self.navigation.position_m(now_s)
        behind_m = self.heading * self._setups[index].offset_m
        return None if position_m is None else position_m - behind_m

    def _usual_dbm(self, ap: str, place_m: float | None) -> int | None:
        if place_m is None:
            return None
        for profile in self.routes.profiles(self.navigation.direction).values():
            known = profile.aps.get(ap)
            at = known.index_of(profile.segment_of(place_m)) if known else None
            if known and at is not None and (mean_dbm := known.mean_dbm[at]) is not None:
                missed_share = 1 - known.heard_share[at]
                return round(mean_dbm - missed_share * max(mean_dbm - _MISSED_DBM, 0.0))
        return None


def _hear(radio: _Radio, ap: str, rss_dbm: float, now_s: float) -> None:
    radio.heard[ap], radio.heard_s[ap] = round(rss_dbm), now_s


def _signs_in(entry: events.Event | events.Command) -> Iterator[Sign]:
    match entry:
        case events.Tick(wayside_hangs=True):
            yield Sign("wayside hangs")
        case events.Tick(overdue_modems=modems) if modems:
            yield Sign("modem silent")
        case events.LinkDown(cause, None, True):
            yield Sign("refused", detail=cause[:_MAX_DETAIL])
        case events.Takeover(True):
            yield Sign("takeover")
        case events.Transition(_, old, "idle", cause) if old.startswith("joining "):
            yield Sign("join failed", old.partition(" ")[2], cause[:_MAX_DETAIL])


def _whole(value: float | None) -> int | None:
    return None if value is None else round(value)
