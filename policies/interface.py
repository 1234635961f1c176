"""What a policy sees each epoch, and what it answers. Radios and paths are numbered from 0."""

from collections.abc import Mapping
from typing import Protocol

from msgspec import Struct

from policies.maps.handoff_map import HandoffMap
from policies.maps.profile import Direction

EPOCH_S = 0.05
"""The decision epoch of Zhu et al. (2012), at which their channel matrices were measured."""
PROOF_S = 1.0
"""An AP that passes no data for this long is given up, however strong. Chosen: just over the 0.8 s
in which the kernel gives up a silent one."""
NO_SIGNAL_DBM = -128.0
"""Weaker than any reading. Drivers use it to say that they have none."""

FALTERING = 0.75
"""A path that delivers less than this has just left a message unanswered."""

_UNHEARD_PROOF_S = PROOF_S / 4
"""For an AP that is not heard either. Its reading took 0.35 s to go stale, so less will do."""


class Sighting(Struct, frozen=True):
    """An AP as one radio last heard it."""

    rss_dbm: float
    """The latest reading."""
    mean_dbm: float
    """Smoothed over the last few readings."""
    heard_s: float
    """When, on the clock of `Observation.time_s`."""
    channel: int | None = None
    """None if the driver has not said."""


class RadioView(Struct, frozen=True, kw_only=True):
    ap: str | None = None
    """The AP that the radio is on, or is joining."""
    ready: bool = False
    """The wayside has answered on this path, and still does."""
    scanning: bool = False
    """It is away on other channels, and its data waits meanwhile."""
    swept: bool = False
    """It has scanned every channel of the line lately, so `heard` lacks no AP in reach."""
    silent_s: float = 0.0
    """How long the radio has had its AP without being ready."""
    rss_dbm: float | None = None
    """The latest signal of `ap`. None if that is stale, absent or impossible."""
    mean_dbm: float | None = None
    """The same, smoothed."""
    noise_dbm: float = -95.0
    """The driver's figure, or else the config's."""
    offset_m: float = 0.0
    """How far the radio trails the point whose position the feed gives."""
    window: int = 1
    """SCTP's congestion window on this path, in the MTUs that the kernel is told of."""
    heard: Mapping[str, Sighting] = {}
    """The APs heard lately, `ap` among them."""
    delivered: float = 1.0
    """How much of what was lately asked on this path was answered promptly, from 0 to 1."""
    round_trip_s: float = 0.0
    """The path's mean. 0 until it has answered."""
    scanned_s: float = float("-inf")
    """When its last scan began or, if that is over, ended."""
    scanned_channels: tuple[int, ...] = ()
    """Of the last scan that has ended."""
    out_of_order: bool = False
    """It can neither scan nor join, so its partner has to roam alone. It may still have a path.

    Every radio is shown so to the standby cab's policy, while the active cab steers them.
    """
    foreign: frozenset[str] = frozenset()
    """The APs that are known to be of another network than the one that this radio keeps to."""
    stranded: bool = False
    """Its own network has given it no path for a while, so its partner has to roam alone."""
    excused: bool = False
    """The wayside hangs or its standby is taking over, so this path is not to blame for what has
    lately gone unanswered."""
    in_other_cab: bool = False
    """The other cab's PC relays for it."""

    @property
    def snr_db(self) -> float | None:
        return None if self.mean_dbm is None else self.mean_dbm - self.noise_dbm

    @property
    def lost(self) -> bool:
        """The radio has an AP that is no longer heard, or that passes no data."""
        return self.silent_s > (_UNHEARD_PROOF_S if self.mean_dbm is None else PROOF_S)

    @property
    def strength_dbm(self) -> float:
        """For comparing radios: `mean_dbm`, with a missing signal weaker than any other."""
        return NO_SIGNAL_DBM if self.mean_dbm is None else self.mean_dbm


class Observation(Struct, frozen=True, kw_only=True):
    time_s: float
    """On a clock that never steps, and whose zero means nothing."""
    radios: tuple[RadioView, ...]
    """This PC's, in the order of its config. The other cab's follow, if the policy has room."""
    paths: tuple[int, ...] = ()
    """The radios that carry data now."""
    position_m: float | None = None
    """Reckoned from the position feed. None without one, or once it is stale."""
    speed_mps: float = 0.0
    """As the feed gives it, or reckoned from its positions. 0 without a feed."""
    speed_error_mps: float | None = None
    """How far the train is below its planned speed, if the feed says."""
    unanswered_s: float = 0.0
    """For how long the wayside has been asked on every path, and not answered."""
    direction: Direction | None = None
    """`up` toward higher positions, or `down`. None until the train has moved."""
    handoff_map: HandoffMap | None = None
    """Of the route that the train is on."""
    failed_aps: frozenset[str] = frozenset()
    """As this train has found, or the wayside has said."""
    ring_m: float | None = None
    """On a ring, the length after which `position_m` begins again."""


class Decision(Struct, frozen=True, kw_only=True):
    """A wish. The controller grants as much of it as its three rules allow."""

    paths: tuple[int, ...]
    """The radios to carry data, best first. Bulk traffic takes the first."""
    reason: str
    """Why, in a few words, for the log and the record."""
    aps: tuple[str | None, ...] = ()
    """Each radio's AP. None, or no entry, leaves the radio where it is."""
    scan: tuple[int, ...] = ()
    """The radios to look for other APs. A radio with no AP looks without being told."""
    multiplexing_gain: float | None = None
    """For the radios that carry data. To go above 1, give the policy a `streams` attribute."""
    note: str | None = None
    """Something for the log and the record, such as a change of plan."""
    look_for: str | None = None
    """An AP whose channel the radios in `scan` should take, if that is known, and not the next."""
    spares: tuple[int, ...] = ()
    """The other radios, in the order in which to retry a message. By default it is by number."""


class Policy(Protocol):
    def decide(self, seen: Observation) -> Decision:
        """Choose each radio's AP and the paths that carry data, and say why."""


def streams_of(policy: Policy) -> int:
    """The most spatial streams that a policy will ask for."""
    return int(getattr(policy, "streams", 1))


def max_radios_of(policy: Policy) -> int:
    """A policy sees the other cab's radios only if its `max_radios` has room for them all."""
    return int(getattr(policy, "max_radios", 0))
