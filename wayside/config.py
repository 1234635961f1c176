"""The wayside's config file."""

from typing import Annotated, Literal

from msgspec import Meta

from policies.maps.handoff_map import MapOptions
from trainlink.settings import (
    DEFAULT_PORT,
    Channel,
    Metrics,
    Port,
    Timers,
    parse_endpoint,
    require_address,
)
from userfiles.schema import Count, Section, require, require_distinct


class WaysideChannel(Channel, frozen=True):
    forward: str | None = None
    """The ZC's UDP `address:port`. Without it the channel is echoed."""

    def __post_init__(self) -> None:
        if self.forward is not None:
            parse_endpoint(self.forward, "forward")


class FleetConfig(Section, frozen=True):
    store: str | None = None
    """The survey store that trains' trips are added to, and that the map is built from."""
    map: str | None = None
    """The map that is served. With a store it is rebuilt, by default as the store's map.json."""
    options: MapOptions = MapOptions()
    vary_maps: bool = False
    """Give consecutive trains different maps that are equally short."""


class WaysideConfig(Section, frozen=True):
    addresses: Annotated[tuple[str, ...], Meta(min_length=1)]
    """One in the subnet of each of a train's radios."""
    version: Literal[1] = 1
    port: Port = DEFAULT_PORT
    channels: tuple[WaysideChannel, ...] = (WaysideChannel(1), WaysideChannel(2, "bulk"))
    key_dir: str | None = None
    insecure: bool = False
    metrics: Metrics | None = None
    timers: Timers = Timers()
    max_trains: Count = 500
    fleet: FleetConfig = FleetConfig()

    def __post_init__(self) -> None:
        require(not (self.insecure and self.key_dir), "insecure", "there is a key_dir. Remove one.")
        for index, address in enumerate(self.addresses):
            require_address(address, f"addresses[{index}]")
        require_distinct(self.addresses, "addresses", "address")
        require_distinct((channel.id for channel in self.channels), "channels", "id")

    @property
    def listening_addresses(self) -> tuple[str, ...]:
        return (*self.addresses, *([self.metrics.address] if self.metrics else []))
