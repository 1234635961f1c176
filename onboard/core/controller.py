"""The controller: events and the time in, commands out. It has no I/O and no clock.

Each epoch it asks the policy, and grants as much of the decision as three rules allow:

1. Make before break. A path is ready only after an end-to-end reply on it. Of two radios, the
   only one that works is never scanned from or moved, unless the other is out of order or its
   network is down. One that falters may move.
2. Every reading has an age. Stale, absent or impossible values count as missing.
3. A dead path is left at once, whatever the policy says and without waiting for the epoch.
"""

from onboard.core import events
from onboard.core.ap_watch import ApWatch
from onboard.core.events import Command, Event
from onboard.core.navigation import Navigation
from onboard.core.networks import Networks
from onboard.core.radio_state import Phase, RadioState
from onboard.core.routes import Routes
from onboard.core.sampling import Sampling
from onboard.core.settings import Settings
from policies.interface import EPOCH_S, FALTERING, Decision, Observation, Policy
from policies.maps.profile import HEADING
from trainlink.protocol.wire import Paths

_REST_WITH_PARTNER_S = 0.3
"""The pause between searches while another radio works. Chosen: a train at 80 km/h covers 7 m in
it, which delays no roam, and the driver is idle more than half of the time."""
_LEAST_REST_S = 2 * EPOCH_S
"""One epoch to send a probe, and one for its answer."""
_EAGER_SCANS = 3
"""Searches in a row that may find nothing before the radio pauses between them. Chosen: a beacon
or two may be lost to a fade, but after three sweeps no AP is in reach."""


