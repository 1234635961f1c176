"""The train's config file."""

from collections.abc import Iterator
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta
from msgspec.structs import force_setattr, replace

from onboard.core.settings import Settings
from onboard.radios.rates import MAX_MCS
from onboard.radios.wifi_channels import require_channel
from policies import registry
from policies.setup import COPY_PRICE, DEADLINE_MS, Setup
from trainlink.dscp import DEFAULT_DSCP, Dscp, require_dscp
from trainlink.endpoints import host_and_port
from trainlink.protocol.wire import MODEM_PATHS, in_the_other_cab
from trainlink.routing_config import NEEDS_KEYS, Routing, require_outside, subnet_of
from trainlink.settings import (
    BULK_PORT,
    CONTROL_PORT,
    DEFAULT_MODEM_PORT,
    DEFAULT_PORT,
    POSITION_PORT,
    VERSION_2_NEEDS_KEYS,
    Channel,
    Metrics,
    Pairing,
    Port,
    Timers,
    is_train_name,
    require_address,
    require_keys_for_order,
    require_listening_address,
)
from userfiles import names
from userfiles.schema import (
    EVERYWHERE,
    Count,
    Dbm,
    FileName,
    Name,
    Positive,
    Section,
    Share,
    require,
    require_distinct,
    require_own_ports,
)

RADIO_NAMES = ("front", "rear")


def radio_names(own_radios: int) -> tuple[str, ...]:
    """By the controller's numbers, which go on from a cab's own radios to the other cab's."""
    return (*RADIO_NAMES[:own_radios], *(f"partner-{name}" for name in RADIO_NAMES))


def modem_name(path: int) -> str:
    """By the path's number on the wire."""
    if path in MODEM_PATHS:
        return f"modem-{MODEM_PATHS.index(path) + 1}"
    return f"partner-{modem_name(in_the_other_cab(path))}"


def _require_network(ssid: str | None, wifi_channels: tuple[int, ...]) -> None:
    is_an_ssid = ssid is None or 0 < len(ssid.encode()) <= 32
    require(is_an_ssid, "ssid", "is no SSID. Give 1 to 32 bytes.")
    for index, channel in enumerate(wifi_channels):
        require_channel(channel, f"wifi_channels[{index}]")
    require_distinct(wifi_channels, "wifi_channels", "channel")


class RadioConfig(Section, frozen=True, omit_defaults=True):
    interface: Annotated[str, Meta(min_length=1, max_length=15)]
    wayside: str
    """The wayside's address that is reached through this radio."""
    address: str | None = None
    """Without it, the interface's own is followed as it changes."""
    offset_m: float = 0.0
    """How far the radio trails the point whose position the feed gives."""
    ssid: str | None = None
    wifi_channels: Annotated[tuple[int, ...], Meta(min_length=1)] | None = None
    """With either of these, the radio keeps to a network of its own."""

    def __post_init__(self) -> None:
        _require_network(self.ssid, self.wifi_channels or ())
        if self.address is not None:
            require_address(self.address, "address")
        require_address(self.wayside, "wayside")


class ModemConfig(Section, frozen=True, omit_defaults=True):
    interface: Annotated[str, Meta(min_length=1, max_length=15)]
    wayside: str
    """An address or a name, with an optional port."""
    metered: bool = True

    def __post_init__(self) -> None:
        host_and_port(self.wayside, DEFAULT_MODEM_PORT, "wayside")

    @property
    def endpoint(self) -> tuple[str, int]:
        return host_and_port(self.wayside, DEFAULT_MODEM_PORT, "wayside")


class AccessPoint(Section, frozen=True):
    name: Name
    bssid: str
    channel: int
    position_m: float | None = None

    def __post_init__(self) -> None:
        spelt = names.bssid(self.bssid)
        require(spelt, "bssid", f"{self.bssid!r} is no BSSID. Write one like 02:1a:00:00:00:01.")
        force_setattr(self, "bssid", spelt)
        require_channel(self.channel, "channel")


class OnboardChannel(Channel, frozen=True, kw_only=True):
    port: Port
    address: str = "127.0.0.1"
    """Where the port listens."""

    def __post_init__(self) -> None:
        require_listening_address(self.address)


class PositionConfig(Section, frozen=True, omit_defaults=True):
    port: Port = POSITION_PORT
    address: str = "127.0.0.1"
    ring_m: Positive | None = None
    """The length after which positions begin again. A ring's map gives it too."""

    def __post_init__(self) -> None:
        require_listening_address(self.address)


