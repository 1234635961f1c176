"""One of two waysides. What a train needs of the active one is kept ready on the standby.

No session is copied. A train that meets the standby meets a new run of the daemon, and gives up
what it had sent to the old one. So nothing is delivered twice, even while both are active.
"""

import asyncio
import socket
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Annotated

import msgspec

from trainlink.pair import host
from trainlink.pair.pair import Pair
from trainlink.protocol.pair_messages import Addressee
from trainlink.protocol.retransmission import Pending
from trainlink.protocol.rtt import NEVER
from trainlink.sockets.clock import now_s
from wayside.core.trains import Trains
from wayside.fleet.mirror import Mirror
from wayside.fleet.service import Fleet
from wayside.host_watch import HostWatch
from wayside.loading import Loaded
from wayside.zc_side import KEEPALIVE_EVERY_S, ZcSide

_ADDRESSES, _FLEET, _KEEPALIVE = 2, 3, 4
"""Topics."""
_ROUND_EVERY_S = 0.5
"""Of surveying the host, and of telling the standby the trains' addresses."""
_WARM_EVERY_S = 20.0
"""Well within the minute after which the kernel may forget an ARP entry."""
_DISCARD_PORT = 9


_Addresses = list[Annotated[str, msgspec.Meta(pattern=r"\A\d+(\.\d+){3}\Z")]]


class WaysidePair(Pair):
    NO_WAY = "the standby lacks a link to the trackside. Check its cables, and see its status"

    def __init__(
        self, loaded: Loaded, trains: Trains, fleet: Fleet, hang_up: Callable[[str], None]
    ) -> None:
        """`hang_up` closes every train's association, and takes the cause."""
        config = loaded.config
        assert config.pair
        super().__init__("wayside", config.pair, config.addresses[0], loaded.pair_keys)
        self._interfaces, self._trains, self._hang_up = config.pair.interfaces, trains, hang_up
        self._mirror = fleet.mirror = Mirror(fleet, lambda talk: self.link.send(_FLEET, talk))
        self._round_s = -NEVER
        self._warmed_s: dict[str, float] = {}
        self._watch = HostWatch(config)
        self._zc_side = ZcSide(config.pair.partner, self._yield_for_the_zc_side)
        self._next_keepalive = asyncio.get_running_loop().call_soon(self._send_keepalive)
        self.use(loaded)

    def close(self) -> None:
        self._next_keepalive.cancel()
        self._zc_side.close()
        self._watch.close()
        super().close()

    def troubles(self) -> list[str]:
        return super().troubles() + self._watch.troubles()

    def use(self, loaded: Loaded) -> None:
        config = self._watch.config = loaded.config
        key_ids = {train: sorted(keys.by_id()) for train, keys in (loaded.keys or {}).items()}
        serving = config.addresses, config.port, config.channels, config.routing
        self.reload(loaded.pair_keys, serving, key_ids, bool(config.fleet.store))

    def ways(self) -> int:
        """An address or a route that the host has lost counts as a link that is down."""
        return max(self._links_up() - self._watch.losses, 0)

    def take_role(self) -> None:
        if not self.is_active:
            self._hang_up("this wayside is the standby")

    def begin_to_drain(self) -> None:
        for train in self._trains:
            if train.link.connection:
                train.pause()

    def is_drained(self) -> bool:
        if not self._links_up():  # No train can be reached, so none is waited for.
            return True
        connected = (train for train in self._trains if train.link.connection)
        return all(
            train.is_paused and train.link.session.outbound.is_settled for train in connected
        )

    def let_go(self) -> None:
        self._hang_up("this wayside is handing over")

    def give_up_unsent(self) -> Iterable[tuple[Addressee, Pending]]:
        return self._trains.take_unsent()

    def take_over(self, addressee: Addressee, pending: Pending) -> None:
        self._trains.take_over(addressee, pending)

    def on_tick(self) -> None:
        now = now_s()
        self._mirror.on_tick(self.is_active, now)
        if now - self._round_s > _ROUND_EVERY_S:
            links = (train.link for train in self._trains if train.link.connection)
            addresses = [address for link in links for address in link.addresses.values()]
            self._round_s = now
            self._watch.look(self.is_active, addresses)
            if self.is_active:
                self.link.send(_ADDRESSES, msgspec.msgpack.encode(addresses))

    def hear(self, topic: int, content: bytes) -> None:
        if topic == _ADDRESSES:
            self._keep_arp_warm(msgspec.msgpack.decode(content, type=_Addresses))
        elif topic == _FLEET:
            self._mirror.hear(content, self.is_active)
        elif topic == _KEEPALIVE and self.is_active:
            self._zc_side.hear_keepalive()

    def _links_up(self) -> int:
        return sum(map(host.has_carrier, self._interfaces))

    def _send_keepalive(self) -> None:
        loop = asyncio.get_running_loop()
        self._next_keepalive = loop.call_later(KEEPALIVE_EVERY_S, self._send_keepalive)
        if not self.is_active:
            self.link.send(_KEEPALIVE, b"")

    def _yield_for_the_zc_side(self) -> None:
        """Draining would only deliver more of the trains' messages into the cut cable."""
        self.yield_at_once("since the ZC side has gone silent")

    def _keep_arp_warm(self, addresses: list[str]) -> None:
        """An ARP request gets one try on the air. At a takeover there is no time for a second."""
        now = now_s()
        self._warmed_s = {address: self._warmed_s.get(address, -NEVER) for address in addresses}
        for address, warmed_s in self._warmed_s.items():
            if now - warmed_s > _WARM_EVERY_S:
                self._warmed_s[address] = now
                with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as sock:
                    sock.sendto(b"", socket.MSG_DONTWAIT, (address, _DISCARD_PORT))
