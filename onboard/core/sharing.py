"""Lets a train's two cabs use each other's radios. It has no I/O and no clock.

Each cab passes on what its radios report, so both controllers know every radio. Each also relays
its partner's frames on its own connection. The active cab steers all the radios, if its policy
can. A cab that stops hearing its partner forgets the partner's radios, and steers its own.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

import msgspec
from msgspec.structs import replace

from onboard.core import events
from onboard.core.client import Client
from onboard.core.controller import Controller
from onboard.core.sharing_messages import (
    RADIO_NEWS,
    RELAY_HEADER,
    RELAYED_FRAME,
    CabReport,
    RadioNews,
)
from policies.interface import EPOCH_S
from trainlink.protocol import wire, wire_v2
from trainlink.protocol.rtt import NEVER

_PARTNER_SILENT_S = 3 * EPOCH_S
"""One report may be late, as when the partner waits for its CPU. After three, it is gone."""
_STALE_S = 2 * EPOCH_S
"""What has taken this long from the partner is not used. Its frames have been retried by then."""
_NEWS_DECODER = msgspec.msgpack.Decoder(RadioNews)


class SharingHost(Protocol):
    def emit(self, event: events.Event) -> None:
        """Tell the controller."""

    def tell_the_partner(self, topic: int, content: bytes) -> None: ...


class RadioSharing:
    def __init__(
        self,
        cab: int,
        controller: Controller,
        client: Client,
        is_active: Callable[[], bool],
        host: SharingHost,
    ) -> None:
        self.forwards_best_effort = True
        """Whether this PC's kernel would pass the partner's best-effort traffic on."""
        self._cab, self._controller, self._client = cab, controller, client
        self._is_active, self._host = is_active, host
        self._own = range(controller.own_settings.radios)
        self._partner: CabReport | None = None
        """The partner's last report, unless the partner has fallen silent since."""
        self._heard_s = -NEVER
        self._sharing = events.Sharing()
        """What the controller was last told."""
        self._standing: dict[tuple[int, type], events.RadioEvent] = {}
        """By radio and kind, the last event that still holds."""
        self._readings: list[events.Reading] = []
        self._wire_version = 0
        self._reported_relaying: tuple[bool, tuple[int, ...]] = False, ()
        self._partner_relays_by: set[int] = set()
        """In the partner's own numbers."""
        client.pass_on = self._pass_on

    @property
    def is_on(self) -> bool:
        return bool(self._sharing.partners_radios)

    def partner_forwards_best_effort(self) -> bool:
        return self._partner is not None and self._partner.forwards_best_effort

    def obstacle(self) -> str | None:
        """Why the radios are not shared, if the wayside is the cause."""
        if self._partner and wire.VERSION in (self._wire_version, self._partner.wire_version):
            return "the wayside's release is too old for the cabs to share radios. Upgrade it"
        return None

    # What this cab tells its partner.

    def see_step(self, event: events.Event, commands: list[events.Command], now_s: float) -> None:
        """The controller has handled an event."""
        if isinstance(event, events.RadioEvent):
            if event.radio in self._own:
                self._pass_the_event_on(event)
        elif isinstance(event, events.LinkDown) and event.refused:
            self._excuse_own_radios(event)
        moves = [each for each in commands if isinstance(each, events.Steering)]
        if isinstance(event, events.Steered) and event.command.radio in self._own and not moves:
            self._refuse(event.command)
        for move in moves:
            if isinstance(move, events.Join):
                self._standing.pop((move.radio, events.Joined), None)
            if not isinstance(event, events.Steered):
                self._tell(move)
        if isinstance(event, events.Tick):
            if self._partner and now_s - self._heard_s > _PARTNER_SILENT_S:
                self._partner = None
            self._settle(now_s)
            self._report()
        elif self._relaying() != self._reported_relaying:
            self._report()

    def can_relay(self, path: int) -> bool:
        return path in self._partner_relays_by

    def relay(self, path: int, frame: wire.Frame, life_ms: int, now_s: float) -> None:
        """One of this cab's frames, for the partner to send."""
        self._hand_over(path, frame, life_ms)

    def _pass_on(self, path: int, frame: wire.Frame) -> None:
        """One of the wayside's frames, which has come for the partner."""
        self._hand_over(path, frame, life_ms=0)

    def _hand_over(self, path: int, frame: wire.Frame, life_ms: int) -> None:
        content = RELAY_HEADER.pack(path, life_ms) + wire_v2.encode(frame)
        self._host.tell_the_partner(RELAYED_FRAME, content)

    def _relaying(self) -> tuple[bool, tuple[int, ...]]:
        """Whether this cab can relay by its radios, and by which modems it can."""
        client = self._client
        modems = tuple(filter(client.relays_by, client.link.modems))
        return client.relays_by(wire.OWN_PATHS[0]), modems

    @property
    def _wants_to_steer_both(self) -> bool:
        return self.is_on and self._controller.policy_takes_every_radio and self._is_active()

    def _report(self) -> None:
        if self._client.radios.is_up and (connection := self._client.link.connection):
            self._wire_version = connection.handshake.wire_version
        can_relay, relaying_modems = self._reported_relaying = self._relaying()
        if relaying_modems:
            self._wire_version = wire_v2.VERSION
        report = CabReport(
            radios=self._controller.own_settings.radio_setups(),
            standing=tuple(self._standing.values()),
            readings=tuple(self._readings),
            wire_version=self._wire_version,
            can_relay=can_relay,
            hears_the_partner=self._partner is not None,
            wants_to_steer_both=self._wants_to_steer_both,
            forwards_best_effort=self.forwards_best_effort,
            modems=self._controller.own_settings.modems,
            relaying_modems=relaying_modems,
        )
        self._readings.clear()
        self._host.tell_the_partner(RADIO_NEWS, msgspec.msgpack.encode(report))

    def _pass_the_event_on(self, event: events.RadioEvent) -> None:
        match event:
            case events.PathReply():  # Each cab's session proves every path for itself.
                return
            case events.Reading():
                self._readings.append(event)
                return
            case events.Joined() | events.RadioFault() | events.RadioChannels():
                self._standing[event.radio, type(event)] = event
            case events.Left() | events.JoinFailed():
                self._standing.pop((event.radio, events.Joined), None)
        self._tell(event)

    def _excuse_own_radios(self, event: events.LinkDown) -> None:
        """The partner must not blame their APs either."""
        for radio in self._own:
            if event.radio in (None, radio):
                self._tell(replace(event, radio=radio))

    def _refuse(self, request: events.Steering) -> None:
        if isinstance(request, events.AbortScan):  # The scan has ended by itself.
            return
        if isinstance(request, events.Scan):
            self._tell(events.ScanDone(request.radio, ()))
            return
        self._tell(events.JoinFailed(request.radio, "the radio is busy"))
        if joined := self._standing.get((request.radio, events.Joined)):
            self._tell(joined)

    def _tell(self, news: RadioNews) -> None:
        if self._partner:
            self._host.tell_the_partner(RADIO_NEWS, msgspec.msgpack.encode(news))

    # What the partner tells this cab.

    def hear(self, topic: int, content: bytes, age_s: float, now_s: float) -> None:
        if age_s > _STALE_S:
            self._start_afresh(now_s)
            return
        # A later release may say what this one cannot read.
        with suppress(msgspec.DecodeError, UnicodeError, wire.GarbageError):
            if topic == RELAYED_FRAME and len(content) > RELAY_HEADER.size:
                self._hear_frame(content, now_s)
            elif topic == RADIO_NEWS:
                self._hear_news(_NEWS_DECODER.decode(content), now_s)

    def _start_afresh(self, now_s: float) -> None:
        """News has been dropped, so each cab must learn anew how the other's radios stand."""
        if self._partner:
            self._partner = None
            self._settle(now_s)
            self._report()

    def _hear_frame(self, content: bytes, now_s: float) -> None:
        path, life_ms = RELAY_HEADER.unpack_from(content)
        frame = wire_v2.decode(content[RELAY_HEADER.size :], self._client.session.train)
        if not frame.is_relayed:
            raise wire.GarbageError
        is_for_the_wayside = life_ms > 0
        if is_for_the_wayside and self._client.relays_by(path):
            self._client.link.relay(path, frame, life_ms, now_s)
        elif not is_for_the_wayside and path in self._partners_paths():
            self._client.received_by_relay(frame, path, now_s)

    def _hear_news(self, news: RadioNews, now_s: float) -> None:
        if isinstance(news, CabReport):
            self._partner, self._heard_s = news, now_s
            self._settle(now_s)
            self._emit_about_the_partner(*news.readings)
        elif not isinstance(news, events.Steering):
            self._emit_about_the_partner(news)
        elif (radio := self._own_number_of(news.radio)) is not None:
            self._host.emit(events.Steered(replace(news, radio=radio)))

    def _own_number_of(self, partners_number: int | None) -> int | None:
        """This cab's number for a radio. None if the controller does not know the radio."""
        theirs = range(len(self._own), len(self._own) + len(self._sharing.partners_radios))
        in_the_partners_order: list[int] = [*theirs, *self._own] if theirs else []
        if partners_number is None or not 0 <= partners_number < len(in_the_partners_order):
            return None
        return in_the_partners_order[partners_number]

    def _emit_about_the_partner(self, *news: events.RadioEvent | events.LinkDown) -> None:
        for event in news:
            radio = self._own_number_of(event.radio)
            if radio is not None and radio not in self._own:
                self._host.emit(replace(event, radio=radio))

    def _settle(self, now_s: float) -> None:
        """Tell the controller and the client whatever has changed."""
        partner, before = self._partner, self._sharing
        sharing = self._sharing_with(partner) if partner else events.Sharing()
        if sharing != before:
            self._sharing = sharing
            self._host.emit(sharing)
        if partner and len(sharing.partners_radios) != len(before.partners_radios):
            self._emit_about_the_partner(*partner.standing)
        self._follow_the_relay(now_s)

    def _partners_paths(self) -> list[int]:
        """In the partner's own numbers."""
        radios, modems = len(self._sharing.partners_radios), len(self._sharing.partners_modems)
        return [*wire.OWN_PATHS[:radios], *wire.MODEM_PATHS[:modems]]

    def _follow_the_relay(self, now_s: float) -> None:
        partner, before = self._partner, self._partner_relays_by
        self._partner_relays_by = relays_by = {
            path
            for path in self._partners_paths()
            if partner
            and (partner.can_relay if path in wire.OWN_PATHS else path in partner.relaying_modems)
        }
        if changed := sorted(map(wire.in_the_other_cab, relays_by ^ before)):
            self._client.use_relay(self if relays_by else None, changed, now_s)
        for radio in sorted(
            (before - relays_by).intersection(self._partners_paths(), wire.OWN_PATHS)
        ):
            cause = "the other cab has no connection"
            self._emit_about_the_partner(events.LinkDown(cause, radio, refused=True))

    def _sharing_with(self, partner: CabReport) -> events.Sharing:
        versions = self._wire_version, partner.wire_version
        wayside_takes_relayed_frames = wire_v2.VERSION in versions and wire.VERSION not in versions
        if not (partner.hears_the_partner and wayside_takes_relayed_frames):
            return events.Sharing()
        # While both cabs are active, the first has its way.
        if self._wants_to_steer_both and not (partner.wants_to_steer_both and self._cab > 1):
            return events.Sharing(partner.radios, "both cabs", partner.modems)
        if partner.wants_to_steer_both:
            return events.Sharing(partner.radios, "nothing", partner.modems)
        return events.Sharing(partner.radios, "own", partner.modems)