class FleetConfig(Section, frozen=True):
    dir: FileName
    """For the trips that wait to be uploaded, and the wayside's latest map."""
    trip_end_s: Positive = 120.0


class TrainRouting(Routing, frozen=True, kw_only=True):
    subnet: str
    """The train's own."""
    wayside_subnets: Annotated[tuple[str, ...], Meta(min_length=1)]

    def __post_init__(self) -> None:
        super().__post_init__()
        own = subnet_of(self.subnet, "subnet")
        for index, text in enumerate(self.wayside_subnets):
            key = f"wayside_subnets[{index}]"
            is_own = subnet_of(text, key).subnet_of(own)
            require(not is_own, key, f"{text} is within the train's own subnet. Remove it.")

    @property
    def near(self) -> IPv4Network:
        return subnet_of(self.subnet)

    @property
    def far(self) -> list[IPv4Network]:
        return [subnet_of(text) for text in self.wayside_subnets]


class CabPairing(Pairing, frozen=True, kw_only=True):
    cab: Literal[1, 2]
    gateway: str
    """The address by which the train's equipment knows its router. The active cab has it."""
    share_radios: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_address(self.gateway, "gateway")
        require(
            self.partner != self.gateway, "partner", "is the gateway. Give the other cab's own."
        )


class OnboardConfig(Section, frozen=True, omit_defaults=True):
    train: Name | int
    ssid: str = ""
    wifi_channels: tuple[int, ...] = ()
    """Both are for the radios that have none of their own."""
    radios: Annotated[tuple[RadioConfig, ...], Meta(min_length=1, max_length=2)] = ()
    version: Literal[1] = 1
    network: Literal["open", "wpa-supplicant", "ocb"] = "open"
    supplicant_dir: FileName = "/run/wpa_supplicant"
    """Holds the control sockets of a wpa_supplicant that Railhop's own unit has not started."""
    key_file: FileName | None = None
    insecure: bool = False
    metrics: Metrics | None = None
    policy: str = registry.DEFAULT_POLICY
    policy_parameters: dict[str, Any] = msgspec.field(default_factory=dict)
    table: FileName | None = None
    access_points: tuple[AccessPoint, ...] = ()
    """Names for the log and the record. An AP without one goes by its BSSID."""
    noise_dbm: Dbm = -95.0
    trust_driver_noise: bool = True
    max_mcs: Annotated[int, Meta(ge=0, le=7)] = MAX_MCS
    wayside_port: Port = DEFAULT_PORT
    channels: tuple[OnboardChannel, ...] = (
        OnboardChannel(1, port=CONTROL_PORT),
        OnboardChannel(2, "bulk", port=BULK_PORT),
    )
    timers: Timers = Timers()
    record_dir: FileName | None = None
    record_max_mb: Count = 1000
    position: PositionConfig = PositionConfig()
    map: FileName | None = None
    threshold_dbm: Dbm = -70.0
    sensitivity_dbm: Dbm = -85.0
    copy_price: Share = COPY_PRICE
    fleet: FleetConfig | None = None
    passive_scan: bool = False
    deadline_ms: Positive = DEADLINE_MS
    """Of a control message's round trip."""
    ocb_width_mhz: Literal[5, 10, 20] = 10
    routing: TrainRouting | None = None
    pair: CabPairing | None = None
    dscp: Dscp = DEFAULT_DSCP
    require_encryption: bool = False
    modems: Annotated[tuple[ModemConfig, ...], Meta(max_length=2)] = ()

    def __post_init__(self) -> None:
        require_dscp(self.dscp)
        require(
            not (self.insecure and self.require_encryption),
            "require_encryption",
            VERSION_2_NEEDS_KEYS,
        )
        require(not (self.insecure and self.modems), "modems", VERSION_2_NEEDS_KEYS)
        interfaces = [each.interface for each in self.radios] + [m.interface for m in self.modems]
        require_distinct(interfaces if self.modems else (), "modems", "interface")
        require(
            not (self.insecure and self.key_file), "insecure", "there is a key_file. Remove one."
        )
        units = self.access_points or self.network != "ocb"
        require(
            units, "access_points", "ocb tells roadside units from trains by this list. Add it."
        )
        require(
            is_train_name(str(self.train)),
            "train",
            "is too long or not printable. Use up to 64 bytes of plain text.",
        )
        require(self.radios, "radios", "missing. Add this key.")
        for key in ("ssid", "wifi_channels"):
            all_have_one = getattr(self, key) or all(getattr(radio, key) for radio in self.radios)
            require(all_have_one, key, "missing. Add this key, or give each radio its own.")
        _require_network(self.ssid or None, self.wifi_channels)
        waysides = [radio.wayside for radio in self.radios]
        each_has_its_own_wayside = len(set(waysides)) == len(waysides)
        require(
            each_has_its_own_wayside,
            "radios",
            f"the wayside {waysides[0]} appears 2 times. SCTP tells its paths apart by the "
            "wayside's address, so each radio needs a subnet of its own, with one wayside address "
            "in it. Both subnets can be laid over one LAN: `railhop init` writes the files for "
            "that, and docs/desk.md shows how.",
        )
        for key in ("interface", "address"):
            require_distinct(filter(None, (getattr(r, key) for r in self.radios)), "radios", key)
        require_distinct((ap.name for ap in self.access_points), "access_points", "name")
        require_distinct((ap.bssid for ap in self.access_points), "access_points", "bssid")
        require_distinct((channel.id for channel in self.channels), "channels", "id")
        require_distinct((channel.port for channel in self.channels), "channels", "port")
        require_keys_for_order(self.channels, self.insecure)
        require_own_ports(self._udp_listeners())
        if self.pair:
            self.pair.require_own_port(self.metrics)
        if self.routing:
            require(not self.insecure, "routing", NEEDS_KEYS)
            own = [address for radio in self.radios for address in (radio.address, radio.wayside)]
            require_outside(own, self.routing.near, "routing.subnet")
            for index, subnet in enumerate(self.routing.far):
                require_outside(own, subnet, f"routing.wayside_subnets[{index}]")
        if self.pair:
            require(self.routing, "pair", "two cabs share only routed traffic. Add `routing`.")
            is_on_the_train = self.routing and IPv4Address(self.pair.gateway) in self.routing.near
            require(is_on_the_train, "pair.gateway", "is outside routing.subnet. Correct one.")

    def _udp_listeners(self) -> Iterator[tuple[str, str, int]]:
        if self.routing:
            yield "wayside_port", EVERYWHERE, self.wayside_port  # WireGuard's, at both ends.
        yield "position.port", self.position.address, self.position.port
        for index, channel in enumerate(self.channels):
            yield f"channels[{index}].port", channel.address, channel.port

    def findings(self) -> Iterator[str]:
        """What is valid, but cannot have been meant."""
        scanned = {c for radio in self.radios for c in radio.wifi_channels or self.wifi_channels}
        for index, ap in enumerate(self.access_points):
            if ap.channel not in scanned:
                yield (
                    f"access_points[{index}]: {ap.name}'s channel {ap.channel} is not in "
                    "wifi_channels, so no search looks there. Add it."
                )

    @property
    def cab(self) -> int:
        """0 for a train's only PC."""
        return self.pair.cab if self.pair else 0

    @property
    def shares_radios(self) -> bool:
        return self.pair is not None and self.pair.share_radios

    @property
    def listening_addresses(self) -> list[str]:
        listeners = (*self.channels, self.position, self.metrics)
        return [listener.address for listener in listeners if listener]

    def for_radio(self, index: int) -> "OnboardConfig":
        """With the SSID, the channels and the APs that this radio may use."""
        radio, aps = self.radios[index], self.access_points
        if radio.wifi_channels:
            aps = tuple(ap for ap in aps if ap.channel in radio.wifi_channels) or aps
        channels = radio.wifi_channels or self.wifi_channels
        return replace(
            self, ssid=radio.ssid or self.ssid, wifi_channels=channels, access_points=aps
        )

    def settings(self, observing: bool = False) -> Settings:
        ssids = tuple(radio.ssid or self.ssid for radio in self.radios)
        own_channels = tuple(radio.wifi_channels or () for radio in self.radios)
        return Settings(
            len(self.radios),
            self.wifi_channels,
            self.noise_dbm,
            self.trust_driver_noise,
            tuple(radio.offset_m for radio in self.radios),
            {ap.name: ap.channel for ap in self.access_points},
            observing,
            self.passive_scan,
            ssids if len(set(ssids)) > 1 else (),
            own_channels if any(own_channels) else (),
            self.position.ring_m,
            ssids[0] if len(set(ssids)) == 1 else "",
            () if observing else tuple(modem.metered for modem in self.modems),
        )

    def policy_setup(self, folder: Path) -> Setup:
        """`folder` holds the config file."""
        return Setup(
            self.policy,
            len(self.radios),
            str(folder / self.table) if self.table else None,
            self.threshold_dbm,
            {ap.name: ap.position_m for ap in self.access_points if ap.position_m is not None},
            self.sensitivity_dbm,
            self.copy_price,
            self.deadline_ms,
            self.shares_radios,
            self.policy_parameters,
        )
