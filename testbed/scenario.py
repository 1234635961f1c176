"""A scenario file: the line, the train, the signal, the traffic and the faults."""

import math
from collections.abc import Sequence
from itertools import filterfalse
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import replace

from onboard.radios.rates import MAX_MCS
from onboard.radios.wifi_channels import require_channel
from testbed import cellular as cellulars
from testbed.fault import NETWORKS, Fault, Network
from testbed.silences import DEFAULT_TIMEOUT_MS
from trainlink.dscp import DEFAULT_DSCP, Dscp, require_dscp
from trainlink.protocol.wire import MAX_PAYLOAD_BYTES
from trainlink.routing_config import Caps, ControlRule, Groups, require_groups
from trainlink.settings import CONTROL_PORT
from userfiles import yamlfile
from userfiles.complaints import type_at
from userfiles.errors import InputError
from userfiles.overrides import Override
from userfiles.schema import (
    Dbm,
    FileName,
    Name,
    NotNegative,
    Positive,
    Section,
    Share,
    require,
    require_distinct,
)

SHIPPED = Path(__file__).parent / "scenarios"

JOIN_MS = 43.0
"""What a roam takes on the lab's kernel, with no help."""
LONGEST_RIDE = 3.0
"""A driven train that takes this many times its timetable is counted as arriving then."""
MAX_APS = 500
"""100 km of line, with an AP each 200 m."""
MAX_TRAINS = 60
"""More than one channel carries. With two cabs each, their radios still fit one subnet."""

_Decibels = Annotated[float, Meta(ge=0, le=200)]
_Delay = Annotated[float, Meta(ge=0, le=500)]
_Rate = Annotated[float, Meta(ge=0, le=1e6)]
_Hours = Annotated[float, Meta(gt=0, le=1e5)]


class AccessPoint(Section, frozen=True):
    name: Name
    position_m: float
    channel: int
    zone: Annotated[int, Meta(ge=0, le=23)] = 0
    """A radio gets another address in each zone."""
    network: Network | None = None
    off_track_m: NotNegative = 0.0
    """To the side, as beside another arm of a branch."""
    power_db: Annotated[float, Meta(ge=-100, le=100)] = 0.0
    """How much stronger this AP is than the scenario's `signal` says."""
    fixed: bool = False
    """`railhop plan` keeps this AP as it is."""

    def __post_init__(self) -> None:
        require_channel(self.channel, "channel")


