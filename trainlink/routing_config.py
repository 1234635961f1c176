"""The parts of `routing` that mean the same in the train's config and in the wayside's."""

from collections.abc import Iterable
from ipaddress import IPv4Address, IPv4Network
from typing import Annotated, Literal

from msgspec import Meta

from trainlink.protocol.packets import PACKET_CHANNEL, PROTOCOLS, PROTOCOLS_WITH_PORTS
from trainlink.settings import Channel, Milliseconds, Port
from userfiles.schema import Section, require

NEEDS_KEYS = "a subnet belongs to a key. Remove `insecure`, and make keys with `railhop key new`."


class ControlRule(Section, frozen=True, omit_defaults=True):
    """A packet is control if all that is given here holds for it."""

    protocol: Literal["icmp", "tcp", "udp", "sctp"] | Annotated[int, Meta(ge=0, le=255)] | None = (
        None
    )
    port: Port | None = None
    """Its source or its destination."""
    last_port: Port | None = None
    """Makes a range of them."""
    dscp: Annotated[int, Meta(ge=0, le=63)] | None = None

    def __post_init__(self) -> None:
        is_empty = self.protocol is None and self.port is None and self.dscp is None
        require(not is_empty, "protocol", "a rule needs this, a port or a dscp. Add one.")
        has_ports = self.protocol is None or self.protocols[0] in PROTOCOLS_WITH_PORTS
        require(has_ports or not self.port, "port", f"{self.protocol} has none. Remove it.")
        is_a_range = self.last_port is None or (self.port and self.port <= self.last_port)
        require(is_a_range, "last_port", "needs a port that is not above it. Give one.")

    @property
    def protocols(self) -> tuple[int, ...]:
        """Empty for any."""
        if self.protocol is None:
            return PROTOCOLS_WITH_PORTS if self.port else ()
        return (PROTOCOLS[self.protocol] if isinstance(self.protocol, str) else self.protocol,)


class Routing(Section, frozen=True, omit_defaults=True, kw_only=True):
    control: tuple[ControlRule, ...] = ()
    lifetime_ms: Milliseconds | None = None

    @property
    def channel(self) -> Channel:
        return Channel(PACKET_CHANNEL, "control", self.lifetime_ms)


def subnet_of(text: str, key: str = "") -> IPv4Network:
    try:
        loose = IPv4Network(text, strict=False)
    except ValueError:
        loose = None
    require(
        loose and "/" in text, key, f"{text!r} is not an IPv4 subnet. Write one like 10.100.1.0/24."
    )
    assert loose
    is_exact = IPv4Address(text.partition("/")[0]) == loose.network_address
    require(is_exact, key, f"{text} is a host in a subnet. Write {loose}.")
    return loose


def require_outside(addresses: Iterable[str | None], subnet: IPv4Network, key: str) -> None:
    for address in filter(None, addresses):
        require(
            IPv4Address(address) not in subnet,
            key,
            f"{subnet} holds {address}, by which the link itself runs. Keep the two apart.",
        )
