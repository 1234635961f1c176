"""Two hosts that serve as one: what they tell each other, and when the standby could take over.

keepalived chooses the active one, and gives it the shared addresses. Railhop only follows that,
and tells keepalived whether its own host is fit to be chosen.
"""

from typing import Annotated

import msgspec

from trainlink.protocol.wire import Kind, Message
from trainlink.settings import Metrics, Port, require_address
from userfiles.schema import Section, require

PAIR_PORT = 7301
TALK_FLOW = 2
"""Of the daemons' own channel, between a wayside and a train. Release 0.1 is never sent these."""
PAUSE, PAUSED = b"pause", b"paused"
"""Before a planned switch: send nothing new. And the answer: all that was sent is acknowledged."""
PAUSE_S = 0.4
"""At most. Chosen: within a control message's life, so a switch that fails loses none."""

Addressee = tuple[str, int | None]
"""A train's name. Then None for a routed packet, or the numbering that a message's flow is in."""


class Pairing(Section, frozen=True, omit_defaults=True, kw_only=True):
    partner: str
    """The other host's own address."""
    port: Port = PAIR_PORT

    def __post_init__(self) -> None:
        require_address(self.partner, "partner")

    def require_own_port(self, metrics: Metrics | None) -> None:
        """Both are TCP, and the pair's listens on every address."""
        clash = metrics is not None and metrics.port == self.port
        require(not clash, "metrics.port", f"{self.port} is also pair.port. Give each its own.")


class Heartbeat(msgspec.Struct, frozen=True):
    """How one host stands."""

    is_active: bool = False
    has_keepalived: bool = False
    is_yielding: bool = False
    ways: Annotated[int, msgspec.Meta(ge=0)] = 0
    """To the other end of the link, that work."""
    setup: str = ""
    """A digest of what both must have alike."""

    @property
    def is_willing(self) -> bool:
        return self.has_keepalived and not self.is_yielding

    @property
    def could_take_over(self) -> bool:
        return self.is_willing and not self.is_active and self.ways > 0

    def would_do_better_than(self, active: "Heartbeat") -> bool:
        return self.could_take_over and self.ways > active.ways


class ForwardedMessage(msgspec.Struct, frozen=True):
    """A message that a host has not sent, and no longer has, for its partner to send."""

    addressee: Addressee
    kind: Kind
    message: Message
    life_s: float


def obstacle(own: Heartbeat, partner: Heartbeat | None, no_way: str) -> str | None:
    """Why the standby could not take over now. `no_way` words a lack of ways."""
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
    return no_way if standby.ways < max(active.ways, 1) else None


def label_of(train: str, cab: int) -> str:
    """Names one of a train's PCs. The first keeps the train's name, as a lone one does."""
    return f"{train} (cab {cab})" if cab > 1 else train
