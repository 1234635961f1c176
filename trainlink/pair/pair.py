"""One host of a pair. It follows keepalived's choice, and yields when asked or when it is weaker.

    active --switch--> draining --drained--> yielding --the partner has taken over--> standby

To yield, it tells keepalived that it is unfit. It is fit again afterwards, and keepalived's
`nopreempt` keeps it the standby.
"""

import asyncio
import logging
from collections.abc import Iterable
from contextlib import suppress

import msgspec

from trainlink.keys import Keys
from trainlink.pair import host
from trainlink.pair.fitness import Fitness
from trainlink.pair.partner_link import SILENT_S, PartnerLink
from trainlink.process.status import PairStatus
from trainlink.protocol import pair_messages
from trainlink.protocol.fleet import digest_of
from trainlink.protocol.pair_messages import Addressee, ForwardedMessage, Heartbeat, Pairing
from trainlink.protocol.retransmission import Pending
from trainlink.protocol.rtt import NEVER
from trainlink.sockets import local
from trainlink.sockets.clock import now_s

log = logging.getLogger("railhop")

_BEAT, _PARCEL = 0, 1
"""Topics. A subclass may use the others."""
_TICK_S, _QUICK_TICK_S = 0.05, 0.003
"""The second is for a switch, during which messages wait."""
_BEAT_EVERY_S = 0.095
"""Each second tick, and at once when anything changes."""
_WEAKER_S = 0.095
"""For this long, before it yields. What fails both hosts does not show on both at one moment."""
_DRAIN_S = 0.2
"""At most. Every train waits meanwhile, and half of a message's life is left for the rest."""
_YIELD_S = 0.5
"""A partner that has not taken over by then will not."""
_STARTING_S = 1.0
"""For the partner to be reached and keepalived to choose. Nothing is a trouble before."""
_DIFFERENT = "the two hosts' configs or keys differ. Give both the same, and reload"


