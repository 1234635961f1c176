"""What happened on one train's ride, as any engine reports it. Times count from its departure."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct, field


class Request(Struct):
    sent_s: float
    answers_s: list[float] = field(default_factory=list)
    """When the application got each answer. There should be one."""


class Percentiles(Struct, frozen=True):
    p50: float | None = None
    p99: float | None = None
    max: float | None = None

    @classmethod
    def of(cls, values: Sequence[float]) -> "Percentiles":
        return cls(*np.percentile(values, (50, 99, 100)).round(2).tolist()) if values else cls()


class FlowResult(Struct, frozen=True):
    """What became of the UDP packets from one address and port to another."""

    train: str
    source: str
    destination: str
    is_control: bool
    sent: int
    lost: int
    doubled: int
    overtaken: int
    """Packets that arrived after a later one."""
    delay_ms: Percentiles
    """The delay from sender to receiver, one way."""
    longest_gap_ms: float
    """The longest time between two arrivals."""


class Handling(Struct, frozen=True):
    h2: float
    trip_time_error_s: float
    needless_brakings: int


class Ride(Struct, kw_only=True):
    requests: list[Request]
    associations: list[tuple[float, int, int | None]]
    """Time, radio and AP, or None when the radio has lost its AP."""
    paths: list[tuple[float, tuple[int, ...]]]
    """Each change of the radios that carry data."""
    messages_on_wire: int
    """Distinct control messages, both ways."""
    transmissions: int
    """Of those messages, with every copy and retransmission."""
    scans: list[tuple[float, float, int]] = []
    """From when until when which radio was away from its AP's channel."""
    airtime_s: float = 0.0
    """Of its data frames in both directions, with every attempt."""
    bulk_bytes: int = 0
    """That came back to the application."""
    routed_bytes: int = 0
    """Of the rest, both ways, as WireGuard counts them."""
    cellular_bytes: int = 0
    """Both ways, with IP headers."""
    handling: Handling | None = None
    flows: list[FlowResult] = []
    """The flows of a user's own programs in the lab."""