class Line(Section, frozen=True):
    access_points: Annotated[tuple[AccessPoint, ...], Meta(min_length=1)]
    length_m: Positive | None = None
    backbone_delay_ms: _Delay | Annotated[tuple[_Delay, ...], Meta(min_length=1, max_length=2)] = (
        2.0
    )
    """Each way. A list has one for each radio."""
    security: Literal["open", "wpa2", "wpa2-ft", "wpa2-eap", "wpa3"] = "open"
    mode: Literal["infrastructure", "ocb"] = "infrastructure"
    radius_delay_ms: Annotated[float, Meta(ge=0, le=2000)] = 0.0
    """What each round of an 802.1X exchange takes beyond the air."""
    ocb_width_mhz: Literal[5, 10, 20] = 10
    routed: bool = False
    """The programs run on computers of their own, behind the train's PC and the wayside."""
    standby: bool = False
    """There are two waysides."""
    ring: bool = False
    """Its end is its start."""
    qos_map: Literal["none", "rfc8325"] = "none"
    """The map by which the APs choose each packet's Wi-Fi class from its DSCP."""
    dscp: Dscp = DEFAULT_DSCP
    """The mark that both daemons give the link's packets."""
    control: tuple[ControlRule, ...] = ()
    """Control rules for both daemons. The rule for the built-in traffic follows them."""
    max_mbps: Caps | None = None
    """Both daemons' caps on the routed classes."""
    multicast: Groups = ()
    """The groups that both daemons carry."""
    monitored: bool = False
    """The waysides feed a monitor, and so the trains send their summaries."""
    forbidden_m: tuple[tuple[float, float], ...] = ()
    """From where to where `railhop plan` may put no AP."""

    def __post_init__(self) -> None:
        for index, (from_m, to_m) in enumerate(self.forbidden_m):
            require(from_m < to_m, f"forbidden_m[{index}]", "ends before it begins. Swap the two.")
        aps = len(self.access_points)
        require(
            aps <= MAX_APS, "access_points", f"{aps} APs, where the limit is {MAX_APS}. List fewer."
        )
        require_dscp(self.dscp)
        require_groups(self.multicast)
        has_aps = self.mode != "ocb" or self.qos_map == "none"
        require(has_aps, "qos_map", "the lab's roadside units take none. Remove it.")
        require(
            self.mode != "ocb" or self.security == "open", "security", "ocb has none. Remove it."
        )
        has_radius = self.security == "wpa2-eap" or not self.radius_delay_ms
        require(
            has_radius, "radius_delay_ms", "needs security: wpa2-eap. Set that, or remove this."
        )
        fixed = self.mode != "ocb" or not any(ap.zone for ap in self.access_points)
        require(fixed, "mode", "the lab's roadside units have no zones. Remove those.")
        require_distinct((ap.name for ap in self.access_points), "access_points", "name")
        for index, ap in enumerate(self.access_points):
            key, mend = f"access_points[{index}].network", "missing. Give every AP one, or none."
            require(ap.network or not self.has_networks, key, mend)
        has_both = len({ap.network for ap in self.access_points}) == len(NETWORKS)
        require(has_both or not self.has_networks, "access_points", "needs red and blue. Add one.")

    @property
    def control_rules(self) -> tuple[ControlRule, ...]:
        return *self.control, ControlRule("udp", CONTROL_PORT)

    @property
    def ring_m(self) -> float | None:
        return self.length_m if self.ring else None

    def apart_m(self, one_m: float, other_m: float) -> float:
        """On a ring, by the shorter way round."""
        along_m = abs(one_m - other_m)
        return min(along_m, abs(self.ring_m - along_m)) if self.ring_m else along_m

    @property
    def has_networks(self) -> bool:
        return any(ap.network for ap in self.access_points)

    def network_of(self, radio: int) -> Network | None:
        """`radio` is 0 for a PC's front one."""
        return NETWORKS[radio] if self.has_networks else None

    def aps_of(self, network: Network | None) -> list[int]:
        return [index for index, ap in enumerate(self.access_points) if ap.network == network]

    def channels_of(self, radio: int) -> tuple[int, ...]:
        aps = self.aps_of(self.network_of(radio))
        return tuple(sorted({self.access_points[ap].channel for ap in aps}))

    @property
    def delays_ms(self) -> tuple[float, float]:
        """By radio."""
        given = self.backbone_delay_ms
        return (given[0], given[-1]) if isinstance(given, tuple) else (given, given)

    @property
    def wifi_channels(self) -> tuple[int, ...]:
        return tuple(sorted({ap.channel for ap in self.access_points}))


class Stop(Section, frozen=True):
    at_m: NotNegative
    for_s: NotNegative
    name: Name | None = None
    """The station's."""


class Train(Section, frozen=True):
    speed_kmh: Positive = 80.0
    direction: Literal["up", "down"] = "up"
    stops: tuple[Stop, ...] = ()
    radios: Literal[1, 2] = 2
    radio_spacing_m: NotNegative = 0.0
    position_error_m: NotNegative = 0.0
    max_mcs: Annotated[int, Meta(ge=0, le=7)] = MAX_MCS
    count: Annotated[int, Meta(ge=1, le=MAX_TRAINS)] = 1
    """Trains that ride the line one after another."""
    headway_s: NotNegative = 30.0
    join_ms: Annotated[float, Meta(ge=1, le=1000)] = JOIN_MS
    """From leaving one AP to being on the next."""
    passive_scan: bool = False
    driver_delay_ms: Annotated[float, Meta(ge=0, le=10_000)] = 0.0
    """How long each of the daemon's requests waits for a radio's driver."""
    cabs: Literal[1, 2] = 1
    """Each has a PC with its own radios."""
    cab_spacing_m: NotNegative = 100.0
    """How far the second trails the first."""
    share_radios: bool = True
    """Whether two cabs use each other's radios."""
    laps: Annotated[int, Meta(ge=1, le=1000)] = 1
    route: Name | None = None
    """What its position feed calls the line."""

    @property
    def offsets_m(self) -> list[float]:
        """How far each radio of each cab trails the front."""
        return [
            cab * self.cab_spacing_m + radio * self.radio_spacing_m
            for cab in range(self.cabs)
            for radio in range(self.radios)
        ]


class FixedShadowing(Section, frozen=True):
    sigma_db: NotNegative
    length_m: Positive
    seed: Annotated[int, Meta(ge=0)] = 1


class VaryingShadowing(Section, frozen=True):
    sigma_db: NotNegative
    time_s: Positive


