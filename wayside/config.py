"""The wayside's config file."""

from typing import Annotated, Literal

from msgspec import Meta

from trainlink.settings import DEFAULT_PORT, Channel, Port, Timers, parse_endpoint, require_address
from userfiles.schema import Count, Section, require_distinct


class WaysideChannel(Channel, frozen=True):
    forward: str | None = None
    """The ZC's UDP `address:port`. Without it the channel is echoed."""

    def __post_init__(self) -> None:
        if self.forward is not None:
            parse_endpoint(self.forward, "forward")


class WaysideConfig(Section, frozen=True):
    addresses: Annotated[tuple[str, ...], Meta(min_length=1)]
    """One in the subnet of each of a train's radios."""
    version: Literal[1] = 1
    port: Port = DEFAULT_PORT
    channels: tuple[WaysideChannel, ...] = (WaysideChannel(1), WaysideChannel(2, "bulk"))
    timers: Timers = Timers()
    max_trains: Count = 500

    def __post_init__(self) -> None:
        for index, address in enumerate(self.addresses):
            require_address(address, f"addresses[{index}]")
        require_distinct(self.addresses, "addresses", "address")
        require_distinct((channel.id for channel in self.channels), "channels", "id")
