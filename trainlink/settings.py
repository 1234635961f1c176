"""The parts of a config file that mean the same on the train and at the wayside."""

from collections.abc import Iterable
from ipaddress import IPv4Address
from typing import Annotated, Literal

from msgspec import Meta

from trainlink.protocol.wire import BULK, CONTROL, MAX_HOLD_MS, Kind, Message
from userfiles.schema import Section, require

DEFAULT_PORT = 7300
PAIR_PORT = 7301
DEFAULT_MODEM_PORT = 7310
CONTROL_PORT, BULK_PORT, POSITION_PORT = 7400, 7401, 7402

NO_KEYS_MEND = (
    "missing. Make keys with `railhop key new`, or set `insecure: true` to run without any."
)

VERSION_2_NEEDS_KEYS = "needs keys. Remove `insecure`, and make keys with `railhop key new`."

Port = Annotated[int, Meta(ge=1, le=65535)]
Milliseconds = Annotated[int, Meta(ge=1, le=60_000)]
HoldMs = Annotated[int, Meta(ge=1, le=MAX_HOLD_MS)]

DEFAULT_HOLD_MS = 100
"""The usual deadline of a control message. A retry that takes longer is late in any case."""


class Timers(Section, frozen=True):
    """Floors for the kernel's SCTP timers. The waits that matter follow each path's round trip."""

    rto_min_ms: Milliseconds = 40
    rto_max_ms: Milliseconds = 60
    sack_delay_ms: Annotated[int, Meta(ge=1, le=500)] = 10

    def __post_init__(self) -> None:
        require(self.rto_max_ms >= self.rto_min_ms, "rto_max_ms", "is below rto_min_ms. Raise it.")


class Metrics(Section, frozen=True):
    port: Port = 9470
    address: str = "127.0.0.1"

    def __post_init__(self) -> None:
        require_listening_address(self.address)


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


class Channel(Section, frozen=True, omit_defaults=True):
    id: Annotated[int, Meta(ge=1, le=254)]
    """The same at both ends. It is also the SCTP stream."""
    kind: Literal["control", "bulk"] = "control"
    lifetime_ms: Milliseconds | None = None
    ordered: bool = False
    """Whether the peer delivers each flow that this end sends in its order."""
    hold_ms: HoldMs = DEFAULT_HOLD_MS

    def message(self, flow: int, payload: bytes) -> Message:
        return Message(self.id, flow, payload, self.hold_ms if self.ordered else 0)

    @property
    def frame_kind(self) -> Kind:
        return CONTROL if self.kind == "control" else BULK

    @property
    def lifetime_s(self) -> float:
        return (self.lifetime_ms or (500 if self.kind == "control" else 30_000)) / 1000


def require_keys_for_order(channels: Iterable[Channel], is_insecure: bool) -> None:
    """Only version 2 of the wire can tell a flow's order, and the handshake agrees on that."""
    for index, channel in enumerate(channels):
        require(
            not (is_insecure and channel.ordered),
            f"channels[{index}].ordered",
            VERSION_2_NEEDS_KEYS,
        )


def label_of(train: str, cab: int) -> str:
    """Names one of a train's PCs. The first keeps the train's name, as a lone one does."""
    return f"{train} (cab {cab})" if cab > 1 else train


def is_train_name(name: str) -> bool:
    return name.isprintable() and 0 < len(name.encode()) <= 64


def require_address(address: str, key: str) -> None:
    try:
        usable = not (parsed := IPv4Address(address)).is_unspecified and not parsed.is_multicast
    except ValueError:
        usable = False
    require(usable, key, f"{address!r} is not a host's IPv4 address. Write one like 10.1.0.1.")


def require_listening_address(address: str, key: str = "address") -> None:
    if address != "0.0.0.0":
        require_address(address, key)


def parse_endpoint(text: str, key: str = "") -> tuple[str, int]:
    """Split `address:port`."""
    address, _, port = text.rpartition(":")
    require(
        address and port.isdecimal() and 0 < int(port) < 65536,
        key,
        f"{text!r} is not an address and a port. Write one like 127.0.0.1:7400.",
    )
    require_listening_address(address, key)
    return address, int(port)
