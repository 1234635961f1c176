"""What the two daemons say to each other, on a channel of their own.

On the wire a message's flow number tells its family, as release 0.2 wrote them. Release 0.1 knows
only the fleet's, and is never sent the others.
"""

from typing import Annotated

import msgspec
from msgspec import Meta

from trainlink.protocol import fleet
from trainlink.protocol.wire import OWN_CHANNEL, Message
from trainlink.settings import Channel

_FLEET_FLOW, _ROUTING_FLOW, _SWITCH_FLOW = 0, 1, 2
_PROMPT = Channel(OWN_CHANNEL, "control")
_BULK = Channel(OWN_CHANNEL, "bulk", lifetime_ms=2000)

PublicKey = Annotated[bytes, Meta(min_length=32, max_length=32)]


class RouteRequest(msgspec.Struct, frozen=True):
    """The train asks for its subnet. It repeats this, so either end gets back what it has lost."""

    subnet: Annotated[str, Meta(max_length=18)]
    public_key: PublicKey
    path_mtu: Annotated[int, Meta(ge=1280, le=1500)]
    is_active: bool = True
    """False from the standby cab."""


class RouteAnswer(msgspec.Struct, frozen=True):
    to_key: PublicKey
    """The public key in the request that this answers."""
    refusal: Annotated[str, Meta(max_length=200)] | None = None
    public_key: PublicKey = bytes(32)
    peering: int = 0
    """Changes whenever the wayside has set the train up anew, and so needs a new handshake."""


class Pause(msgspec.Struct, frozen=True):
    """The wayside is about to hand over, so the train is to send nothing new."""


class Paused(msgspec.Struct, frozen=True):
    """The train has paused, and all that it had sent is acknowledged."""


DaemonMessage = fleet.Talk | RouteRequest | RouteAnswer | Pause | Paused

_SWITCH_WORDS: dict[type, bytes] = {Pause: b"pause", Paused: b"paused"}
_ROUTING_DECODERS = msgspec.msgpack.Decoder(RouteRequest), msgspec.msgpack.Decoder(RouteAnswer)


def encode(said: DaemonMessage) -> tuple[Channel, int, bytes]:
    """The channel, the flow and the payload."""
    match said:
        case Pause() | Paused():
            return _PROMPT, _SWITCH_FLOW, _SWITCH_WORDS[type(said)]
        case RouteRequest() | RouteAnswer():
            return _PROMPT, _ROUTING_FLOW, msgspec.msgpack.encode(said)
        case fleet.Hello() | fleet.Bulletin():
            return _PROMPT, _FLEET_FLOW, fleet.encode(said)
        case _:  # A file's transfer, or a part for the monitor.
            return _BULK, _FLEET_FLOW, fleet.encode(said)


def decode(message: Message) -> DaemonMessage | None:
    """None for what is no message of this release."""
    if message.flow == _SWITCH_FLOW:
        kinds = (kind for kind, word in _SWITCH_WORDS.items() if word == message.payload)
        return next((kind() for kind in kinds), None)
    if message.flow != _ROUTING_FLOW:
        return fleet.decode(message.payload)
    for decoder in _ROUTING_DECODERS:
        try:
            return decoder.decode(message.payload)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            continue
    return None
