"""The train's end of the link: one session, over its radios, its modems and the other cab's.

It uses the paths that the controller has chosen, as far as the wayside has answered on them.
"""

from collections.abc import Callable, Sequence

from onboard.core import events
from onboard.core.hang_watch import HangWatch
from onboard.core.idleness import Idleness
from onboard.core.message_tally import MessageTally
from onboard.core.modem_connections import ModemConnections
from onboard.core.path_numbers import PathNumbers
from onboard.core.proven_paths import ProvenPaths
from onboard.core.radio_association import RadioAssociation
from onboard.core.train_host import PathEnds, TrainHost
from trainlink.keys import Keys
from trainlink.protocol import daemon_messages, fleet
from trainlink.protocol.daemon_messages import DaemonMessage, Pause
from trainlink.protocol.link import APPLICATION_FIRST_S, Link, Relay
from trainlink.protocol.rtt import NEVER
from trainlink.protocol.seal import tunnel_key_of
from trainlink.protocol.session import Session
from trainlink.protocol.transport import Datagram, Scheduler, Timer, Transport
from trainlink.protocol.wire import (
    CELLULAR_PATHS,
    MAX_PATHS,
    MODEM_PATHS,
    OTHER_CABS_PATHS,
    OWN_CHANNEL,
    OWN_PATHS,
    RELAYED_MODEM_PATHS,
    RELAYED_PATHS,
    Frame,
    Kind,
    Paths,
    in_the_other_cab,
)
from trainlink.settings import Timers

_WIFI_DECIDES_S = 0.25
"""While a radio has been heard this lately, a modem that reaches another wayside is not believed.
Otherwise the train would turn from one to the other for as long as a pair is split."""


