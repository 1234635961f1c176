"""One host of a pair, as a state machine. docs/architecture.md has its diagram.

keepalived chooses the active host, and gives it the shared addresses. This machine follows that
choice. To hand over, it tells keepalived that its host is unfit. It is fit again afterwards, and
keepalived's `nopreempt` keeps it the standby.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from msgspec.structs import replace

from trainlink.protocol.pair_messages import Heartbeat
from trainlink.protocol.rtt import NEVER

PARTNER_SILENT_S = 0.5
"""Five heartbeats missed."""

_TICK_S = 0.05
_HANDOVER_TICK_S = 0.003
"""Messages wait during a handover, so its steps follow one another quickly."""
_HEARTBEAT_EVERY_S = 0.095
"""Every second tick. A heartbeat also goes at once when anything in it changes."""
_WEAKER_S = 0.095
"""How long a host is the weaker before it hands over. A fault that strikes both hosts does not
show on both at the same moment."""
_LATELY_S = 0.2
"""Two heartbeats. An older word of the partner's links is no reason to hand over to it."""
_DRAIN_S = 0.2
"""The longest drain. Every train waits meanwhile, and half of a message's life must be left."""
_YIELD_S = 0.5
"""A partner that has not taken over by then will not."""
_FIRST_HOLD_DOWN_S = 10.0
_LONGEST_HOLD_DOWN_S = 600.0
"""A handover that fails cuts every train off for a moment, so each failure doubles the wait."""
_ANNOUNCE_AGAIN_S = 0.05
"""At the soonest, since every AP broadcasts an announcement. A train reconnects in half of it."""
_STARTING_S = 1.0
"""For the partner to be reached and keepalived to choose. Nothing is a trouble before."""
_SETTLING_S = 0.25
"""After a change of role, for the partner's next heartbeats to come."""

_DIFFERENT = "the two hosts' configs or keys differ. Give both the same, and reload"
_HELD_DOWN = "the partner did not take over when it was asked to. See its keepalived's log"


class State(Enum):
    STANDBY = auto()
    ACTIVE = auto()
    DRAINING = auto()
    """Finishing what is under way, before a handover."""
    YIELDING = auto()
    """Unfit, until the partner has taken over."""
    HOLD_DOWN = auto()
    """Fit again after a handover that failed, and not to try another by itself for a while."""


class Event(Enum):
    HAS_THE_ADDRESS = auto()
    LACKS_THE_ADDRESS = auto()
    SWITCH_ASKED = auto()
    PARTNER_IS_BETTER = auto()
    CUT_OFF = auto()
    """This host can serve nobody."""
    DRAINED = auto()
    PARTNER_TOOK_OVER = auto()
    TIMED_OUT = auto()


TRANSITIONS = {
    (State.STANDBY, Event.HAS_THE_ADDRESS): State.ACTIVE,
    (State.ACTIVE, Event.LACKS_THE_ADDRESS): State.STANDBY,
    (State.ACTIVE, Event.SWITCH_ASKED): State.DRAINING,
    (State.ACTIVE, Event.PARTNER_IS_BETTER): State.DRAINING,
    (State.ACTIVE, Event.CUT_OFF): State.YIELDING,
    (State.DRAINING, Event.LACKS_THE_ADDRESS): State.STANDBY,
    (State.DRAINING, Event.DRAINED): State.YIELDING,
    (State.DRAINING, Event.TIMED_OUT): State.YIELDING,
    (State.DRAINING, Event.CUT_OFF): State.YIELDING,
    (State.YIELDING, Event.PARTNER_TOOK_OVER): State.STANDBY,
    (State.YIELDING, Event.TIMED_OUT): State.HOLD_DOWN,
    (State.HOLD_DOWN, Event.SWITCH_ASKED): State.DRAINING,
    (State.HOLD_DOWN, Event.CUT_OFF): State.YIELDING,
    (State.HOLD_DOWN, Event.PARTNER_TOOK_OVER): State.STANDBY,
    (State.HOLD_DOWN, Event.TIMED_OUT): State.STANDBY,
}
"""An event that is not listed for a state changes nothing in it."""


class Facts(NamedTuple):
    """What the host finds about itself at a tick."""

    has_shared_address: bool
    has_keepalived: bool
    links_up: int
    is_drained: bool


@dataclass(frozen=True)
class TakeRole:
    is_active: bool


@dataclass(frozen=True)
class BeginToDrain:
    """Finish what is under way, and begin nothing new."""


@dataclass(frozen=True)
class LetGo:
    """The shared addresses are about to leave."""


@dataclass(frozen=True)
class Announce:
    """Tell the networks that the shared addresses are here."""