class Trace(Section, frozen=True):
    file: FileName
    trip: str | int
    max_gap_s: Positive = 3.0


class Signal(Section, frozen=True):
    noise_dbm: Dbm
    sensitivity_dbm: Dbm
    rss_at_1m_dbm: float | None = None
    exponent: Positive | None = None
    trace: Trace | None = None
    fixed_shadowing: FixedShadowing | None = None
    varying_shadowing: VaryingShadowing | None = None
    fading: Literal["none", "rayleigh", "doppler"] = "none"
    estimation_error_db: NotNegative = 0.0
    """The deviation of the error in each signal that a radio reports."""
    doppler_at_rest_hz: Annotated[float, Meta(ge=0, le=1000)] = 1.0
    rician_k_db: Annotated[float, Meta(ge=-100, le=100)] | None = None

    def __post_init__(self) -> None:
        for key in ("rss_at_1m_dbm", "exponent"):
            given = getattr(self, key) is not None
            require(given or self.trace, key, "missing. Add this key, or give a trace.")
            require(not (given and self.trace), key, "has no meaning with a trace. Remove one.")
        has_rays = self.rician_k_db is None or self.fading != "none"
        require(has_rays, "rician_k_db", "needs fading. Set that to doppler, or remove this.")

    @property
    def direct_share(self) -> float:
        """Of the power, that comes by the direct ray."""
        return 0.0 if self.rician_k_db is None else 1 / (1 + math.pow(10, -self.rician_k_db / 10))


class Interference(Section, frozen=True):
    channel: int
    rise_db: _Decibels
    burst_s: Annotated[float, Meta(ge=0.001, le=1e6)]
    """The mean length."""
    share: Share

    def __post_init__(self) -> None:
        require_channel(self.channel, "channel")


class Oncoming(Section, frozen=True):
    per_trip: Annotated[int, Meta(ge=0, le=1000)]
    length_m: Annotated[float, Meta(gt=0, le=10_000)]
    speed_kmh: Annotated[float, Meta(ge=0, le=1000)]
    loss_db: _Decibels
    within_m: Annotated[float, Meta(ge=0, le=10_000)] = 100.0
    """Further from a radio, a passing train no longer hides an AP. The default is chosen."""


class Traffic(Section, frozen=True):
    period_ms: Annotated[float, Meta(ge=1)] = 50.0
    bytes: Annotated[int, Meta(ge=8, le=MAX_PAYLOAD_BYTES)] = 400
    deadline_ms: Positive = 100.0
    bulk_mbps: Annotated[float, Meta(ge=0, le=100)] = 0.0
    """Offered on the bulk channel, beside the control messages."""
    timeout_ms: Positive = DEFAULT_TIMEOUT_MS
    """A longer silence brakes the train."""


class Survey(Section, frozen=True):
    trips: Annotated[int, Meta(ge=0, le=10_000)] = 30
    coverage_dbm: Dbm = -70.0
    overlap_m: NotNegative = 100.0


class Driving(Section, frozen=True):
    acceleration_mps2: Positive = 0.8
    """Of the guidance curve, into and out of each stop."""
    braking_mps2: Positive = 1.2
    authority_ms: Positive = 200.0
    """An authority, or a report, older than this is stale."""


class Failures(Section, frozen=True):
    """How often each AP and each of a train's radios fails, and how long a repair takes."""

    ap_per_year: _Rate = 0.0
    ap_repair_h: _Hours = 24.0
    """The default is chosen: a tunnel is entered once a night."""
    radio_per_year: _Rate = 0.0
    radio_repair_h: _Hours = 8.0
    """The default is chosen: a train rides on for half a day, and then is in the depot."""


