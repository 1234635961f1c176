"""The wayside's config file."""

from ipaddress import IPv4Address, IPv4Network
from itertools import pairwise
from typing import Annotated, Literal

from msgspec import Meta, Raw, json, to_builtins
from msgspec.structs import replace

from policies.maps.handoff_map import MapOptions
from trainlink.dscp import DEFAULT_DSCP, Dscp, require_dscp
from trainlink.protocol.multicast import MAX_TRAINS, aliases_of
from trainlink.routing_config import NEEDS_KEYS, Routing, require_outside, subnet_of
from trainlink.settings import (
    DEFAULT_PORT,
    VERSION_2_NEEDS_KEYS,
    Channel,
    Metrics,
    Pairing,
    Port,
    Timers,
    parse_endpoint,
    require_address,
    require_keys_for_order,
    require_listening_address,
)
from userfiles.schema import Count, FileName, Name, Section, require, require_distinct

FEED_PORT = 7302
FEED_NEEDS_A_KEY = (
    "missing, and the address is not loopback. "
    "Make one for the waysides and the monitor with `railhop key new monitor`."
)

_Interface = Annotated[str, Meta(min_length=1, max_length=15)]


class WaysideChannel(Channel, frozen=True):
    forward: str | None = None
    """The ZC's UDP `address:port`. Without it the channel is echoed."""

    def __post_init__(self) -> None:
        if self.forward is not None:
            parse_endpoint(self.forward, "forward")


class FleetConfig(Section, frozen=True):
    store: FileName | None = None
    """The survey store that trains' trips are added to, and that the map is built from."""
    map: FileName | None = None
    """The map that is served. With a store it is rebuilt, by default as the store's map.json."""
    options: MapOptions = MapOptions()
    vary_maps: bool = False
    """Give consecutive trains different maps that are equally short."""


class WaysideRouting(Routing, frozen=True, kw_only=True):
    subnets: Annotated[tuple[str, ...], Meta(min_length=1)]
    """The wayside's own, which trains may reach."""
    trains: dict[Name | int, str]
    """Each one's subnet, by the name in its key."""
    between_trains: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        too_many = f"it reaches {MAX_TRAINS} trains at most. List fewer trains."
        require(not self.multicast or len(self.trains) <= MAX_TRAINS, "multicast", too_many)
        ordered = sorted(self.by_key().items(), key=lambda item: item[1])
        for (one, its_subnet), (key, subnet) in pairwise(ordered):
            overlap = f"{subnet} overlaps {its_subnet} of {one}. Keep them apart."
            require(not subnet.overlaps(its_subnet), key, overlap)

    def by_key(self) -> dict[str, IPv4Network]:
        """Every subnet, by its place in the file."""
        texts = {f"subnets[{index}]": text for index, text in enumerate(self.subnets)}
        texts |= {f"trains.{train}": text for train, text in self.trains.items()}
        return {key: subnet_of(text, key) for key, text in texts.items()}

    @property
    def subnets_by_train(self) -> dict[str, IPv4Network]:
        return {str(train): subnet_of(text) for train, text in self.trains.items()}

    @property
    def aliases_by_train(self) -> dict[str, IPv4Network]:
        """The addresses under which each train is sent multicast. Empty if there is no group."""
        trains = sorted(self.subnets_by_train) if self.multicast else ()
        return {train: aliases_of(number) for number, train in enumerate(trains)}

    @property
    def links(self) -> list[list[IPv4Network]]:
        """For each train, the destinations that lead to it."""
        aliases = self.aliases_by_train
        return [
            [subnet, aliases[train]] if aliases else [subnet]
            for train, subnet in self.subnets_by_train.items()
        ]

    @property
    def near(self) -> list[IPv4Network]:
        return [subnet_of(text) for text in self.subnets]

    @property
    def far(self) -> list[IPv4Network]:
        return list(self.subnets_by_train.values())