@dataclass(frozen=True)
class ForwardUnsent:
    """Hand the messages that have not been sent to the partner."""


@dataclass(frozen=True)
class Log:
    text: str


Step = TakeRole | BeginToDrain | LetGo | Announce
"""What the wayside or the cab has to do about its own traffic."""
Action = Step | ForwardUnsent | Log | Heartbeat
"""A heartbeat is to be sent."""


class PairHost:
    def __init__(self, standby_lacks_links: str, now_s: float) -> None:
        """`standby_lacks_links` is the trouble when the standby has fewer than the active host."""
        self.state = State.STANDBY
        self.is_active = False
        """Whether this host has the shared addresses. In a handover, the state does not tell."""
        self.setup = ""
        self._standby_lacks_links = standby_lacks_links
        self._actions: list[Action] = []
        self._deadline_s = NEVER
        """When the present state times out."""
        self._hold_down_s = _FIRST_HOLD_DOWN_S
        self._weaker_since_s = NEVER
        self._quiet_until_s = now_s + _STARTING_S
        """No trouble is reported before this."""
        self._is_the_only_active = False
        self._announced_s = -NEVER
        self._own = Heartbeat()
        self._own_sent_s = -NEVER
        self._partner = Heartbeat()
        self._partner_heard_s = -NEVER

    @property
    def is_fit(self) -> bool:
        """What keepalived is to be told."""
        return self.state is not State.YIELDING

    @property
    def tick_after_s(self) -> float:
        return _HANDOVER_TICK_S if self.state in (State.DRAINING, State.YIELDING) else _TICK_S

    def partner(self, now_s: float) -> Heartbeat | None:
        """None while the partner is silent."""
        return self._partner if now_s - self._partner_heard_s < PARTNER_SILENT_S else None

    def obstacle(self, now_s: float) -> str | None:
        """Why the standby could not take over now."""
        own = replace(self._own, is_active=self.is_active)
        return obstacle(own, self.partner(now_s), self._standby_lacks_links)

    def troubles(self, now_s: float) -> list[str]:
        if now_s < self._quiet_until_s:
            return []
        partner, found = self.partner(now_s), [*filter(None, [self.obstacle(now_s)])]
        if partner and partner.setup != self.setup:
            found.append(_DIFFERENT)
        if partner and self.state is State.HOLD_DOWN:
            found.append(_HELD_DOWN)
        return found

    def hear(self, heartbeat: Heartbeat, sent_s: float) -> bool:
        """Returns whether the heartbeat is news, which calls for a tick at once."""
        before, self._partner, self._partner_heard_s = self._partner, heartbeat, sent_s
        return heartbeat != before

    def follow(self, has_shared_address: bool, now_s: float) -> list[Action]:
        """Between ticks, on a sign that the addresses may have come."""
        self._follow(has_shared_address, now_s)
        return self._take_actions()

    def switch(self, now_s: float) -> list[Action]:
        """The operator asks for a handover. It is refused unless the standby is ready."""
        if self.is_active and self.obstacle(now_s) is None:
            self._hand_over(Event.SWITCH_ASKED, "as asked", now_s)
        return self._take_actions()

    def cut_off(self, why: str, now_s: float) -> list[Action]:
        """Hand over without draining, if the standby was ready when it was last heard."""
        partner = self.partner(now_s)
        if self.is_active and partner and partner.could_take_over:
            self._hand_over(Event.CUT_OFF, why, now_s)
        return self._take_actions()

    def see_a_reconnection(self, now_s: float) -> list[Action]:
        """A peer that this host was serving has had to connect again.

        If both hosts are active, two networks may lead to different ones, and each then resets the
        other's connections. An announcement from either makes all the networks agree.
        """
        both_may_be_active = self.is_active and not self._hears_the_partner(now_s)
        if not both_may_be_active or now_s - self._announced_s < _ANNOUNCE_AGAIN_S:
            return []
        self._announced_s = now_s
        return [Announce()]

    def tick(self, facts: Facts, now_s: float) -> list[Action]:
        partner = self.partner(now_s)
        if self.state is State.DRAINING and facts.is_drained:
            self._step(Event.DRAINED, now_s)
        if partner and partner.is_active and not facts.has_shared_address:
            self._step(Event.PARTNER_TOOK_OVER, now_s)
        if now_s > self._deadline_s:
            self._step(Event.TIMED_OUT, now_s)
        self._follow(facts.has_shared_address, now_s)
        self._hand_over_if_weaker(facts.links_up, now_s)
        self._announce_if_the_doubt_is_over(now_s)
        self._send_heartbeat(facts, now_s)
        if partner and not self.is_active and (partner.is_active or not self.is_fit):
            self._actions.append(ForwardUnsent())
        return self._take_actions()

    def _step(self, event: Event, now_s: float) -> bool:
        """Returns whether the event has changed the state."""
        if (state := TRANSITIONS.get((self.state, event))) is None:
            return False
        self.state, self._deadline_s, self._weaker_since_s = state, NEVER, NEVER
        if event is Event.PARTNER_TOOK_OVER:
            self._hold_down_s = _FIRST_HOLD_DOWN_S
        if state is State.DRAINING:
            self._deadline_s = now_s + _DRAIN_S
            self._actions.append(BeginToDrain())
        elif state is State.YIELDING:
            self._deadline_s = now_s + _YIELD_S
            self._actions.append(LetGo())
        elif state is State.HOLD_DOWN:
            self._deadline_s = now_s + self._hold_down_s
            self._hold_down_s = min(2 * self._hold_down_s, _LONGEST_HOLD_DOWN_S)
        return True

    def _hand_over(self, event: Event, why: str, now_s: float) -> None:
        if (self.state, event) in TRANSITIONS:
            self._actions.append(Log(f"handing over, {why}"))
            self._step(event, now_s)

    def _follow(self, has_shared_address: bool, now_s: float) -> None:
        if has_shared_address != self.is_active:
            self.is_active = has_shared_address
            self._quiet_until_s = max(self._quiet_until_s, now_s + _SETTLING_S)
            self._actions.append(
                Log(f"this host is {'active' if self.is_active else 'the standby'}")
            )
            self._actions.append(TakeRole(self.is_active))
            if self.is_active and self._partner.is_active:
                self._correct_the_partners_last_word()
        self._step(Event.HAS_THE_ADDRESS if self.is_active else Event.LACKS_THE_ADDRESS, now_s)

    def _correct_the_partners_last_word(self) -> None:
        """The partner said that it was active, and this host has its addresses now."""
        if self._partner.is_yielding:
            self._partner = replace(self._partner, is_active=False)
        else:  # The partner has most likely failed. If not, it will soon say so again.
            self._partner_heard_s = -NEVER

    def _hand_over_if_weaker(self, links_up: int, now_s: float) -> None:
        own = replace(self._own, links_up=links_up)
        is_weaker = self._hears_the_partner(now_s) and self._partner.would_do_better_than(own)
        if not (self.is_active and is_weaker):
            self._weaker_since_s = NEVER
        elif now_s - self._weaker_since_s > _WEAKER_S:
            # A host with no link has nothing to lose, so neither a drain nor a hold-down delays it.
            event = Event.PARTNER_IS_BETTER if links_up else Event.CUT_OFF
            self._hand_over(event, "since the standby is better connected", now_s)
        else:
            self._weaker_since_s = min(self._weaker_since_s, now_s)

    def _announce_if_the_doubt_is_over(self, now_s: float) -> None:
        """A partner that was active, or silent, may have drawn a network to itself meanwhile."""
        was_the_only_active = self._is_the_only_active
        partner_stands_by = self._hears_the_partner(now_s) and not self._partner.is_active
        self._is_the_only_active = self.is_active and partner_stands_by
        if self._is_the_only_active and not was_the_only_active:
            self._actions.append(Announce())

    def _hears_the_partner(self, now_s: float) -> bool:
        return now_s - self._partner_heard_s < _LATELY_S

    def _send_heartbeat(self, facts: Facts, now_s: float) -> None:
        heartbeat = Heartbeat(
            self.is_active, facts.has_keepalived, not self.is_fit, facts.links_up, self.setup
        )
        if heartbeat != self._own or now_s - self._own_sent_s > _HEARTBEAT_EVERY_S:
            self._own, self._own_sent_s = heartbeat, now_s
            self._actions.append(heartbeat)

    def _take_actions(self) -> list[Action]:
        actions, self._actions = self._actions, []
        return actions


def obstacle(own: Heartbeat, partner: Heartbeat | None, standby_lacks_links: str) -> str | None:
    """Why the standby could not take over now. Both hosts come to the same answer."""
    if partner is None:
        return "the partner does not answer. Check that it runs, with the same key"
    if own.is_active and partner.is_active:
        return "both hosts are active. Check that keepalived runs on both, and that VRRP passes"
    if not (own.is_active or partner.is_active):
        return "neither host is active. See keepalived's log"
    active, standby = (own, partner) if own.is_active else (partner, own)
    if not (standby.has_keepalived and active.has_keepalived):
        host = "active host" if standby.has_keepalived else "standby"
        return f"keepalived does not run on the {host}. Start it"
    if standby.is_yielding:
        return "a switch is under way"
    return standby_lacks_links if standby.links_up < max(active.links_up, 1) else None
