"""The monitor's config file."""

from datetime import date
from ipaddress import IPv4Address
from typing import Annotated, Literal

from msgspec import Meta

from monitor.times import require_timezone
from trainlink.settings import Port, require_address, require_listening_address
from userfiles.schema import FileName, Name, Positive, Section, require, require_distinct
from wayside.config import FEED_NEEDS_A_KEY, FEED_PORT

PORT = 7380
DEFAULT_TIMEOUT_MS = 1800

_Position = Annotated[float, Meta(ge=-1e8, le=1e8)]


class Wayside(Section, frozen=True):
    address: str
    """The host's own, and not one that a pair shares."""
    port: Port = FEED_PORT
    name: Name | None = None

    def __post_init__(self) -> None:
        require_address(self.address, "address")

    @property
    def label(self) -> str:
        return self.name or f"wayside {self.address if self.port == FEED_PORT else self.endpoint}"

    @property
    def endpoint(self) -> str:
        return f"{self.address}:{self.port}"


class Station(Section, frozen=True):
    name: Name
    position_m: _Position
    route: Name | None = None


class AccessPoint(Section, frozen=True):
    """One that is not listed appears once a train has used it, where it was strongest."""

    name: Name
    position_m: _Position | None = None
    route: Name | None = None
    baseline_from: date | None = None


class Tls(Section, frozen=True):
    certificate_file: FileName
    key_file: FileName


class MonitorConfig(Section, frozen=True, omit_defaults=True):
    waysides: Annotated[tuple[Wayside, ...], Meta(min_length=1, max_length=2)]
    version: Literal[1] = 1
    key_file: FileName | None = None
    history: FileName = "/var/lib/railhop-monitor/history.sqlite"
    retention_days: Annotated[float, Meta(gt=0, le=36_500)] = 30.0
    max_mb: Annotated[int, Meta(ge=10, le=10_000_000)] = 4000
    timeout_ms: Positive = DEFAULT_TIMEOUT_MS
    timezone: str | None = None
    stations: tuple[Station, ...] = ()
    access_points: tuple[AccessPoint, ...] = ()
    baseline_from: date | None = None
    address: str = "127.0.0.1"
    port: Port = PORT
    password_file: FileName | None = None
    tls: Tls | None = None
    behind_proxy: bool = False

    def __post_init__(self) -> None:
        require_distinct((each.endpoint for each in self.waysides), "waysides", "address")
        require_distinct((each.label for each in self.waysides), "waysides", "name")
        require_distinct((ap.name for ap in self.access_points), "access_points", "name")
        are_local = all(IPv4Address(each.address).is_loopback for each in self.waysides)
        require(are_local or self.key_file, "key_file", FEED_NEEDS_A_KEY)
        require_timezone(self.timezone)
        require_listening_address(self.address)
        require(
            self.is_on_loopback or self.behind_proxy or (self.password_file and self.tls),
            "address",
            "anybody who reaches it could see the line. Add `password_file` and `tls`, "
            "or set `behind_proxy: true` if a proxy checks who asks.",
        )

    @property
    def is_on_loopback(self) -> bool:
        return IPv4Address(self.address).is_loopback
