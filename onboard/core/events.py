"""What the controller is told, and what it answers. Trip records store both as they are."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from onboard.core.settings import RadioSetup, Settings
from policies.maps.handoff_map import HandoffMap
from policies.maps.profile import Direction
from policies.setup import Setup
from trainlink.protocol.wire import Paths


class _Entry(Struct, frozen=True, tag=True, omit_defaults=True):
    pass


class Tick(_Entry, frozen=True):
    """An epoch has passed, and its readings are in."""

    retried: bool = False
    """A message went unanswered in it, and was sent again."""
    lost: int = 0
    """Applications' control messages whose life ended in it, unanswered."""
    overdue: tuple[int, ...] = ()
    """The paths that have lost a frame in it, or on which an answer is overdue at its end."""
    wayside_hangs: bool = False
    """The wayside's kernel has answered in it and its daemon has not, so no path is to blame."""
    is_idle: bool = False
    """The applications send and receive few messages, or none."""
    has_a_standby: bool = False
    """The wayside has one, or this PC is one of two cabs."""
    overdue_modems: tuple[int, ...] = ()
    """The modems' paths on which an answer is overdue at its end."""
    sent: int = 0
    received: int = 0
    """The applications' control messages. To keep a record small, one epoch in twenty tells these
    for them all. Releases 0.1 and 0.2 did not count them."""


class Retried(_Entry, frozen=True):
    """A message has just been sent again, as the first in this epoch."""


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


class Authenticating(_Entry, frozen=True):
    """The AP has taken the radio, and an 802.1X exchange has begun or moved on."""

    radio: int


class JoinFailed(_Entry, frozen=True):
    radio: int
    cause: str


class Left(_Entry, frozen=True):
    radio: int
    cause: str


class RadioFault(_Entry, frozen=True):
    """The radio can take no command, as when it is missing or its driver hangs."""

    radio: int
    cause: str | None
    """None when the fault is over."""


class RadioChannels(_Entry, frozen=True):
    """The channels that the hardware has and the regulatory rules allow."""

    radio: int
    usable: tuple[int, ...]
    passive: tuple[int, ...] = ()
    """On these it may only listen for beacons."""


class PathReply(_Entry, frozen=True):
    """The wayside has answered, by this radio, a frame that left by it."""

    radio: int
    round_trip_s: float


class ModemReply(_Entry, frozen=True):
    """The same by a modem, which is named by its path's number on the wire."""

    path: int
    round_trip_s: float


class LinkDown(_Entry, frozen=True):
    cause: str
    radio: int | None = None
    """If only one path is concerned. Otherwise it is this PC's own connection."""
    refused: bool = False
    """No AP is to blame, as when the wayside's host has answered and its daemon has not."""


class Takeover(_Entry, frozen=True):
    """The link is following the wayside's addresses to its standby. If it fails, it is down."""

    is_under_way: bool


class Reloaded(_Entry, frozen=True):
    """The controller has been given a new policy, made from `setup`."""

    setup: Setup
    settings: Settings


class Position(_Entry, frozen=True):
    """A fix, just as the position feed sends it."""

    position_m: Annotated[float, Meta(ge=-1e8, le=1e8)]
    speed_mps: Annotated[float, Meta(ge=-200, le=200)] | None = None
    direction: Direction | None = None
    speed_error_mps: Annotated[float, Meta(ge=-200, le=200)] | None = None
    route: Annotated[str, Meta(max_length=64)] | int | None = None


class NewMap(_Entry, frozen=True):
    handoff_map: HandoffMap


class News(_Entry, frozen=True):
    """The wayside's word on the APs."""

    failed: tuple[str, ...]
    overruled: tuple[str, ...] = ()
    """This train's reports that it does not believe."""


class Routed(_Entry, frozen=True):
    """Only for the record: what the router has carried since the last of these."""

    control_packets_sent: int = 0
    control_packets_received: int = 0
    rest_bytes_sent: int = 0
    rest_bytes_received: int = 0


class Scan(_Entry, frozen=True):
    radio: int
    channels: tuple[int, ...]


class AbortScan(_Entry, frozen=True):
    """The radio is needed on its AP's channel. Its scan ends as one that has failed."""

    radio: int


class Join(_Entry, frozen=True):
    radio: int
    ap: str
    reason: str
    leaving: str | None = None


Steering = Scan | AbortScan | Join


class Sharing(_Entry, frozen=True):
    """Which of the other cab's radios this cab can use. They follow its own in number."""

    partners_radios: tuple[RadioSetup, ...] = ()
    steers: Literal["own", "both cabs", "nothing"] = "own"
    """Whose radios this cab's policy moves. It is "nothing" while the other cab steers them all."""
    partners_modems: tuple[bool, ...] = ()
    """For each of the other cab's modems, whether it is metered."""


class Steered(_Entry, frozen=True):
    """The other cab's controller has given this command, for one of its radios or one of these."""

    command: Steering


_JoinEvent = Authenticating | Joined | JoinFailed | Left
RadioEvent = Reading | ScanDone | _JoinEvent | RadioFault | RadioChannels | PathReply
LinkEvent = ModemReply | Retried | LinkDown | Takeover | Sharing | Steered
Event = Tick | RadioEvent | LinkEvent | Reloaded | Position | NewMap | News | Routed


class Probe(_Entry, frozen=True):
    radio: int


class UsePaths(_Entry, frozen=True):
    paths: Paths
    reason: str


class ProbeModem(_Entry, frozen=True):
    path: int


class UseModems(_Entry, frozen=True):
    """These paths join the radios'. The spares come after those of the radios."""

    paths: Paths
    reason: str
    leads: bool = False
    """The modem that carries goes before any radio."""


class UseGain(_Entry, frozen=True):
    """Send with this multiplexing gain."""

    radio: int
    gain: float | None


class Transition(_Entry, frozen=True):
    """Asks for nothing but a line in the log."""

    radio: int
    old: str
    new: str
    cause: str


class Sample(_Entry, frozen=True):
    """Keep this for the survey. No signal means that the AP was listened for and missed."""

    ap: str
    rss_dbm: float | None
    position_m: float | None
    ssid: str | None = None
    """Where the radios keep to different ones."""
    route: str | None = None
    """Where the position feed names it."""
    radio: int | None = None
    """Releases 0.1 and 0.2 did not say."""


class Report(_Entry, frozen=True):
    """Tell the wayside that an AP has failed, or recovered."""

    ap: str
    failed: bool
    reason: str


class Note(_Entry, frozen=True):
    """From the policy, for the log."""

    text: str


PathCommand = Probe | UsePaths | ProbeModem | UseModems
Command = UseGain | Note | Steering | PathCommand | Transition | Sample | Report
