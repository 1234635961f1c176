"""The controller: events and the time in, commands out. It has no I/O and no clock.

Each epoch it asks the policy, and grants as much of the decision as three rules allow:

1. Make before break. A path is ready only after an end-to-end reply on it. Of two radios, the
   only one that works is never scanned from or moved.
2. Every reading has an age. Stale, absent or impossible values count as missing.
3. A dead path is left at once, whatever the policy says and without waiting for the epoch.
"""

from itertools import cycle, islice

from onboard.core import events
from onboard.core.ap_watch import ApWatch
from onboard.core.events import Command, Event
from onboard.core.navigation import Navigation
from onboard.core.radio_state import Phase, RadioState
from onboard.core.sampling import Sampling
from onboard.core.settings import Settings
from policies.interface import Decision, Observation, Policy
from policies.maps.profile import HEADING
from trainlink.wire import Paths

_SEARCH_CHANNELS = 3
"""A radio with no path scans this many channels at a time. A ready one scans one, and is back
on its AP within about 70 ms."""
_SEARCH_REST_S = {False: 0.0, True: 0.3}
"""The pause between searches, by whether another radio works."""
_EAGER_SCANS = 3


class Controller:
    def __init__(self, policy: Policy, settings: Settings) -> None:
        self.radios = [RadioState(index, settings) for index in range(settings.radios)]
        self.navigation, self.watch = Navigation(), ApWatch()
        self.paths = Paths()
        self.decision = Decision(paths=(), reason="starting")
        self.policy, self._sampling = policy, Sampling()
        self._wished: dict[int, str] = {}
        self._configure(settings)

    def _configure(self, settings: Settings) -> None:
        self._observing = settings.observing
        for radio in self.radios:
            radio.configure(settings)
        self._search_size = min(_SEARCH_CHANNELS, len(settings.wifi_channels))
        self._channels = [cycle(settings.wifi_channels) for _ in self.radios]

    def handle(self, event: Event, now_s: float) -> list[Command]:
        match event:
            case events.Reading() | events.PathReply():
                return self._hear_radio(event, now_s)
            case events.Tick():
                return self._tick(event.retried, now_s)
            case events.Position():
                self.navigation.take(event, now_s)
            case events.NewMap():
                self.watch.handoff_map = event.handoff_map
            case events.News():
                self.watch.hear(event, now_s)
            case events.LinkDown():
                for radio in self.radios:
                    if event.radio in (None, radio.index):
                        radio.doubt(event.cause, now_s, blameless=event.refused)
                return self._settle()
            case events.Reloaded():
                self._configure(event.settings)
            case _:
                return self._hear_radio(event, now_s)
        return []

    def _hear_radio(self, event: events.RadioEvent, now_s: float) -> list[Command]:
        radio = self.radios[event.radio]
        radio.take(event, now_s, self.navigation.position_m(now_s))
        if isinstance(event, events.Joined) and not self._observing:
            return [*self._settle(), events.Probe(event.radio)]
        return self._settle() if radio.transitions or isinstance(event, events.ScanDone) else []

    def _tick(self, retried: bool, now_s: float) -> list[Command]:
        for radio in self.radios:
            radio.expire(now_s)
        position_m = self.navigation.position_m(now_s)
        commands = self._survey(position_m, now_s)
        seen = Observation(
            time_s=now_s,
            radios=tuple([radio.view(now_s) for radio in self.radios]),
            paths=self.paths.carrying,
            position_m=position_m,
            speed_mps=self.navigation.speed_mps,
            speed_error_mps=None if position_m is None else self.navigation.fix.speed_error_mps,
            unanswered_s=min([radio.unanswered_s(now_s) for radio in self.radios]),
            direction=self.navigation.direction,
            handoff_map=self.watch.handoff_map,
            failed_aps=self.watch.failed,
        )
        self.decision = self.policy.decide(seen)
        if self.decision.note:
            commands.append(events.Note(self.decision.note))
        moves = [move for radio in self.radios if (move := self._move(radio, now_s))]
        # The data leaves a radio before the radio leaves its AP.
        commands += self._settle() + moves
        for radio in self.radios:
            carrying, gain = radio.index in self.paths.carrying, self.decision.multiplexing_gain
            # A path that is not known to work is tried on one stream.
            if (gain := gain if carrying and radio.ready else None) != radio.gain:
                radio.gain = gain
                commands.append(events.UseGain(radio.index, gain))
            if radio.take_probe(carrying, retried, now_s):
                commands.append(events.Probe(radio.index))
        return commands

    def _survey(self, position_m: float | None, now_s: float) -> list[Command]:
        """Place the epoch's samples on the track, and hold them against the map."""
        commands: list[Command] = []
        direction = self.navigation.direction
        for radio in self.radios:
            behind_m = radio.offset_m * HEADING[direction] if direction else 0.0
            place_m = None if position_m is None else round(position_m - behind_m, 2)
            for ap, rss_dbm in radio.hearing.samples:
                sample = events.Sample(ap, rss_dbm, place_m)
                if self._sampling.keeps(sample, now_s):
                    commands.append(sample)
                commands += self.watch.judge(sample, direction, now_s)
            radio.hearing.samples.clear()
        self.watch.expire(now_s)
        return commands

    def _move(self, radio: RadioState, now_s: float) -> Command | None:
        """The join or scan that the radio should begin, if it may."""
        aps = self.decision.aps
        ap = aps[radio.index] if radio.index < len(aps) else None
        if ap is not None and ap != radio.ap:
            return self._join(radio, ap, now_s)
        if radio.index in self.decision.scan or radio.phase is Phase.IDLE:
            return self._scan(radio, now_s)
        return None

    def _join(self, radio: RadioState, ap: str, now_s: float) -> Command | None:
        command = events.Join(radio.index, ap, self.decision.reason, radio.ap)
        if self._observing:  # A wish is noted once, and the radio stays where its manager has it.
            noted, self._wished[radio.index] = self._wished.get(radio.index) == ap, ap
            return None if noted else command
        if not self._may_move(radio):
            return None
        radio.begin_join(ap, now_s)
        return command

    def _scan(self, radio: RadioState, now_s: float) -> Command | None:
        if self._observing or not self._may_move(radio):
            return None
        # On a ready radio, scan after scan would hide that the path has died.
        if radio.overdue if radio.ready else now_s - radio.scan_s < self._search_rest_s(radio):
            return None
        channels = tuple(
            islice(self._channels[radio.index], 1 if radio.ready else self._search_size)
        )
        radio.begin_scan(channels, now_s)
        return events.Scan(radio.index, channels)

    def _may_move(self, radio: RadioState) -> bool:
        if radio.scanning or radio.phase is Phase.JOINING:
            return False
        return not radio.ready or all(
            other.ready and not other.scanning and not other.overdue
            for other in self.radios
            if other is not radio
        )

    def _search_rest_s(self, radio: RadioState) -> float:
        rest_s = _SEARCH_REST_S[any(other.ready for other in self.radios)]
        # A radio that still has an AP must be home for long enough to probe it. One whose scans
        # fail or find nothing must not keep the driver busy without a pause.
        return (
            max(rest_s, 0.1) if radio.associated or radio.fruitless_scans > _EAGER_SCANS else rest_s
        )

    def _settle(self) -> list[Command]:
        """Report what has changed, and fit the paths to the radios as they now are."""
        commands: list[Command] = []
        for radio in self.radios:
            commands += radio.transitions
            radio.transitions.clear()
        paths = self._grant(self.decision.paths)
        if paths != self.paths:
            commands.append(events.UsePaths(paths, self._why(paths)))
            self.paths = paths
        return commands

    def _grant(self, wanted: tuple[int, ...]) -> Paths:
        ready = [radio.index for radio in self.radios if radio.ready]
        if not ready:
            # With nothing better, paths that have only just stopped answering are worth trying.
            known = self.paths.carrying + self.paths.spare
            return Paths(tuple([index for index in known if self.radios[index].associated]))
        usable = [index for index in ready if not self.radios[index].scanning] or ready
        carrying = (
            [index for index in dict.fromkeys(wanted) if index in usable]
            or [index for index in self.paths.carrying if index in usable]
            or usable
        )
        if not set(wanted) & set(usable):
            carrying = carrying[:1]
        return Paths(tuple(carrying), tuple([index for index in ready if index not in carrying]))

    def _why(self, paths: Paths) -> str:
        if paths.carrying == self.paths.carrying:
            return "the spare path is ready" if paths.spare else "the spare path is not ready"
        if paths.carrying == self.decision.paths:
            return self.decision.reason
        if not any(radio.ready for radio in self.radios):
            return "no path answers"
        if any(radio.scanning and radio.ready for radio in self.radios):
            return "the other radio is scanning"
        return "the only path that answers"