class Client:
    def __init__(
        self,
        session: Session,
        ends: Sequence[PathEnds],
        cab: int,
        keys: Keys | None,
        timers: Timers,
        scheduler: Scheduler,
        host: TrainHost,
    ) -> None:
        self.session = session
        self.link = Link(session, timers, scheduler, self.probe)
        self.link.addresses = {path: each.wayside_address for path, each in enumerate(ends)}
        self.link.on_retry = self._see_a_retry
        self.link.deliver = lambda messages, _: host.deliver(messages)
        self.numbers = PathNumbers(len(ends))
        self.pass_on: Callable[[int, Frame], None] = lambda *_: None
        """Takes each frame that has come for the other cab, and the path that it came by."""
        self._cab, self._host, self._paths = cab, host, ProvenPaths()
        self.radios = RadioAssociation(self.link, self._paths, ends, cab, scheduler, host)
        self.radios.keys, self.radios.on_closed = keys, self._forget_the_replies
        self._modems = ModemConnections((), cab, self.link, lambda *_: False)
        self._radio_heard_s = -NEVER
        self._path_of = {address: path for path, address in self.link.addresses.items()}
        self._round_trips_s: dict[int, float] = {}
        """By path, those that the controller has yet to hear of."""
        self._hang_watch, self._idleness, self._tally = HangWatch(), Idleness(), MessageTally()
        self._answer_timer = Timer(scheduler, self._answer)

    @property
    def keys(self) -> Keys | None:
        return self.radios.keys

    @property
    def is_served(self) -> bool:
        """The wayside has answered on the association, by a modem, or through the other cab."""
        return self.radios.is_up or self._paths.has_one_of((*MODEM_PATHS, *OTHER_CABS_PATHS))

    @property
    def chosen_paths(self) -> Paths:
        return self._paths.chosen

    def relays_by(self, path: int) -> bool:
        """Whether the wayside would take the other cab's frames by one of this PC's paths."""
        return self._is_served_by(path) and self.link.can_relay(path)

    def add_modems(self, metered: Sequence[bool], send: Callable[[int, bytes], bool]) -> None:
        """`metered` is by modem. `send` takes a path and a datagram."""
        self._modems = ModemConnections(metered, self._cab, self.link, send)

    def tunnel_key(self) -> bytes | None:
        """Without a connection, the other cab's is taken to be under the newest key."""
        if seal := self.link.seal:
            return seal.tunnel_key()
        return tunnel_key_of(self.keys.secrets[0]) if self.keys else None

    def close(self, now_s: float) -> None:
        self.radios.fast_reconnect.stop()
        self.session.expect_a_standby(False)  # So that none is looked for.
        self._paths.forget(range(MAX_PATHS))
        self.radios.hang_up("stopping", now_s)
        self.link.close()

    # What the controller and the daemon ask for.

    def end_epoch(self, now_s: float) -> events.Tick:
        """What has gone wrong on the link since the last call."""
        retried, lost, overdue = self.session.take_troubles(now_s)
        wayside_hangs = self._hang_watch.end_epoch(self.link.connection, now_s)
        self._idleness.count(*self.session.control_totals, now_s)
        has_a_standby = self.session.peer_has_a_standby or self._cab > 0
        radios, is_idle = self.numbers.radios_of(overdue), self._idleness.holds
        modems = tuple([path for path in overdue if path in CELLULAR_PATHS])
        sent, received = self._tally.end_epoch(*self.session.control_totals)
        return events.Tick(
            retried, lost, radios, wayside_hangs, is_idle, has_a_standby, modems, sent, received
        )

    def use(self, paths: Paths, now_s: float) -> None:
        """`paths` are the radios', in the controller's numbers."""
        before = self._paths.chosen
        self._paths.choose_radios(self.numbers.paths_of(paths))
        self._follow_the_choice(before, now_s)

    def use_modems(self, use: events.UseModems, now_s: float) -> None:
        before = self._paths.chosen
        self._paths.choose_modems(use)
        self._follow_the_choice(before, now_s)
        if not set(use.paths.carrying) <= set(before.carrying):
            self.session.announce()

    def take_role(self, is_active: bool, now_s: float) -> None:
        """This PC is one of two cabs. In a takeover, the standby lets the active one go first."""
        self.radios.fast_reconnect.take_role(is_active, now_s)
        other_cab_may_have_failed = is_active and self.link.other_cab
        if other_cab_may_have_failed:
            self._doubt_the_relay(OTHER_CABS_PATHS, now_s)

    def use_relay(self, relay: Relay | None, changed: Sequence[int], now_s: float) -> None:
        """The other cab can relay on the `changed` paths from now on, or no longer can."""
        self.link.other_cab = relay
        self._doubt_the_relay(changed, now_s)
        if any(map(self.link.reaches, changed)):
            self.session.side_reconnected()
        elif self.session.peer_has_a_standby and self.radios.is_up:
            # The other cab may have lost its association to a takeover. This cab learns of one
            # only when the new wayside answers one of its own frames with an ABORT.
            for path in self._paths.usable.among(OWN_PATHS).working:
                self.probe(path, now_s)
        self.link.flush(now_s)

    def probe(self, path: int, now_s: float) -> None:
        """The probe leaves with the link's next flush."""
        if path in OWN_PATHS:
            self.radios.probe(path, now_s)
        elif path in MODEM_PATHS:
            assert self.keys
            self._modems.probe(path, self.keys, now_s)
        else:
            # The new wayside has every train's backlog to serve, and relayed paths can wait.
            takeover = self.radios.fast_reconnect
            is_settling = takeover.is_on and self.link.connection
            if self.link.reaches(path) and not (is_settling or takeover.gives_way(now_s)):
                self.session.probe(path)

    def use_keys(self, keys: Keys | None, now_s: float) -> None:
        if keys != self.keys:
            self.radios.use_keys(keys, now_s)
            self._close_modems(list(self.link.modems), now_s)

    # What the transports tell.

    def received(self, transport: Transport, datagrams: list[Datagram], now_s: float) -> None:
        connection = self.link.connection
        assert connection
        self._hang_watch.hear_the_daemon()
        opening = connection.handshake.opening()
        if arrivals := connection.read(datagrams, now_s):
            on_paths = [(frame, self._path_of.get(source)) for frame, source in arrivals]
            self._take_arrivals(on_paths, now_s)
        elif opening != connection.handshake.opening():
            connection.heard_s = now_s
            self.radios.go_on_with_the_handshake(now_s)
            self._answer(now_s)

    def ended(self, transport: Transport, cause: str, now_s: float) -> None:
        """The wayside may be gone for both cabs, so nothing is relayed until it answers again."""
        self._doubt_the_relay(RELAYED_PATHS, now_s)
        self.radios.hang_up(cause, now_s)
        if self.link.other_cab or self.link.modems:
            self.link.flush(now_s)

    def received_by_relay(self, frame: Frame, its_path: int, now_s: float) -> None:
        """`its_path` is the other cab's own number for the path.

        The relay hands frames over one by one. The answer goes by the timer, so that one does for
        all that are waiting: one for each would keep a cab that has fallen behind from catching up.
        """
        if its_path in MODEM_PATHS and self._is_from_a_doubtful_wayside(frame, now_s):
            return
        self._hang_watch.hear_the_daemon()
        may_wait_s = self._take_frames([(frame, in_the_other_cab(its_path))], now_s)
        self._answer_by(now_s + may_wait_s)

    def received_by_modem(self, path: int, datagram: bytes, now_s: float) -> bool:
        """Returns whether the datagram was the wayside's."""
        frames, has_changed = self._modems.read(path, datagram, now_s)
        if has_changed:
            self._paths.forget([path])
            self._use_what_is_up(now_s)
            self.probe(path, now_s)
            self.link.flush(now_s)
        believed = [each for each in frames if not self._is_from_a_doubtful_wayside(each, now_s)]
        if believed:
            self._take_arrivals([(frame, path) for frame in believed], now_s)
        return has_changed or bool(frames)

    # The paths.

    def _follow_the_choice(self, before: Paths, now_s: float) -> None:
        """The wayside is told at once only of a path that it must stop using. It learns the rest
        from the next frame."""
        chosen = self._paths.chosen
        self._use_what_is_up(now_s)
        leader_has_stopped = not set(before.carrying[:1]) <= set(chosen.carrying)
        has_lost_a_path = not set(before.working) <= set(chosen.working)
        # For an idle train, the odd retry costs less than telling the wayside of every scan.
        is_urgent = has_lost_a_path or (leader_has_stopped and not self._idleness.holds)
        if is_urgent or not before.carrying:
            self.session.announce()

    def _is_served_by(self, own_path: int) -> bool:
        """Whether the wayside has answered on the connection that this path belongs to."""
        return own_path in self._paths if own_path in MODEM_PATHS else self.radios.is_up

    def _use_what_is_up(self, now_s: float) -> None:
        self.link.use(self._paths.usable, now_s)

    def _doubt_the_relay(self, paths: Sequence[int], now_s: float) -> None:
        self._paths.doubt_the_relay(paths, now_s)
        self._use_what_is_up(now_s)
        for path in paths:
            self.probe(path, now_s)

    def _close_modems(self, paths: Sequence[int], now_s: float) -> None:
        """Each opens a new connection."""
        self._paths.forget(paths)
        self._use_what_is_up(now_s)
        for path in paths:
            self._modems.close(path)
            self.probe(path, now_s)

    def _is_from_a_doubtful_wayside(self, by_modem: Frame, now_s: float) -> bool:
        is_of_this_session = not by_modem.is_relayed or by_modem.peer == self.session.number
        is_another_waysides = is_of_this_session and by_modem.session != self.session.peer
        wifi_decides = now_s - self._radio_heard_s < _WIFI_DECIDES_S
        return is_another_waysides and wifi_decides and by_modem.kind is not Kind.NOTICE

    def _leave_the_old_wayside(self, met_by: int, now_s: float) -> None:
        """UDP does not tell that its wayside is gone, and nor does SCTP without an AP."""
        self._close_modems([path for path in self.link.modems if path != met_by], now_s)
        self._paths.forget(RELAYED_MODEM_PATHS)
        if met_by in CELLULAR_PATHS:
            self._paths.forget([met_by, *RELAYED_PATHS])
            if self.radios.is_up:
                self.radios.hang_up("another wayside has answered by modem", now_s)
        self._use_what_is_up(now_s)

    def _see_a_retry(self, now_s: float) -> None:
        """New messages are held for a standby wayside once every path has gone unanswered.

        A retry takes only the likeliest spare. So the other spares are asked now, or more messages
        would go to a dead wayside with four paths than with two.
        """
        self._host.emit(events.Retried())
        other_spares = self.session.paths.spare[1:]
        if self.session.peer_has_a_standby and other_spares:
            for path in other_spares:
                self.probe(path, now_s)
            self.link.flush(now_s, with_retries=False)

    # Receiving.

    def _take_arrivals(self, arrivals: Sequence[tuple[Frame, int | None]], now_s: float) -> None:
        """By this PC's own connections. Each frame has its path, unless its source is unknown."""
        own, has_only_relayed = [], True
        for frame, path in arrivals:
            has_only_relayed &= frame.is_relayed
            if path is None or frame.train != self.session.train:
                self.session.counts["misrouted"] += 1
            elif frame.kind is Kind.NOTICE:
                self._hear_notice(frame.message.payload, path, now_s)
            else:
                self.link.heard_on(path, now_s)
                if frame.is_relayed:
                    self.pass_on(path, frame)
                else:
                    own.append((frame, path))
                    if not self._is_served_by(path):
                        # A straggler by another path must not keep a new connection's wayside out.
                        self.session.side_reconnected()
        if has_only_relayed:
            return
        if may_wait_s := self._take_frames(own, now_s):
            self._answer_by(now_s + may_wait_s)
        else:
            self._answer(now_s)

    def _take_frames(self, frames: list[tuple[Frame, int]], now_s: float) -> float:
        """Returns how long their answer may wait."""
        messages, round_trips_s = [], {}
        for frame, path in frames:
            peer = self.session.peer
            message, round_trip_s = self.session.receive(frame, path, now_s)
            if peer and self.session.peer != peer:
                self._leave_the_old_wayside(path, now_s)
            if path not in CELLULAR_PATHS:
                self._radio_heard_s = now_s
            if message is not None:
                messages.append(message)
            if round_trip_s is not None:
                round_trips_s[path] = round(round_trip_s, 6)
        has_messages = self.link.deliver_in_order(now_s) or messages
        carrying = self.session.paths.carrying
        is_routine = has_messages and carrying and round_trips_s.keys() <= set(carrying)
        self._round_trips_s |= round_trips_s
        self._host.deliver([each for each in messages if each.channel != OWN_CHANNEL])
        for path, round_trip_s in round_trips_s.items():
            self._take_proof(path, now_s - round_trip_s, now_s)
        for message in messages:
            if message.channel == OWN_CHANNEL:
                self._dispatch(daemon_messages.decode(message), now_s)
        return APPLICATION_FIRST_S if is_routine else 0.0

    def _answer_by(self, due_s: float) -> None:
        if due_s < self._answer_timer.due_s:
            self._answer_timer.start(due_s)

    def _dispatch(self, said: DaemonMessage | None, now_s: float) -> None:
        match said:
            case None:
                self.session.counts["garbage"] += 1
            case Pause():
                self.radios.pause(now_s)
            case fleet.Bulletin():
                self.session.expect_a_standby(said.has_a_standby)
                self._host.hear(said)
            case _:
                self._host.hear(said)

    def _hear_notice(self, notice: bytes, path: int, now_s: float) -> None:
        self.radios.diagnosis.notice(notice, path, self.radios.own_addresses, now_s)
        if path in OWN_PATHS and not self.radios.is_up:
            self._host.emit(events.LinkDown("the wayside does not serve it", refused=True))

    def _take_proof(self, path: int, asked_s: float, now_s: float) -> None:
        """The wayside has answered on the path."""
        if not self._paths.is_news(path, asked_s):
            return
        if path in OWN_PATHS:
            has_come_up = self.radios.see_an_answer()
        elif self.link.reaches(path):
            has_come_up = not self.is_served
        else:
            return
        self._paths.add(path)
        self._use_what_is_up(now_s)
        if has_come_up or path in self._paths.chosen.working:
            self.session.announce()
        if has_come_up:
            self._host.on_up()

    def _answer(self, now_s: float) -> None:
        """Tell the controller of the replies that have come, and acknowledge the messages."""
        self._answer_timer.stop()
        round_trips_s, self._round_trips_s = self._round_trips_s, {}
        for path, round_trip_s in round_trips_s.items():
            if path in OWN_PATHS:
                self.radios.diagnosis.answered(path)
            if path in CELLULAR_PATHS:
                self._host.emit(events.ModemReply(path, round_trip_s))
            else:
                self._host.emit(events.PathReply(self.numbers.radio_of(path), round_trip_s))
        self.radios.go_on(now_s)

    def _forget_the_replies(self) -> None:
        self._round_trips_s.clear()
