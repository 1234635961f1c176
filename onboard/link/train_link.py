"""The link as the loop sees it: the uplink, with the applications' ports joined to it."""

import socket
from collections import Counter
from collections.abc import Callable

from onboard.config import OnboardConfig
from onboard.core import events
from onboard.link import addresses
from onboard.link.ports import Ports
from onboard.link.uplink import Uplink
from trainlink.keys import Keys
from trainlink.wire import OWN_CHANNEL, Message, Paths

_EPOCHS_PER_FIXED_ADDRESS = 10
"""A fixed address can only come and go with its radio, so twice a second is often enough."""


class TrainLink:
    def __init__(
        self,
        config: OnboardConfig,
        keys: Keys | None,
        counts: Counter[str],
        emit: Callable[[events.Event], None],
        hear_wayside: Callable[[bytes], None],
    ) -> None:
        """`hear_wayside` takes what the wayside's daemon says to this one."""
        self.uplink = Uplink(config, keys, emit, self._deliver)
        self.uplink.link.session.counts = counts
        self._ports = Ports(config.channels, self.uplink.link)
        self._radios, self._hear_wayside = config.radios, hear_wayside
        self._asker = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._epochs = 0

    def close(self) -> None:
        self.uplink.close()
        self._ports.close()
        self._asker.close()

    def reload(self, config: OnboardConfig, keys: Keys | None) -> None:
        self._ports.configure(config.channels)
        self.uplink.use_keys(keys)

    def window(self, path: int) -> int:
        return self.uplink.window(path)

    def tick(self) -> events.Tick:
        """The end of an epoch, with what went wrong on the link in it."""
        return events.Tick(*self.uplink.link.session.take_troubles())

    def probe(self, path: int) -> None:
        self.uplink.probe(path)
        self.uplink.link.flush()

    def use(self, paths: Paths) -> None:
        self.uplink.use(paths)
        self.uplink.link.flush()

    def keep_house(self) -> None:
        """Once an epoch."""
        for path, radio in enumerate(self._radios):
            if radio.address is None or self._epochs % _EPOCHS_PER_FIXED_ADDRESS == 0:
                self.uplink.use_address(path, addresses.current(radio, self._asker))
        self._epochs += 1
        self._ports.regulate()

    def _deliver(self, messages: list[Message]) -> None:
        for message in messages:
            if message.channel == OWN_CHANNEL:
                self._hear_wayside(message.payload)
            else:
                self._ports.deliver(message)
        self._ports.regulate()
