"""The controller: events and the time in, commands out. It has no I/O and no clock.

Each epoch it asks the policy, and grants as much of the decision as three rules allow:

1. Make before break. A path is ready only after an end-to-end reply on it. The only radio that
   works is never scanned from or moved, unless the others are out of order or their network is
   down. One that falters may move, but of two cabs' radios it waits for one that is moving.
2. Every reading has an age. Stale, absent or impossible values count as missing.
3. A dead path is left at once, whatever the policy says and without waiting for the epoch.

While two cabs share their radios, the other cab's follow this one's in number. Every one of them
can carry data, but the policy sees the other cab's only while one cab steers them all.
"""

from onboard.core import events
from onboard.core.ap_watch import ApWatch
from onboard.core.cellular import Cellular
from onboard.core.events import Command, Event
from onboard.core.navigation import Navigation
from onboard.core.networks import Networks
from onboard.core.probing import Duty
from onboard.core.radio_state import Phase, RadioState
from onboard.core.routes import Routes
from onboard.core.sampling import Sampling
from onboard.core.settings import Settings
from onboard.core.wifi_outlook import WifiOutlook, has_a_gap_ahead, outlook_of
from policies.interface import EPOCH_S, Decision, Observation, Policy, max_radios_of
from policies.maps.profile import HEADING
from trainlink.protocol.wire import Paths

_SEARCH_REST_S = 2 * EPOCH_S
"""The pause between a radio's searches: one epoch to send a probe, and one for its answer."""
_EAGER_SCANS = 40
"""Searches in a row that may find nothing before the radio pauses between them. Chosen: they take
at least 4 s, which is about as long as a passing train hides the APs."""
_HELD_UP_S = 1.5 * EPOCH_S
"""After so long an epoch, and in the next, answers may be overdue only because this host has not
yet read them."""