class Controller:
    def __init__(self, policy: Policy, settings: Settings) -> None:
        self.radios = [RadioState(index, settings) for index in range(settings.radios)]
        self.navigation, self.routes = Navigation(), Routes()
        self.watch = ApWatch(self.routes)
        self._networks = Networks(settings)
        self.paths = Paths()
        self.decision = Decision(paths=(), reason="starting")
        self.policy, self._sampling = policy, Sampling()
        self._wished: dict[int, str] = {}
        self._is_in_a_takeover = False
        self._configure(settings)

    def _configure(self, settings: Settings) -> None:
        self._observing, self._ring_m = settings.observing, settings.ring_m
        self._networks.configure(settings)
        for radio in self.radios:
            radio.configure(settings)

    def handle(self, event: Event, now_s: float) -> list[Command]:
        match event:
            case events.Reading() | events.PathReply():
                return self._hear_radio(event, now_s)
            case events.Tick():
                return self._tick(event, now_s)
            case events.Position():
                self.navigation.take(event, now_s)
                return self._on_another_route(self.routes.take_name(self.navigation.route))
            case events.NewMap():
                self.routes.take_map(event.handoff_map)
                self._networks.take_map(event.handoff_map)
            case events.News():
                self.watch.hear(event, now_s)
            case events.LinkDown():
                return self._lose_the_link(event, now_s)
            case events.Takeover():
                self._is_in_a_takeover = event.is_under_way
                self._excuse_the_paths(now_s)
            case events.Reloaded():
                self._configure(event.settings)
            case events.Routed():
                pass
            case _:
                return self._hear_radio(event, now_s)
        return []

    def _lose_the_link(self, event: events.LinkDown, now_s: float) -> list[Command]:
        if event.radio is None:
            self._is_in_a_takeover = False
        for radio in self.radios:
            if event.radio in (None, radio.index):
                radio.doubt(event.cause, now_s, blameless=event.refused)
        return self._settle()

    def _excuse_the_paths(self, now_s: float) -> None:
        for radio in self.radios:
            radio.excuse(now_s)

    def _hear_radio(self, event: events.RadioEvent, now_s: float) -> list[Command]:
        radio = self.radios[event.radio]
        radio.take(event, now_s, self.navigation.odometer_m(now_s))
        if isinstance(event, events.ScanDone):
            self._networks.take_scan(event)
        if isinstance(event, events.Joined) and not self._observing:
            return [*self._settle(), events.Probe(event.radio)]
        may_change_paths = radio.transitions or isinstance(event, events.ScanDone)
        return self._settle() if may_change_paths else []

    def _tick(self, tick: events.Tick, now_s: float) -> list[Command]:
        if self._is_in_a_takeover:
            self._excuse_the_paths(now_s)
        link_delay_s = max([radio.delay_s for radio in self.radios])
        for radio in self.radios:
            radio.link_delay_s, radio.draining = link_delay_s, False
            if self.paths.carrying == (radio.index,):
                radio.carried_s = now_s
            radio.end_epoch(radio.index in tick.overdue, tick.wayside_hangs, now_s)
        commands = self._survey(self.navigation.reckoned_m(now_s), now_s)
        line = self.routes.handoff_map
        self.navigation.ring_m = line.ring_m if line and line.ring_m else self._ring_m
        position_m = None if self.watch.doubt.holds(now_s) else self.navigation.position_m(now_s)
        self.decision = self.policy.decide(self._observation(position_m, now_s))
        if self.decision.note:
            commands.append(events.Note(self.decision.note))
        moves = [move for radio in self.radios if (move := self._move(radio, now_s))]
        # The data leaves a radio before the radio leaves its AP.
        commands += self._settle() + moves
        for radio in self.radios:
            carrying = radio.index in self.paths.carrying
            # A path that is not known to work is tried on one stream.
            gain = self.decision.multiplexing_gain if carrying and radio.ready else None
            if gain != radio.gain:
                radio.gain = gain
                commands.append(events.UseGain(radio.index, gain))
            if radio.take_probe(carrying, tick.retried, now_s):
                commands.append(events.Probe(radio.index))
        return commands

    def _observation(self, position_m: float | None, now_s: float) -> Observation:
        foreign = self._networks.foreign
        return Observation(
            time_s=now_s,
            radios=tuple([radio.view(now_s, foreign[radio.index]) for radio in self.radios]),
            paths=self.paths.carrying,
            position_m=position_m,
            speed_mps=self.navigation.speed_mps,
            speed_error_mps=None if position_m is None else self.navigation.fix.speed_error_mps,
            unanswered_s=min([radio.unanswered_s(now_s) for radio in self.radios]),
            direction=self.navigation.direction,
            handoff_map=self.routes.handoff_map,
            ring_m=self.navigation.ring_m,
            failed_aps=self.watch.failed,
        )

    def _survey(self, position_m: float | None, now_s: float) -> list[Command]:
        """Place the epoch's samples on the track, and hold them against the map."""
        commands: list[Command] = []
        direction = self.navigation.direction
        for radio in self.radios:
            behind_m = radio.offset_m * HEADING[direction] if direction else 0.0
            place_m = None if position_m is None else round(position_m - behind_m, 2)
            ssid = self._networks.ssid_of(radio.index)
            for ap, rss_dbm in radio.hearing.samples:
                sample = events.Sample(ap, rss_dbm, place_m, ssid, self.navigation.route)
                if self._sampling.keeps(sample, now_s):
                    commands.append(sample)
                    commands += self._on_another_route(self.routes.weigh(sample, direction, now_s))
                commands += self.watch.judge(sample, direction, now_s)
            radio.hearing.samples.clear()
        self.watch.expire(now_s)
        return commands

    def _on_another_route(self, reason: str | None) -> list[Command]:
        return [events.Note(f"on the route {self.routes.name}: {reason}")] if reason else []

    def _move(self, radio: RadioState, now_s: float) -> Command | None:
        """The join or scan that the radio should begin, if it may."""
        if not radio.takes_commands or (radio.ready and self._is_in_a_takeover):
            return None
        aps = self.decision.aps
        ap = aps[radio.index] if radio.index < len(aps) else None
        if ap is not None and ap != radio.ap and ap not in self._networks.foreign[radio.index]:
            return self._join(radio, ap, now_s)
        if radio.index in self.decision.scan or radio.phase is Phase.IDLE:
            return self._scan(radio, now_s)
        return None

    def _join(self, radio: RadioState, ap: str, now_s: float) -> Command | None:
        command = events.Join(radio.index, ap, self.decision.reason, radio.ap)
        if self._observing:  # A wish is noted once, and the radio stays where its manager has it.
            already_noted = self._wished.get(radio.index) == ap
            self._wished[radio.index] = ap
            return None if already_noted else command
        falters = radio.ready and not radio.scanning and radio.delivery.share < FALTERING
        if not (falters or self._may_move(radio)):
            return None
        # Behind a slow backbone, the wayside goes on using a path for a round trip after the data
        # has left it. A retry would be too late for those messages that went nowhere else.
        has_a_partner = len(self.radios) > 1
        is_still_in_use = (
            radio.link_delay_s and now_s - radio.carried_s <= radio.link_delay_s + EPOCH_S
        )
        if radio.ready and has_a_partner and is_still_in_use and not falters:
            radio.draining = True
            return None
        radio.begin_join(ap, now_s)
        return command

    def _scan(self, radio: RadioState, now_s: float) -> Command | None:
        if self._observing or not self._may_move(radio):
            return None
        # On a ready radio, scan after scan would hide that the path has died.
        awaits_an_answer = radio.ready and radio.overdue
        is_resting = not radio.ready and now_s - radio.scan_s < self._search_rest_s(radio)
        if awaits_an_answer or is_resting:
            return None
        channels = self._channels_to_scan(radio)
        radio.begin_scan(channels, now_s)
        return events.Scan(radio.index, channels)

    def _channels_to_scan(self, radio: RadioState) -> tuple[int, ...]:
        if (wanted := self.decision.look_for) and radio.index in self.decision.scan:
            for each in self.radios:
                if (channel := each.hearing.channels.get(wanted)) and radio.plan.allows(channel):
                    return (channel,)
        return radio.plan.take_turn(is_searching=not radio.ready)

    def _may_move(self, radio: RadioState) -> bool:
        """Rule 1. A lone radio has no partner to wait for, and so may always break first."""
        if radio.scanning or radio.phase is Phase.JOINING:
            return False
        has_nothing_to_lose = not radio.ready
        partners = (other for other in self.radios if other is not radio)
        return has_nothing_to_lose or all(
            partner.can_stand_in or partner.out_of_order or partner.stranded for partner in partners
        )

    def _search_rest_s(self, radio: RadioState) -> float:
        if any(other.ready for other in self.radios):
            return _REST_WITH_PARTNER_S
        must_probe_its_ap = radio.associated
        searches_in_vain = radio.fruitless_scans > _EAGER_SCANS
        return _LEAST_REST_S if must_probe_its_ap or searches_in_vain else 0.0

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
            known = self.paths.working
            return Paths(tuple([index for index in known if self.radios[index].associated]))
        # A radio that is away from its AP, or about to leave it, leads only if there is no other.
        away = [radio.index for radio in self.radios if radio.scanning or radio.draining]
        usable = [index for index in ready if index not in away] or ready
        granted = [index for index in dict.fromkeys(wanted) if index in usable]
        if granted:  # A copy that waits out a scan may still be in time, so copying goes on.
            scanning = [i for i in ready if i not in usable and not self.radios[i].draining]
            granted += [index for index in scanning if index in wanted]
        still_usable = [index for index in self.paths.carrying if index in usable]
        # If no wish can be granted, one path carries: where possible, one that does already.
        carrying = granted or (still_usable or usable)[:1]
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
        if any(radio.draining for radio in self.radios):
            return "the other radio is about to move"
        return "the only path that answers"
