"""What the controller is told, and what it answers. Trip records store both as they are."""

from msgspec import Struct

from trainlink.wire import Paths


class _Entry(Struct, frozen=True, tag=True, omit_defaults=True):
    pass


class Tick(_Entry, frozen=True):
    """An epoch has passed, and its readings are in."""


class Reading(_Entry, frozen=True):
    """What the driver says, unchecked."""

    radio: int
    rss_dbm: float | None = None
    age_s: float = 0.0
    noise_dbm: float | None = None
    window: int = 1


class Found(Struct, frozen=True):
    ap: str
    channel: int
    rss_dbm: float


class ScanDone(_Entry, frozen=True):
    radio: int
    channels: tuple[int, ...]
    """Empty if the scan failed."""
    found: tuple[Found, ...] = ()


class Joined(_Entry, frozen=True):
    radio: int
    ap: str


class JoinFailed(_Entry, frozen=True):
    radio: int
    cause: str


class Left(_Entry, frozen=True):
    radio: int
    cause: str


class PathReply(_Entry, frozen=True):
    """The wayside has answered, by this radio, a frame that left by it."""

    radio: int
    round_trip_s: float


class LinkDown(_Entry, frozen=True):
    cause: str


Event = Tick | Reading | ScanDone | Joined | JoinFailed | Left | PathReply | LinkDown


class Scan(_Entry, frozen=True):
    radio: int
    channels: tuple[int, ...]


class Join(_Entry, frozen=True):
    radio: int
    ap: str
    reason: str
    leaving: str | None = None


class Probe(_Entry, frozen=True):
    radio: int


class UsePaths(_Entry, frozen=True):
    paths: Paths
    reason: str


class Transition(_Entry, frozen=True):
    """Asks for nothing but a line in the log."""

    radio: int
    old: str
    new: str
    cause: str


Command = Scan | Join | Probe | UsePaths | Transition