class WaysidePairing(Pairing, frozen=True, kw_only=True):
    interfaces: Annotated[tuple[_Interface, ...], Meta(min_length=1)]
    """To the trackside. The host that has a link on fewer of them yields."""
    key_file: FileName | None = None


class MonitorFeed(Section, frozen=True, omit_defaults=True):
    """The TCP port from which `railhop monitor` reads."""

    address: str = "127.0.0.1"
    port: Port = FEED_PORT
    key_file: FileName | None = None

    def __post_init__(self) -> None:
        require_listening_address(self.address)
        is_safe = self.key_file or IPv4Address(self.address).is_loopback
        require(is_safe, "key_file", FEED_NEEDS_A_KEY)


class WaysideConfig(Section, frozen=True, omit_defaults=True):
    addresses: Annotated[tuple[str, ...], Meta(min_length=1)]
    """One in the subnet of each of a train's radios."""
    version: Literal[1] = 1
    port: Port = DEFAULT_PORT
    channels: tuple[WaysideChannel, ...] = (WaysideChannel(1), WaysideChannel(2, "bulk"))
    key_dir: FileName | None = None
    insecure: bool = False
    metrics: Metrics | None = None
    timers: Timers = Timers()
    max_trains: Count = 500
    fleet: FleetConfig = FleetConfig()
    routing: WaysideRouting | None = None
    pair: WaysidePairing | None = None
    dscp: Dscp = DEFAULT_DSCP
    require_encryption: bool = False
    modem_port: Port | None = None
    monitor_feed: MonitorFeed | None = None

    def __post_init__(self) -> None:
        require_dscp(self.dscp)
        require(
            not (self.insecure and self.require_encryption),
            "require_encryption",
            VERSION_2_NEEDS_KEYS,
        )
        require(not (self.insecure and self.modem_port), "modem_port", VERSION_2_NEEDS_KEYS)
        is_wireguards = self.routing and self.modem_port == self.port
        require(not is_wireguards, "modem_port", "routing has this UDP port. Choose another.")
        require(not (self.insecure and self.key_dir), "insecure", "there is a key_dir. Remove one.")
        for index, address in enumerate(self.addresses):
            require_address(address, f"addresses[{index}]")
        require_distinct(self.addresses, "addresses", "address")
        require_distinct((channel.id for channel in self.channels), "channels", "id")
        require_keys_for_order(self.channels, self.insecure)
        if self.routing:
            require(not self.insecure, "routing", NEEDS_KEYS)
            for key, subnet in self.routing.by_key().items():
                require_outside(self.addresses, subnet, f"routing.{key}")
        if feed := self.monitor_feed:
            for key, other in (("metrics", self.metrics), ("pair", self.pair)):
                clash = f"{feed.port} is also {key}.port. Give each its own."
                require(other is None or other.port != feed.port, "monitor_feed.port", clash)
        if self.pair:
            self.pair.require_own_port(self.metrics)
            is_shared = self.pair.partner in self.addresses
            require(not is_shared, "pair.partner", "is a shared address. Give the other's own.")
            needless = "insecure has no keys. Remove it."
            require(not (self.insecure and self.pair.key_file), "pair.key_file", needless)

    @property
    def service(self) -> tuple[object, ...]:
        """What both waysides of a pair must have alike.

        Release 0.2 compares a digest of this too, so a channel has the defaults that it spells out.
        """
        defaults = {"id": 0, "kind": "control", "lifetime_ms": None, "forward": None}
        channels = [Raw(json.encode(defaults | to_builtins(each))) for each in self.channels]
        routing = self.routing
        if routing:  # A name may be written as a number, which cannot be sorted among the others.
            routing = replace(routing, trains={str(n): each for n, each in routing.trains.items()})
        return self.addresses, self.port, channels, routing

    @property
    def needed_addresses(self) -> tuple[str, ...]:
        """That the host must have. Of a pair, keepalived gives the active one `addresses`."""
        own = () if self.pair else self.addresses
        return (*own, *(each.address for each in (self.metrics, self.monitor_feed) if each))
