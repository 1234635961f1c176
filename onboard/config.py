"""The train's config file."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from onboard.rates import MAX_MCS
from onboard.settings import Settings
from onboard.wifi_channels import require_channel
from policies import registry
from policies.interface import Policy
from policies.maps.handoff_map import MAP_FILE, HandoffMap
from trainlink.settings import (
    BULK_PORT,
    CONTROL_PORT,
    DEFAULT_PORT,
    POSITION_PORT,
    Channel,
    Port,
    Timers,
    require_address,
    require_listening_address,
)
from userfiles.errors import InputError
from userfiles.schema import Count, Dbm, Name, Positive, Section, Share, require, require_distinct

RADIO_NAMES = ("front", "rear")


class RadioConfig(Section, frozen=True):
    interface: Annotated[str, Meta(min_length=1, max_length=15)]
    address: str
    wayside: str
    """The wayside's address that is reached through this radio."""
    offset_m: float = 0.0
    """How far the radio trails the point whose position the feed gives."""

    def __post_init__(self) -> None:
        require_address(self.address, "address")
        require_address(self.wayside, "wayside")


class AccessPoint(Section, frozen=True):
    name: Name
    bssid: str
    channel: int
    position_m: float | None = None

    def __post_init__(self) -> None:
        octets = self.bssid.lower().split(":")
        valid = len(octets) == 6 and all(len(o) == 2 and not o.strip(_HEX) for o in octets)
        require(valid, "bssid", f"{self.bssid!r} is no BSSID. Write one like 02:1a:00:00:00:01.")
        require_channel(self.channel, "channel")


_HEX = "0123456789abcdef"


class OnboardChannel(Channel, frozen=True, kw_only=True):
    port: Port
    address: str = "127.0.0.1"
    """Where the port listens."""

    def __post_init__(self) -> None:
        require_listening_address(self.address)


class PositionConfig(Section, frozen=True):
    port: Port = POSITION_PORT
    address: str = "127.0.0.1"

    def __post_init__(self) -> None:
        require_listening_address(self.address)


class FleetConfig(Section, frozen=True):
    dir: str
    """For the trips that wait to be uploaded, and the wayside's latest map."""
    trip_end_s: Positive = 120.0


class OnboardConfig(Section, frozen=True):
    train: Name | int
    ssid: str
    wifi_channels: Annotated[tuple[int, ...], Meta(min_length=1)]
    radios: Annotated[tuple[RadioConfig, ...], Meta(min_length=1, max_length=2)]
    version: Literal[1] = 1
    policy: str = registry.DEFAULT_POLICY
    table: str | None = None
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
    record_dir: str | None = None
    record_max_mb: Count = 1000
    position: PositionConfig = PositionConfig()
    map: str | None = None
    threshold_dbm: Dbm = -70.0
    sensitivity_dbm: Dbm = -85.0
    copy_price: Share = registry.COPY_PRICE
    fleet: FleetConfig | None = None

    def __post_init__(self) -> None:
        name = str(self.train)
        require(
            name.isprintable() and len(name.encode()) <= 64,
            "train",
            "is too long or not printable. Use up to 64 bytes of plain text.",
        )
        require(0 < len(self.ssid.encode()) <= 32, "ssid", "is no SSID. Give 1 to 32 bytes.")
        for index, channel in enumerate(self.wifi_channels):
            require_channel(channel, f"wifi_channels[{index}]")
        require_distinct(self.wifi_channels, "wifi_channels", "channel")
        for key in ("interface", "address", "wayside"):
            require_distinct((getattr(radio, key) for radio in self.radios), "radios", key)
        require_distinct((ap.name for ap in self.access_points), "access_points", "name")
        require_distinct((ap.bssid.lower() for ap in self.access_points), "access_points", "bssid")
        require_distinct((channel.id for channel in self.channels), "channels", "id")
        require_distinct((channel.port for channel in self.channels), "channels", "port")

    @property
    def settings(self) -> Settings:
        return Settings(
            len(self.radios),
            self.wifi_channels,
            self.noise_dbm,
            self.trust_driver_noise,
            tuple(radio.offset_m for radio in self.radios),
            {ap.name: ap.channel for ap in self.access_points},
        )

    def create_policy(self, folder: Path) -> Policy:
        """`folder` holds the config file. Paths in the file are relative to it."""
        table = folder / self.table if self.table else None
        placed_m = {
            ap.name: ap.position_m for ap in self.access_points if ap.position_m is not None
        }
        setup = registry.Setup(
            self.policy,
            len(self.radios),
            table,
            self.threshold_dbm,
            placed_m,
            self.sensitivity_dbm,
            self.copy_price,
        )
        return registry.create(setup)

    def kept_map(self, folder: Path) -> Path | None:
        return folder / self.fleet.dir / "map.json" if self.fleet else None

    def load_map(self, folder: Path) -> HandoffMap | None:
        """The wayside's latest if the train has kept one, or else the configured one."""
        configured = MAP_FILE.load(folder / self.map) if self.map else None
        if kept := self.kept_map(folder):
            with suppress(InputError):
                return MAP_FILE.load(kept)
        return configured
