"""What the two hosts of a pair tell each other."""

import math
from typing import Annotated

import msgspec

from trainlink.protocol.wire import MAX_HOLD_MS, MAX_PAYLOAD_BYTES, OWN_CHANNEL, Kind, Message

Addressee = tuple[str, int | None]
"""A train's name. Then None for a routed packet, or the numbering that a message's flow is in."""

_LONGEST_LIFE_S = 60.0
"""The most that a config's `lifetime_ms` allows."""


class Heartbeat(msgspec.Struct, frozen=True):
    """How one host stands."""

    is_active: bool = False
    has_keepalived: bool = False
    is_yielding: bool = False
    links_up: Annotated[int, msgspec.Meta(ge=0)] = msgspec.field(default=0, name="ways")
    """How many of this host's links to the far end are up."""
    setup: str = ""
    """A digest of the settings and keys that both hosts must have alike."""

    @property
    def could_take_over(self) -> bool:
        is_willing = self.has_keepalived and not self.is_yielding
        return is_willing and not self.is_active and self.links_up > 0

    def would_do_better_than(self, active: "Heartbeat") -> bool:
        return self.could_take_over and self.links_up > active.links_up


class ForwardedMessage(msgspec.Struct, frozen=True):
    """An application's message that a host has not sent, and hands to its partner to send."""

    addressee: Addressee
    kind: Kind
    message: Message
    life_s: float
    """What was left of the message's life when it was handed over."""

    @property
    def is_sound(self) -> bool:
        """Whether a frame could carry it. The partner's word is not taken for that."""
        message = self.message
        return (
            self.kind in (Kind.CONTROL, Kind.BULK)
            and 0 <= message.channel < OWN_CHANNEL
            and 0 <= message.flow <= 0xFFFF
            and 0 <= message.hold_ms <= MAX_HOLD_MS
            and len(message.payload) <= MAX_PAYLOAD_BYTES
            and -math.inf < self.life_s <= _LONGEST_LIFE_S
        )
