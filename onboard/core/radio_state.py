"""One radio's progress from having no AP to having a path that works.

    idle --join--> joining --associated--> proving --reply--> ready
                                              ^--probes unanswered--'

A failed join or a lost AP leads back to idle, and a new join leads to joining from anywhere.
Scanning is no state: a radio can scan while idle, proving or ready.
"""

from enum import StrEnum

from onboard.core import events, probing
from onboard.core.channel_plan import ChannelPlan
from onboard.core.delivery import Delivery
from onboard.core.hearing import FrozenSignal, Hearing, plausible
from onboard.core.settings import Settings
from policies.interface import EPOCH_S, FALTERING, PROOF_S, RadioView

_JOIN_TIMEOUT_S = 1.5
"""For a join that ends in no event. In the lab a join takes 43 ms, and a refusal 0.2 s."""
_AUTHENTICATION_S = 10.0
"""In its place, from each sign of life of an 802.1X exchange. Chosen: a RADIUS request that is lost
twice, which hostapd repeats after 3 s and then after 6 s."""
_SCAN_TIMEOUT_S = 2.0
"""For a scan that ends in no event. The slowest, three channels in OCB mode, takes 0.7 s."""
_SWEEP_LAPSES_S = 1.5
"""After this long without a scan, a sweep of the channels begins anew. Chosen: 33 m at 80 km/h,
about as far as one shadow reaches on the shipped lines."""
_REFUSED_S = 3.0
"""An AP that could not be joined gives way to others for this long: two tries at another."""
_UNANSWERED_JOIN_S = 1.5 * PROOF_S
"""After this long with no answer since its join, a radio joins the same AP once more. Chosen: the
policy has had half a second in which to name a better AP."""
_PROBES_TO_DEAD = 2
"""One probe can be lost to a fade. Each further one would keep a dead path for another epoch."""
_FRESH_REPLY_S = 0.7
"""A busy train's paths are probed more often than this, even with a scan between."""
_ROUND_TRIPS_TO_PROVE = 2
"""Beyond the probe's own: ARP, and the heartbeat by which the wayside confirms the address."""
_ROUND_TRIPS_BETWEEN_VAIN_PROBES = 3
"""For each lost probe the kernel sends FORWARD-TSNs until one is answered, a round trip later. If
the next is lost before then, they never stop, and multiply."""
_REFUSED_SCANS = 8
"""In a row, and a radio without an AP is out of order. Chosen: about 3 s, in which a driver can
restart its firmware."""
_LASTING_FAULT_S = 1.0
"""After this long with a fault, a radio is out of order too. Chosen: a driver may take some tenths
of a second over one step of a roam, and its partner must not break its own link for that."""
_STRANDED_S = 1.0
"""Without a path, for a radio that keeps to its own network. Chosen: longer than a handoff."""
_BEACON_S = 0.1
"""The usual time between an AP's beacons."""
_ROUNDING_S = 1e-3
"""Times in a record are rounded, so two that differ by less than this are the same."""
_ROUND_TRIP_GAIN = 1 / 4
"""A new round trip's weight in the mean: twice RFC 6298's, as a spare gives few samples."""


class Phase(StrEnum):
    IDLE = "idle"
    JOINING = "joining"
    PROVING = "proving"
    READY = "ready"