class Pair:
    """A subclass fills in `ways`, and those of the methods after it that it needs."""

    NO_WAY: str
    """The trouble, when the standby has fewer ways than the active one."""

    def __init__(self, role: str, config: Pairing, shared: str, keys: Keys | None) -> None:
        """The active host has the address `shared`."""
        self.is_active, self._setup, self._shared = False, "", shared
        self._own, self._beaten_s = Heartbeat(), -NEVER
        self._partner, self._partner_heard_s = Heartbeat(), -NEVER
        self._weaker_since_s = self._drain_until_s = self._yield_until_s = NEVER
        self._began_s = NEVER
        self._fitness = Fitness(role)
        self.link = PartnerLink(config, keys, self._hear)
        self._loop = asyncio.get_running_loop()
        self._next_tick = self._loop.call_soon(self._tick)

    def ways(self) -> int:
        """To the other end of the link, that work."""
        raise NotImplementedError

    def take_role(self) -> None:
        """`is_active` has changed."""

    def begin_to_drain(self) -> None:
        """Finish what is under way, and begin nothing new."""

    def is_drained(self) -> bool:
        return True

    def let_go(self) -> None:
        """The shared addresses are about to leave."""

    def give_up_unsent(self) -> Iterable[tuple[Addressee, Pending]]:
        """The messages that the partner should send, now that this host is the standby."""
        return ()

    def take_over(self, addressee: Addressee, pending: Pending) -> None:
        """One of the partner's."""

    def on_tick(self) -> None:
        """At each tick."""

    def hear(self, topic: int, content: bytes) -> None:
        """What the partner says on a subclass's topics."""

    @property
    def partner(self) -> Heartbeat | None:
        return self._partner if now_s() - self._partner_heard_s < SILENT_S else None

    @property
    def is_yielding(self) -> bool:
        return self._yield_until_s < NEVER

    def close(self) -> None:
        self._next_tick.cancel()
        self._fitness.close()
        self.link.close()

    def status(self) -> PairStatus:
        partner = self.partner
        its_role = "silent" if partner is None else "active" if partner.is_active else "standby"
        return PairStatus(self.is_active, its_role, standby_ready=self._obstacle() is None)

    def troubles(self) -> list[str]:
        partner = self.partner
        if now_s() < self._began_s + _STARTING_S:
            return []
        differs = partner is not None and partner.setup != self._setup
        return [
            *filter(None, [self._obstacle()]),
            *[_DIFFERENT] * differs,
            *self._fitness.troubles(),
        ]

    def reload(self, keys: Keys | None, *alike: object) -> None:
        """`alike` is what both hosts must have the same of."""
        self.link.use_keys(keys)
        self._setup = digest_of(msgspec.json.encode(alike, order="deterministic"))

    def switch(self) -> None:
        """Hand over to the standby, if that is ready."""
        if self.is_active and self._obstacle() is None:
            self._hand_over("as asked")
            self._tick()

    def yield_at_once(self, why: str) -> None:
        """Hand over without draining, if the standby was ready when it was last heard."""
        partner = self.partner
        if self.is_active and not self.is_yielding and partner and partner.could_take_over:
            log.info("handing over, %s", why)
            self._drain_until_s = -NEVER
            self._tick()

    def look(self) -> None:
        """Also for a sign that the addresses may have come, without waiting for the tick."""
        if local.has_address(self._shared) != self.is_active:
            self.is_active = not self.is_active
            log.info("this host is %s", "active" if self.is_active else "the standby")
            if self.is_active and self._partner.is_active:
                # Its last word is out of date, or it will soon repeat it.
                self._partner_heard_s = -NEVER
            self.take_role()

    def _obstacle(self) -> str | None:
        return pair_messages.obstacle(self._own, self.partner, self.NO_WAY)

    def _tick(self) -> None:
        now = now_s()
        self._began_s = min(self._began_s, now)
        self.look()
        self._yield_if_weaker(now)
        self._go_on_with_the_switch(now)
        self._fitness.report_health(not self.is_yielding)
        self._beat(now)
        self._pass_on_unsent(now)
        self.on_tick()
        is_switching = self.is_yielding or self._drain_until_s < NEVER
        self._next_tick.cancel()
        self._next_tick = self._loop.call_later(
            _QUICK_TICK_S if is_switching else _TICK_S, self._tick
        )

    def _yield_if_weaker(self, now: float) -> None:
        partner = self.partner
        if not (self.is_active and partner and partner.would_do_better_than(self._own)):
            self._weaker_since_s = NEVER
        elif now - self._weaker_since_s > _WEAKER_S:
            self._hand_over("since the standby is better connected")
        else:
            self._weaker_since_s = min(self._weaker_since_s, now)

    def _hand_over(self, why: str) -> None:
        if not self.is_yielding and self._drain_until_s == NEVER:
            log.info("handing over, %s", why)
            self._drain_until_s = now_s() + _DRAIN_S
            self.begin_to_drain()

    def _go_on_with_the_switch(self, now: float) -> None:
        if self._drain_until_s < NEVER and (now > self._drain_until_s or self.is_drained()):
            self._drain_until_s, self._yield_until_s = NEVER, now + _YIELD_S
            self.let_go()
        partner = self.partner
        is_done = partner is not None and partner.is_active and not self.is_active
        if self.is_yielding and (is_done or now > self._yield_until_s):
            self._yield_until_s = self._weaker_since_s = NEVER
            if partner and not is_done:
                log.warning("the partner has not taken over. See its keepalived's log")

    def _beat(self, now: float) -> None:
        is_due = now - self._beaten_s > _BEAT_EVERY_S
        has_keepalived = host.has_keepalived() if is_due else self._own.has_keepalived
        beat = Heartbeat(self.is_active, has_keepalived, self.is_yielding, self.ways(), self._setup)
        if is_due or beat != self._own:
            self._own, self._beaten_s = beat, now
            self.link.send(_BEAT, msgspec.msgpack.encode(beat))

    def _pass_on_unsent(self, now: float) -> None:
        partner = self.partner
        has_handed_over = not self.is_active and partner and (partner.is_active or self.is_yielding)
        if has_handed_over and self.link.is_up:
            for addressee, each in self.give_up_unsent():
                parcel = ForwardedMessage(addressee, each.kind, each.message, each.expires_s - now)
                self.link.send(_PARCEL, msgspec.msgpack.encode(parcel))

    def _hear(self, topic: int, content: bytes, age_s: float) -> None:
        with suppress(msgspec.DecodeError):  # From a later release.
            if topic == _BEAT:
                self._take_beat(msgspec.msgpack.decode(content, type=Heartbeat), age_s)
            elif topic == _PARCEL:
                parcel = msgspec.msgpack.decode(content, type=ForwardedMessage)
                expires_s = now_s() + parcel.life_s - age_s
                self.take_over(parcel.addressee, Pending(parcel.kind, parcel.message, expires_s))
            else:
                self.hear(topic, content)

    def _take_beat(self, beat: Heartbeat, age_s: float) -> None:
        before, self._partner, self._partner_heard_s = self._partner, beat, now_s() - age_s
        if beat != before:
            self._tick()
