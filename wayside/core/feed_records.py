"""What a wayside tells a monitor. Times are by the wayside's wall clock."""

from typing import Literal

from msgspec import Struct

from trainlink.protocol.fleet import Part

KEY_PURPOSE = "monitor"
REQUEST = b"railhop feed 1"
"""All that a monitor ever says."""

SILENCE_S = 1.2
"""The shortest that a wayside tells of. A train's own measure of an incident is shorter, even on
an idle link, so a train that can report one of these will."""

NoticeKind = Literal["started", "stalled", "active", "standby", "reloaded", "train restarted"]


class _Record(Struct, frozen=True, tag=True, omit_defaults=True):
    time_s: float


class Notice(_Record, frozen=True):
    kind: NoticeKind
    subject: str = ""
    """The train, if it is about one."""
    lasted_s: float = 0.0


class Silence(_Record, frozen=True):
    """No frame has come from any of a train's PCs between `from_s` and now."""

    train: str
    from_s: float


class Relayed(_Record, frozen=True):
    train: str
    cab: int
    run: int
    """Changes when the PC's daemon restarts, and with it the parts' serial numbers."""
    part: Part


class KeyList(_Record, frozen=True):
    """By train, the ids of the keys that the wayside takes. The newest is first."""

    ids: dict[str, list[str]]


Record = Notice | Silence | Relayed | KeyList


class Pc(Struct, frozen=True, array_like=True):
    train: str
    cab: int
    """1 or 2, or 0 for a train's only PC."""
    is_connected: bool
    is_active: bool
    silent_s: float
    release: str
    """As far as its handshake shows it."""
    key_id: str | None
    sent: int
    received: int
    """These two count control messages ever since the wayside met it, as the train would."""
    troubles: list[str]


class RollCall(Struct, frozen=True):
    """How things stand. One comes each second, and none is kept for a monitor that is away."""

    time_s: float
    is_active: bool
    pcs: list[Pc]
    failed_aps: list[str]
    troubles: list[str]


class Batch(Struct, frozen=True):
    run: float
    """When the wayside's daemon started."""
    first: int
    """The number of the first record. Each run counts from 0."""
    records: list[Record]
    roll_call: RollCall | None = None
    version: Literal[1] = 1