class Controller:
    def __init__(self, policy: Policy, settings: Settings) -> None:
        self.radios = [RadioState(index, settings) for index in range(settings.radios)]
        self.navigation, self.routes = Navigation(), Routes()
        self.watch = ApWatch(self.routes)
        self._networks = Networks(settings)
        self.paths = Paths()
        """Of the radios."""
        self.cellular = Cellular()
        self.decision = Decision(paths=(), reason="starting")
        self.policy, self._sampling = policy, Sampling()
        self._wished: dict[int, str] = {}
        self._is_in_a_takeover = self._is_idle = self._has_a_gap_ahead = False
        self._sharing = events.Sharing()
        self._ticked_s: float | None = None
        self._caught_up_s = 0.0
        self._configure(settings)

    @property
    def own_radios(self) -> list[RadioState]:
        return self.radios[: self.own_settings.radios]

    @property
    def has_a_ready_path(self) -> bool:
        return any(radio.ready for radio in self.radios) or bool(self.cellular.use.paths.working)

    @property
    def policy_takes_every_radio(self) -> bool:
        return len(self.radios) <= max_radios_of(self.policy)

    @property
    def _seen_radios(self) -> list[RadioState]:
        """Those that the policy sees."""
        sees_both_cabs = self._sharing.steers != "own" and self.policy_takes_every_radio
        return self.radios if sees_both_cabs else self.own_radios

    def _configure(self, own_settings: Settings) -> None:
        self.own_settings = own_settings
        settings = own_settings.with_more_radios(self._sharing.partners_radios)
        self._observing, self._ring_m = settings.observing, settings.ring_m
        self._networks.configure(settings)
        self.cellular.configure(settings.modems, self._sharing.partners_modems)
        if len(self.radios) != settings.radios:
            others = range(own_settings.radios, settings.radios)
            self.radios = self.own_radios + [RadioState(at, settings, True) for at in others]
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
            case _ if isinstance(event, events.LinkEvent):
                return self._hear_link(event, now_s)
            case events.Reloaded():
                self._configure(event.settings)
            case events.Routed():
                pass
            case _:
                return self._hear_radio(event, now_s)
        return []

    def _hear_link(self, event: events.LinkEvent, now_s: float) -> list[Command]:
        match event:
            case events.ModemReply():
                return self._settle(now_s) if self.cellular.hear(event, now_s) else []
            case events.Retried():
                return self._call_a_spare_back()
            case events.LinkDown():
                return self._lose_the_link(event, now_s)
            case events.Takeover():
                self._is_in_a_takeover = event.is_under_way
                self._excuse_the_paths(now_s)
                return []
            case events.Sharing():
                return self._share(event, now_s)
            case events.Steered():
                return self._follow_the_other_cab(event.command, now_s)

    def _call_a_spare_back(self) -> list[Command]:
        """A retry needs another path, and must not wait for that one's scan to end."""
        at_home = [radio for radio in self.radios if radio.ready and not radio.scanning]
        a_scan_has_caused_the_retry = not at_home
        if a_scan_has_caused_the_retry or self._sharing.steers == "nothing":
            return []
        away = [radio for radio in self._seen_radios if radio.ready and radio.scanning]
        needed = [radio for radio in away if _outlasts_a_fault_of_all(radio, at_home)]
        return [events.AbortScan(radio.index) for radio in needed[:1]]

    def _share(self, sharing: events.Sharing, now_s: float) -> list[Command]:
        before, self._sharing = self._sharing, sharing
        has_other_modems = sharing.partners_modems != before.partners_modems
        if sharing.partners_radios != before.partners_radios or has_other_modems:
            self._configure(self.own_settings)
        return self._settle(now_s)

    def _follow_the_other_cab(self, command: events.Steering, now_s: float) -> list[Command]:
        """Note what one of its radios has begun, or do with one of these what it asks."""
        radio = self.radios[command.radio]
        if isinstance(command, events.AbortScan):
            return [command] if radio.scanning and not radio.is_in_the_other_cab else []
        is_busy = radio.scanning or radio.phase is Phase.JOINING or not radio.takes_commands
        if is_busy and not radio.is_in_the_other_cab:
            return []
        if isinstance(command, events.Scan):
            radio.begin_scan(command.channels, now_s)
        else:
            radio.begin_join(command.ap, now_s)
        return self._settle(now_s) + ([] if radio.is_in_the_other_cab else [command])

    def _lose_the_link(self, event: events.LinkDown, now_s: float) -> list[Command]:
        if event.radio is None:
            self._is_in_a_takeover = False
        for radio in self.own_radios if event.radio is None else [self.radios[event.radio]]:
            radio.doubt(event.cause, now_s, blameless=event.refused)
        return self._settle(now_s)

    def _excuse_the_paths(self, now_s: float) -> None:
        for radio in self.radios:
            radio.excuse(now_s)

    def _hear_radio(self, event: events.RadioEvent, now_s: float) -> list[Command]:
        if event.radio >= len(self.radios):  # A late reply by a cab that has fallen silent since.
            return []
        radio = self.radios[event.radio]
        radio.take(event, now_s, self.navigation.odometer_m(now_s))
        if isinstance(event, events.ScanDone):
            self._networks.take_scan(event)
        if isinstance(event, events.Joined) and not self._observing:
            return [*self._settle(now_s), events.Probe(event.radio)]
        may_change_paths = radio.transitions or isinstance(event, events.ScanDone)
        return self._settle(now_s) if may_change_paths else []

    def _tick(self, tick: events.Tick, now_s: float) -> list[Command]:
        if self._is_in_a_takeover:
            self._excuse_the_paths(now_s)
        self._is_idle = tick.is_idle
        overdue = () if self._is_catching_up(now_s) else tick.overdue
        link_delay_s = max([radio.delay_s for radio in self.radios])
        for radio in self.radios:
            radio.link_delay_s, radio.draining = link_delay_s, False
            if self.paths.carrying == (radio.index,):
                radio.carried_s = now_s
            radio.end_epoch(radio.index in overdue, tick.wayside_hangs, now_s)
        commands = self._survey(self.navigation.reckoned_m(now_s), now_s)
        line = self.routes.handoff_map
        self.navigation.ring_m = line.ring_m if line and line.ring_m else self._ring_m
        position_m = None if self.watch.doubt.holds(now_s) else self.navigation.position_m(now_s)
        seen = self._observation(position_m, now_s)
        self.decision = self.policy.decide(seen)
        if self.cellular.modems:
            offsets_m = [radio.offset_m for radio in self.radios]
            self._has_a_gap_ahead = has_a_gap_ahead(seen, offsets_m)
            commands += self.cellular.end_epoch(tick, self._wifi_outlook(), now_s)
        if self.decision.note:
            commands.append(events.Note(self.decision.note))
        other_cab_steers = self._sharing.steers == "nothing"
        steered = [] if other_cab_steers else self._seen_radios
        moves = [move for radio in steered if (move := self._move(radio, now_s))]
        # The data leaves a radio before the radio leaves its AP.
        commands += self._settle(now_s) + moves
        link_replied_s = max([radio.replied_s for radio in self.radios])
        for radio in self.radios:
            carrying = radio.index in self.paths.carrying
            # A path that is not known to work is tried on one stream.
            gain = self.decision.multiplexing_gain if carrying and radio.ready else None
            if gain != radio.gain and not radio.is_in_the_other_cab:
                radio.gain = gain
                commands.append(events.UseGain(radio.index, gain))
            if radio.take_probe(Duty(carrying, other_cab_steers, link_replied_s), tick, now_s):
                commands.append(events.Probe(radio.index))
        return commands

    def _is_catching_up(self, now_s: float) -> bool:
        """Once an epoch."""
        if self._ticked_s is not None and now_s - self._ticked_s > _HELD_UP_S:
            self._caught_up_s = now_s + _HELD_UP_S
        self._ticked_s = now_s
        return now_s < self._caught_up_s

    def _wifi_outlook(self) -> WifiOutlook:
        return outlook_of(self.radios, self._has_a_gap_ahead)

    def _observation(self, position_m: float | None, now_s: float) -> Observation:
        foreign, radios = self._networks.foreign, self._seen_radios
        steers = self._sharing.steers != "nothing"
        return Observation(
            time_s=now_s,
            radios=tuple([radio.view(now_s, foreign[radio.index], steers) for radio in radios]),
            paths=tuple([index for index in self.paths.carrying if index < len(radios)]),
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
        """Place the epoch's samples on the track, and hold them against the map.

        Each cab does so for its own radios, by its own position feed.
        """
        commands: list[Command] = []
        direction = self.navigation.direction
        for radio in self.own_radios:
            behind_m = radio.offset_m * HEADING[direction] if direction else 0.0
            place_m = None if position_m is None else round(position_m - behind_m, 2)
            ssid = self._networks.ssid_of(radio.index)
            for ap, rss_dbm in radio.hearing.samples:
                sample = events.Sample(
                    ap, rss_dbm, place_m, ssid, self.navigation.route, radio.index
                )
                if self._sampling.keeps(sample, now_s):
                    commands.append(sample)
                    commands += self._on_another_route(self.routes.weigh(sample, direction, now_s))
                commands += self.watch.judge(sample, direction, now_s)
        for radio in self.radios:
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
        if radio.ap and radio.should_join_again(now_s) and not radio.scanning:
            radio.begin_join(radio.ap, now_s)
            return events.Join(radio.index, radio.ap, "no answer since the join", leaving=None)
        if radio.index in self.decision.scan or radio.phase is Phase.IDLE:
            return self._scan(radio, now_s)
        return None

    def _join(self, radio: RadioState, ap: str, now_s: float) -> Command | None:
        command = events.Join(radio.index, ap, self.decision.reason, radio.ap)
        if self._observing:  # A wish is noted once, and the radio stays where its manager has it.
            already_noted = self._wished.get(radio.index) == ap
            self._wished[radio.index] = ap
            return None if already_noted else command
        falters = radio.ready and not radio.scanning and not radio.delivers
        if not (self._may_move(radio) or (falters and not self._one_of_a_team_is_moving)):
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
        if radio.ready and not falters and self._awaits_fresh_proof(radio, now_s):
            return None
        radio.begin_join(ap, now_s)
        return command

    def _awaits_fresh_proof(self, leaving: RadioState, now_s: float) -> bool:
        """Rule 1, for an idle train: a spare that has rested may have died unnoticed."""
        stand_ins = self._stand_ins_for(leaving)
        if not self._is_idle or any(each.has_answered_lately(now_s) for each in stand_ins):
            return False
        for stand_in in stand_ins:
            stand_in.is_needed = True
        return bool(stand_ins)

    def _scan(self, radio: RadioState, now_s: float) -> Command | None:
        if self._observing or not self._may_move(radio):
            return None
        # On a ready radio, scan after scan would hide that the path has died.
        awaits_an_answer = radio.ready and radio.overdue
        is_resting = not radio.ready and now_s - radio.scan_s < self._search_rest_s(radio)
        # Messages have waited for its join, and a scan at once would add its own break to that.
        is_catching_up = radio.has_just_become_ready(now_s) and not self._stand_ins_for(radio)
        if awaits_an_answer or is_resting or is_catching_up:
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
        others = [other for other in self._seen_radios if other is not radio]
        has_a_stand_in = bool(self._stand_ins_for(radio))
        has_none_to_wait_for = all(other.out_of_order or other.stranded for other in others)
        return has_nothing_to_lose or has_a_stand_in or has_none_to_wait_for

    def _stand_ins_for(self, radio: RadioState) -> list[RadioState]:
        return [other for other in self._seen_radios if other is not radio and other.can_stand_in]

    @property
    def _one_of_a_team_is_moving(self) -> bool:
        """A crowded channel makes every radio on it falter, and they must not all leave at once."""
        is_a_team = len(self._seen_radios) > len(self.own_radios)
        return is_a_team and any(radio.phase is Phase.JOINING for radio in self._seen_radios)

    def _search_rest_s(self, radio: RadioState) -> float:
        another_radio_delivers = any(other.delivers for other in self._seen_radios)
        must_probe_its_ap = radio.associated
        searches_in_vain = radio.fruitless_scans > _EAGER_SCANS
        rests = another_radio_delivers or must_probe_its_ap or searches_in_vain
        return _SEARCH_REST_S if rests else 0.0

    def _settle(self, now_s: float) -> list[Command]:
        """Report what has changed, and fit the paths to the radios as they now are."""
        commands: list[Command] = []
        for radio in self.radios:
            commands += radio.transitions
            radio.transitions.clear()
        paths = self._grant(self.decision.paths)
        if paths != self.paths:
            commands.append(events.UsePaths(paths, self._why(paths)))
            self.paths = paths
        if self.cellular.modems or self.cellular.use.paths.working:
            commands += self.cellular.settle(self._wifi_outlook(), now_s)
        return commands

    def _grant(self, wanted: tuple[int, ...]) -> Paths:
        ready = [radio.index for radio in self.radios if radio.ready]
        if not ready:
            # With nothing better, paths that have only just stopped answering are worth trying.
            associated = [radio.index for radio in self.radios if radio.associated]
            return Paths(tuple([index for index in self.paths.working if index in associated]))
        # A radio that is away from its AP, or about to leave it, leads only if there is no other.
        away = [radio.index for radio in self.radios if radio.scanning or radio.draining]
        usable = [index for index in ready if index not in away] or ready
        granted = [index for index in dict.fromkeys(wanted) if index in usable]
        if granted:  # A copy that waits out a scan may still be in time, so copying goes on.
            scanning = [i for i in ready if i not in usable and not self.radios[i].draining]
            granted += [index for index in scanning if index in wanted]
        preferred = [index for index in dict.fromkeys(self.decision.spares) if index in usable]
        ranked = list(dict.fromkeys([*preferred, *usable, *ready]))
        carrying = granted or [self._stand_in(ranked[: len(usable)])]
        return Paths(tuple(carrying), tuple([index for index in ranked if index not in carrying]))

    def _stand_in(self, usable: list[int]) -> int:
        """The path that carries if no wish can be granted. `usable` is ranked, best first.

        One that carries already goes on, unless the policy could not see it and so choose another.
        """
        seen = [index for index in usable if index < len(self._seen_radios)] or usable
        return next((index for index in self.paths.carrying if index in seen), seen[0])

    def _why(self, paths: Paths) -> str:
        if paths.carrying == self.paths.carrying:
            if len(paths.spare) == len(self.paths.spare):
                return "another spare path is likelier to deliver"
            has_gained_one = len(paths.spare) > len(self.paths.spare)
            return "the spare path is ready" if has_gained_one else "the spare path is not ready"
        if paths.carrying == self.decision.paths:
            return self.decision.reason
        if not any(radio.ready for radio in self.radios):
            return "no path answers"
        if any(radio.scanning and radio.ready for radio in self.radios):
            return "the other radio is scanning"
        if any(radio.draining for radio in self.radios):
            return "the other radio is about to move"
        return "the only path that answers"


def _outlasts_a_fault_of_all(radio: RadioState, others: list[RadioState]) -> bool:
    """Whether one fault could silence all the others and spare it: of a radio, an AP or a cab."""
    aps = {other.ap for other in others}
    cabs = {other.is_in_the_other_cab for other in others}
    they_share_an_ap = len(aps) == 1 and radio.ap not in aps
    they_share_a_cab = radio.is_in_the_other_cab not in cabs
    return len(others) == 1 or they_share_an_ap or they_share_a_cab