class Scenario(Section, frozen=True):
    line: Line
    signal: Signal
    version: Literal[1] = 1
    train: Train = Train()
    traffic: Traffic = Traffic()
    survey: Survey = Survey()
    driving: Driving | None = None
    faults: tuple[Fault, ...] = ()
    interference: tuple[Interference, ...] = ()
    oncoming: Oncoming | None = None
    cellular: cellulars.Name | cellulars.Cellular | None = None
    failures: Failures | None = None
    measured: tuple[Name, ...] = ()
    """The keys whose values come from measurements, such as `signal.exponent`."""

    def __post_init__(self) -> None:
        length_m = self.line.length_m
        require(length_m or self.signal.trace, "line.length_m", "missing. Add it, or give a trace.")
        require(
            not (self.signal.trace and self.train.stops),
            "train.stops",
            "a trace has its own stops. Remove these.",
        )
        require(
            not (self.signal.trace and self.driving), "driving", "a trace drives itself. Remove it."
        )
        require(
            not (self.signal.trace and self.line.ring), "line.ring", "a trace has none. Remove it."
        )
        require(self.line.ring or self.train.laps == 1, "train.laps", "needs `line.ring: true`.")
        has_a_router = self.is_routed or not self.line.control
        require(has_a_router, "line.control", "needs `line.routed: true`. Set that.")
        network = self.cellular_network
        has_the_cabs = network is None or max(network.cabs) <= self.train.cabs
        require(has_the_cabs, "cellular.cabs", "the train has one cab. Set `train.cabs: 2`.")
        self._require_sound_events()
        for index, key in enumerate(self.measured):
            exists = type_at(Scenario, [*key.split(".")]) is not None
            require(exists, f"measured[{index}]", "is no key. Write one such as signal.exponent.")

    def _require_sound_events(self) -> None:
        length_m = self.line.length_m
        places_m = {
            "train.stops": [stop.at_m for stop in self.train.stops],
            "faults": [fault.at_m for fault in self.faults],
        }
        for key, places in places_m.items():
            for index, at_m in enumerate(places):
                on_line = length_m is None or 0 <= at_m <= length_m
                require(on_line, f"{key}[{index}].at_m", f"is off the line. Use 0 to {length_m}.")
        names = ["serving", *(ap.name for ap in self.line.access_points)]
        for index, fault in enumerate(self.faults):
            known = fault.ap is None or fault.ap in names
            require(known, f"faults[{index}].ap", f"no such AP. Use one of: {', '.join(names)}.")
            exists = fault.radio != "rear" or self.train.radios == 2
            require(exists, f"faults[{index}].radio", "the train has one radio. Use front.")
            exists = fault.network is None or self.line.has_networks
            require(exists, f"faults[{index}].network", "no AP has one. Give each AP its network.")
            exists = self.cellular is not None or not fault.is_cellular
            require(
                exists, f"faults[{index}].kind", "needs `cellular`. Set that to private or public."
            )
            of_waysides = fault.kind.startswith("wayside-")
            has_two = self.line.standby if of_waysides else self.train.cabs == 2
            mend = "line.standby: true" if of_waysides else "train.cabs: 2"
            is_possible = has_two or not fault.needs_a_pair
            require(is_possible, f"faults[{index}].kind", f"needs `{mend}`. Set that.")

    @property
    def cellular_network(self) -> cellulars.Cellular | None:
        return (
            cellulars.NETWORKS[self.cellular] if isinstance(self.cellular, str) else self.cellular
        )

    @property
    def is_routed(self) -> bool:
        """Two cabs share the train's gateway address, so they always route."""
        return self.line.routed or self.train.cabs == 2

    @property
    def has_a_pair(self) -> bool:
        return self.line.standby or self.train.cabs == 2

    @property
    def has_a_slow_driver(self) -> bool:
        hangs = any(fault.kind == "driver-hang" for fault in self.faults)
        return hangs or self.train.driver_delay_ms > 0


def locate(file_or_name: str) -> Path:
    for path in (Path(file_or_name), SHIPPED / f"{file_or_name}.yaml"):
        if path.is_file():
            return path
    names = ", ".join(sorted(path.stem for path in SHIPPED.glob("*.yaml")))
    raise InputError(f"{file_or_name}: no such scenario. Give a file, or one of: {names}.")


def load(file_or_name: str, overrides: Sequence[Override] = ()) -> Scenario:
    path = locate(file_or_name)
    scenario = yamlfile.load(path, Scenario, overrides)

    def is_overridden(key: str) -> bool:
        return any(each.concerns([*key.split(".")]) for each in overrides)

    if trace := scenario.signal.trace:
        folder = Path() if is_overridden("signal.trace.file") else path.parent
        trace = replace(trace, file=str((folder / trace.file).resolve()))
        scenario = replace(scenario, signal=replace(scenario.signal, trace=trace))
    return replace(scenario, measured=tuple(filterfalse(is_overridden, scenario.measured)))


def with_driven_trains(scenario: Scenario) -> Scenario:
    if scenario.signal.trace:
        raise InputError("signal.trace: a trace drives itself. Drop --trains.")
    train = replace(scenario.train, count=3, headway_s=16.0)
    return replace(scenario, train=train, driving=scenario.driving or Driving())
