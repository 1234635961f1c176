"""Drives a `PairHost`: it gathers the facts for each tick, and hands each action to its doer."""

from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from typing import Protocol

import msgspec

from trainlink.protocol import pair
from trainlink.protocol.pair_messages import Addressee, ForwardedMessage, Heartbeat
from trainlink.protocol.pending import Pending
from trainlink.protocol.transport import Scheduler, Timer

HEARTBEAT, FORWARDED = 0, 1
"""Topics on the link to the partner. The daemon may use the others."""

_IN_DOUBT_S = 2 * pair.PARTNER_SILENT_S
"""The link to the partner breaks well within this time of a record that has not arrived."""


class Member(Protocol):
    """The wayside or the cab whose traffic the pair carries."""

    standby_lacks_links: str
    """The trouble when the standby has fewer links up than the active host."""

    def links_up(self, now_s: float) -> int:
        """How many of this host's links to the far end are up."""

    def is_drained(self) -> bool: ...

    def obey(self, step: pair.Step, now_s: float) -> None: ...

    def take_unsent(self, now_s: float) -> Iterable[tuple[Addressee, Pending]]:
        """The messages that the partner should send, now that this host is the standby."""

    def take_over(self, addressee: Addressee, pending: Pending, now_s: float) -> None:
        """Send one of the partner's messages."""

    def give_up(self, pending: Pending) -> None:
        """Count a message as lost that was handed to the partner, and may not have reached it."""

    def on_tick(self, partner: Heartbeat | None, now_s: float) -> None: ...


class Platform(Protocol):
    """The host's addresses, its keepalived, and its link to the partner."""

    def has_shared_address(self) -> bool: ...

    def has_keepalived(self) -> bool: ...

    def report_health(self, is_fit: bool) -> None:
        """keepalived takes a host that stops reporting for unfit."""

    def reaches_the_partner(self) -> bool: ...

    def send(self, topic: int, content: bytes) -> None: ...

    def log(self, text: str) -> None: ...


class PairDriver:
    def __init__(
        self, member: Member, platform: Platform, scheduler: Scheduler, now_s: float
    ) -> None:
        self.host = pair.PairHost(member.standby_lacks_links, now_s)
        self._member, self._platform = member, platform
        self._in_doubt: deque[tuple[float, Pending]] = deque()
        """The messages that were lately forwarded, and when."""
        self._ticked_s = now_s
        self._timer = Timer(scheduler, self._tick)
        self._timer.start(now_s)

    def close(self) -> None:
        self._timer.stop()

    def switch(self, now_s: float) -> None:
        self._obey(self.host.switch(now_s), now_s)
        self._tick(now_s)

    def cut_off(self, why: str, now_s: float) -> None:
        self._obey(self.host.cut_off(why, now_s), now_s)
        self._tick(now_s)

    def look(self, now_s: float) -> None:
        """On a sign that the addresses may have come, without waiting for the tick."""
        self._obey(self.host.follow(self._platform.has_shared_address(), now_s), now_s)

    def see_a_reconnection(self, now_s: float) -> None:
        self._obey(self.host.see_a_reconnection(now_s), now_s)

    def hear(self, topic: int, content: bytes, sent_s: float, now_s: float) -> None:
        """A record from the partner."""
        with suppress(msgspec.DecodeError):  # A later release may say what this one cannot read.
            if topic == HEARTBEAT:
                if self.host.hear(msgspec.msgpack.decode(content, type=Heartbeat), sent_s):
                    self._tick(now_s)
            elif topic == FORWARDED:
                forwarded = msgspec.msgpack.decode(content, type=ForwardedMessage)
                self._take_over(forwarded, sent_s, now_s)

    def _tick(self, now_s: float) -> None:
        host, member, platform = self.host, self._member, self._platform
        self._review_the_forwarded(now_s)
        facts = pair.Facts(
            has_shared_address=platform.has_shared_address(),
            has_keepalived=platform.has_keepalived(),
            links_up=member.links_up(now_s),
            is_drained=host.state is pair.State.DRAINING and member.is_drained(),
        )
        self._obey(host.tick(facts, now_s), now_s)
        platform.report_health(host.is_fit)
        member.on_tick(host.partner(now_s), now_s)
        self._timer.start(now_s + host.tick_after_s)

    def _obey(self, actions: list[pair.Action], now_s: float) -> None:
        for action in actions:
            match action:
                case Heartbeat():
                    self._platform.send(HEARTBEAT, msgspec.msgpack.encode(action))
                case pair.ForwardUnsent():
                    self._forward_unsent(now_s)
                case pair.Log(text):
                    self._platform.log(text)
                case _:
                    self._member.obey(action, now_s)

    def _forward_unsent(self, now_s: float) -> None:
        if not self._platform.reaches_the_partner():
            return
        for addressee, each in self._member.take_unsent(now_s):
            forwarded = ForwardedMessage(addressee, each.kind, each.message, each.expires_s - now_s)
            self._platform.send(FORWARDED, msgspec.msgpack.encode(forwarded))
            self._in_doubt.append((now_s, each))

    def _review_the_forwarded(self, now_s: float) -> None:
        """The time is that of the tick before, as a daemon that has hung has yet to see a break."""
        in_doubt, has_broken = self._in_doubt, not self._platform.reaches_the_partner()
        while in_doubt and has_broken:
            self._member.give_up(in_doubt.popleft()[1])
        while in_doubt and self._ticked_s - in_doubt[0][0] > _IN_DOUBT_S:
            in_doubt.popleft()
        self._ticked_s = now_s

    def _take_over(self, forwarded: ForwardedMessage, sent_s: float, now_s: float) -> None:
        if forwarded.is_sound:
            pending = Pending(forwarded.kind, forwarded.message, sent_s + forwarded.life_s)
            self._member.take_over(forwarded.addressee, pending, now_s)