class RadioState:
    def __init__(self, index: int, settings: Settings, is_in_the_other_cab: bool = False) -> None:
        self.index, self.is_in_the_other_cab = index, is_in_the_other_cab
        self.phase = Phase.IDLE
        self.ap: str | None = None
        self.hearing = Hearing()
        self.delivery = Delivery()
        self._excused_s: float | None = None
        self.fruitless_scans = self._refused_scans = 0
        self._fault_since_s: float | None = None
        self._fault_has_lasted = False
        self.stranded = False
        self._ready_s: float | None = None
        self.plan = ChannelPlan(settings, index)
        self.gain: float | None = None
        self.scanning = False
        self.scan_s = float("-inf")
        """When the last scan began or, if it is over, ended."""
        self.draining = False
        """It is to leave its AP, and waits for the frames that are still on their way to it."""
        self.carried_s = float("-inf")
        self.link_delay_s = 0.0
        """The longest `delay_s` of the train's radios."""
        self.transitions: list[events.Command] = []
        """For the controller to hand on."""
        self._frozen = FrozenSignal()
        self._window = 1
        self._scanned_channels: tuple[int, ...] = ()
        self._since_s = self.replied_s = self.round_trip_s = 0.0
        self._join_until_s = 0.0
        self._unanswered, self._probed_s = 0, 0.0
        self._vain_probes = 0
        """Since the last answer, join or new sign of the AP. Unlike `_unanswered`, it outlasts a
        change of phase."""
        self.is_needed = False
        """Another radio waits to move until this one has answered anew."""
        self._refused: tuple[str | None, float] = None, 0.0
        self._may_join_again = False
        """Set from a radio's first join of an AP until the wayside answers."""
        self._has_fallen_silent = False
        """An answer is overdue, and none has come for an epoch. While a copy arrives by another
        path, no retry shows that."""
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self._settings, self._noise_dbm = settings, settings.noise_dbm
        self.offset_m = settings.offsets_m[self.index] if settings.offsets_m else 0.0
        self.hearing.channels.update(settings.ap_channels)
        self._plan_channels(self.plan.hardware)

    def _plan_channels(self, hardware: events.RadioChannels | None) -> None:
        self.plan = ChannelPlan(self._settings, self.index, hardware)
        self._unswept = set(self.plan.usable)

    @property
    def ready(self) -> bool:
        return self.phase is Phase.READY

    @property
    def associated(self) -> bool:
        return self.phase is Phase.READY or self.phase is Phase.PROVING

    @property
    def delay_s(self) -> float:
        """The round trip in whole epochs, so 0 for a path that answers within the epoch."""
        return int(self.round_trip_s / EPOCH_S) * EPOCH_S

    @property
    def overdue(self) -> int:
        """The unanswered probes that have had time to be answered."""
        return max(0, self._unanswered - int(self.round_trip_s / EPOCH_S))

    @property
    def can_stand_in(self) -> bool:
        """Whether it could take all the data at this moment."""
        is_in_doubt = self.overdue or self._has_fallen_silent
        return self.ready and not (self.scanning or self.draining or is_in_doubt)

    @property
    def delivers(self) -> bool:
        """Whether it is ready, and has not just left a message unanswered."""
        return self.ready and self.delivery.share >= FALTERING

    @property
    def takes_commands(self) -> bool:
        """If not, a path that it has is still used for as long as it answers."""
        return self._fault_since_s is None and bool(self.plan.usable)

    @property
    def out_of_order(self) -> bool:
        cannot_scan = self._refused_scans >= _REFUSED_SCANS and self.phase is Phase.IDLE
        return cannot_scan or self._fault_has_lasted or not self.plan.usable

    def has_just_become_ready(self, now_s: float) -> bool:
        """So lately that a message and its answer may not have crossed yet."""
        return self.ready and now_s - self._since_s < 2 * self.round_trip_s + EPOCH_S / 2

    def has_answered_lately(self, now_s: float) -> bool:
        """Only the spare of an idle train can be ready without that."""
        return now_s - self.replied_s < _FRESH_REPLY_S + self.round_trip_s

    def should_join_again(self, now_s: float) -> bool:
        """Whether the radio may count itself associated while its AP does not.

        At a cell's edge, an AP can miss the acknowledgement of its answer to a join. It then passes
        none of the radio's frames, however strong the signal becomes.
        """
        return self._may_join_again and self._silent_s(now_s) > _UNANSWERED_JOIN_S

    def unanswered_s(self, now_s: float) -> float:
        """A path that is merely idle has nothing unanswered."""
        return 0.0 if self.ready and not self._unanswered else now_s - self.replied_s

    def view(
        self, now_s: float, foreign: frozenset[str] = frozenset(), may_be_steered: bool = True
    ) -> RadioView:
        own = self.hearing.fresh(self.ap, now_s)
        heard = dict(self.hearing.sightings)
        refused, until_s = self._refused
        has_another_choice = len(heard) > 1
        if refused and now_s < until_s and has_another_choice:
            heard.pop(refused, None)
        swept_lately = not self._unswept and now_s - self.scan_s <= _SWEEP_LAPSES_S
        return RadioView(
            ap=self.ap,
            ready=self.ready,
            scanning=self.scanning,
            swept=self._settings.observing or swept_lately,
            silent_s=self._silent_s(now_s),
            rss_dbm=own.rss_dbm if own else None,
            mean_dbm=own.mean_dbm if own else None,
            noise_dbm=self._noise_dbm,
            offset_m=self.offset_m,
            window=self._window,
            heard=heard,
            delivered=self.delivery.share,
            round_trip_s=self.round_trip_s,
            scanned_s=self.scan_s,
            scanned_channels=self._scanned_channels,
            out_of_order=self.out_of_order or not may_be_steered,
            foreign=foreign,
            stranded=self.stranded,
            excused=now_s == self._excused_s,
            in_other_cab=self.is_in_the_other_cab,
        )

    def _silent_s(self, now_s: float) -> float:
        """The time that a slow backbone takes is not held against the AP."""
        if self.phase is not Phase.PROVING:
            return 0.0
        return max(now_s - self._since_s - _ROUND_TRIPS_TO_PROVE * self.link_delay_s, 0.0)

    def take(self, event: events.RadioEvent, now_s: float, position_m: float | None) -> None:
        match event:
            case events.Reading():
                self._read(event, now_s, position_m)
            case events.PathReply():
                self._replied(event.round_trip_s, now_s)
            case events.ScanDone():
                self._end_scan(event, now_s)
            case events.Joined():
                # An observer has no link of its own, and takes an association for a path.
                phase = Phase.READY if self._settings.observing else Phase.PROVING
                self._enter(phase, event.ap, "associated", now_s)
                self._vain_probes = 0
                self.delivery.start_again(now_s)
            case events.Authenticating():
                self._join_until_s = now_s + _AUTHENTICATION_S
            case events.RadioFault():
                self._take_fault(event.cause, now_s)
            case events.RadioChannels():
                self._plan_channels(event)
            case events.JoinFailed():
                self._join_failed(event.cause, now_s)
            # While joining, this is only the news of having left the AP before.
            case events.Left() if self.associated:
                self._lose_ap(event.cause, now_s)

    def _take_fault(self, cause: str | None, now_s: float) -> None:
        if cause is None:
            self._fault_since_s, self._fault_has_lasted, self._refused_scans = None, False, 0
        elif self._fault_since_s is None:
            self._fault_since_s = now_s

    def _read(self, reading: events.Reading, now_s: float, position_m: float | None) -> None:
        self._window = reading.window
        noise_dbm = plausible(reading.noise_dbm) if self._settings.trust_driver_noise else None
        self._noise_dbm = noise_dbm or self._settings.noise_dbm
        if self.ap and self.associated:
            rss_dbm = plausible(reading.rss_dbm)
            is_frozen = rss_dbm and self._frozen.check(rss_dbm, now_s, position_m)
            # A standing train's signal may rightly never change, as on a testbed.
            may_be_moving = position_m is not None or self.hearing.suggests_movement(now_s)
            if rss_dbm and not (is_frozen and may_be_moving):
                if reading.age_s < _BEACON_S:
                    self._see_its_ap(now_s)
                self.hearing.hear(self.ap, rss_dbm, now_s - max(reading.age_s, 0.0))
            self.hearing.listen_for(self.ap, now_s)

    def _see_its_ap(self, now_s: float) -> None:
        """An AP that was hidden is probed eagerly again. One on a crowded channel never was."""
        if self._vain_probes and self.hearing.fresh(self.ap, now_s) is None:
            self._vain_probes = 0

    def begin_scan(self, channels: tuple[int, ...], now_s: float) -> None:
        """A channel counts as swept once it is tried, since the driver may always refuse it."""
        if now_s - self.scan_s > _SWEEP_LAPSES_S:
            self._unswept = set(self.plan.usable)
        self._unswept.difference_update(channels)
        self.scanning, self.scan_s = True, now_s

    def _end_scan(self, scan: events.ScanDone, now_s: float) -> None:
        self.scanning, self.scan_s, self._scanned_channels = False, now_s, scan.channels
        if any(found.ap == self.ap for found in scan.found):
            self._see_its_ap(now_s)
        self.fruitless_scans = 0 if scan.found else self.fruitless_scans + 1
        self._refused_scans = 0 if scan.channels else self._refused_scans + 1
        self.hearing.scanned(scan, self.ap, now_s, self.plan.passive)

    def begin_join(self, ap: str, now_s: float) -> None:
        self._may_join_again = ap != self.ap
        self._enter(Phase.JOINING, ap, "told to join", now_s)
        self._join_until_s = now_s + _JOIN_TIMEOUT_S
        self.delivery.start_again(now_s)

    def _join_failed(self, cause: str, now_s: float) -> None:
        if self.phase is Phase.JOINING:
            self._refused = self.ap, now_s + _REFUSED_S
            self._lose_ap(cause, now_s)

    def _replied(self, round_trip_s: float, now_s: float) -> None:
        asked_since_it_was_doubted = now_s - round_trip_s >= self._since_s - _ROUNDING_S
        # A path that has seemed dead may only have become slower, so its past no longer counts.
        queue_is_gone = round_trip_s < self.round_trip_s / 2
        gain = _ROUND_TRIP_GAIN if self.ready and not queue_is_gone else 1
        self.round_trip_s += gain * (round_trip_s - self.round_trip_s)
        if self.phase is Phase.PROVING and asked_since_it_was_doubted:
            self._enter(Phase.READY, self.ap, "the wayside answered", now_s)
            self._may_join_again = False
        self.replied_s, self._unanswered, self._has_fallen_silent = now_s, 0, False
        self._vain_probes = 0
        self.delivery.answered(now_s - round_trip_s)

    def doubt(self, cause: str, now_s: float, blameless: bool = False) -> None:
        if blameless and self.associated:
            self._since_s, self._vain_probes = now_s, 0
            self.delivery.start_again(now_s)
        if self.ready:
            self._enter(Phase.PROVING, self.ap, cause, now_s)

    def excuse(self, now_s: float) -> None:
        """What has lately gone unanswered was not this path's fault."""
        self._excused_s = now_s
        self.delivery.start_again(now_s)
        if self.ready:
            self._unanswered = 0

    def end_epoch(self, was_overdue: bool, wayside_hangs: bool, now_s: float) -> None:
        has_failed = was_overdue and not wayside_hangs
        if wayside_hangs:
            self._excused_s = now_s
            self.delivery.start_again(now_s)
        self._has_fallen_silent = has_failed and now_s - self.replied_s > EPOCH_S
        self.delivery.end_epoch(has_failed, now_s if self.scanning else self.scan_s, now_s)
        if wayside_hangs and self.phase is Phase.PROVING:
            # Its AP's time to prove itself has not begun.
            self._since_s, self._vain_probes = now_s, 0
        self.hearing.expire(now_s)
        if self.ready or self._ready_s is None:
            self._ready_s = now_s
        self.stranded = self._settings.has_networks and now_s - self._ready_s > _STRANDED_S
        if self._fault_since_s is not None:
            self._fault_has_lasted = now_s - self._fault_since_s > _LASTING_FAULT_S
        if self.scanning and now_s - self.scan_s > _SCAN_TIMEOUT_S:
            self._end_scan(events.ScanDone(self.index, ()), now_s)
        if now_s > self._join_until_s:
            self._join_failed("timed out", now_s)
        if self.overdue >= _PROBES_TO_DEAD:
            cause = "the wayside's daemon hangs" if wayside_hangs else "probes unanswered"
            self.doubt(cause, now_s)

    def take_probe(self, duty: probing.Duty, tick: events.Tick, now_s: float) -> bool:
        """Whether to probe the path in this epoch."""
        is_needed, self.is_needed = self.is_needed, False
        if not self.associated or self.scanning or self._settings.observing:
            return False
        in_doubt = tick.retried or self._unanswered or self._has_fallen_silent or is_needed
        if in_doubt:
            due = not self.ready or now_s - self.replied_s > EPOCH_S
        else:
            due = not self.ready or probing.has_been_quiet(duty, tick, self.replied_s, now_s)
        if not due:
            return False
        still_under_way = round((1 + _ROUND_TRIPS_TO_PROVE) * self.link_delay_s / EPOCH_S)
        vain_probes = self._vain_probes - (0 if self.ready else still_under_way)
        pause_s = probing.pause_s(vain_probes, self.ready, tick)
        if self._silent_s(now_s) > PROOF_S:
            pause_s = max(pause_s, _ROUND_TRIPS_BETWEEN_VAIN_PROBES * self.link_delay_s)
        if now_s - self._probed_s < pause_s:
            return False
        self._unanswered, self._probed_s = self._unanswered + 1, now_s
        self._vain_probes += 1
        return True

    def _lose_ap(self, cause: str, now_s: float) -> None:
        self.hearing.forget(self.ap)
        self._enter(Phase.IDLE, None, cause, now_s)

    def _enter(self, phase: Phase, ap: str | None, cause: str, now_s: float) -> None:
        old = self._describe()
        self.phase, self.ap, self._since_s, self._unanswered = phase, ap, now_s, 0
        self.transitions.append(events.Transition(self.index, old, self._describe(), cause))

    def _describe(self) -> str:
        return f"{self.phase} {self.ap}" if self.ap else str(self.phase)
