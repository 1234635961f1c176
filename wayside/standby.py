"""One of two waysides. What a train needs of the active one is kept ready on the standby.

No session is copied. A train that meets the standby meets a new run of the daemon, and gives up
what it had sent to the old one. So nothing is delivered twice, even while both are active.
"""

import asyncio
import socket
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import Annotated

import msgspec

from trainlink.pair import host
from trainlink.pair.runner import PairRunner
from trainlink.protocol import pair
from trainlink.protocol.pair_messages import Addressee, Heartbeat
from trainlink.protocol.pending import Pending
from trainlink.protocol.rtt import NEVER
from trainlink.sockets.clock import now_s
from wayside.core.server import Server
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


class WaysidePair:
    standby_lacks_links = (
        "the standby lacks a link to the trackside. Check its cables, and see its status"
    )

    def __init__(self, loaded: Loaded, server: Server, fleet: Fleet) -> None:
        config = loaded.config
        assert config.pair
        self._interfaces, self._server = config.pair.interfaces, server
        self.runner = PairRunner(
            "wayside", config.pair, config.addresses[0], loaded.pair_keys, self, self._hear
        )
        send = self.runner.send
        self._mirror = Mirror(fleet.outages, fleet.keeper, fleet.disk, partial(send, _FLEET))
        fleet.mirror = self._mirror
        self._round_s = -NEVER
        self._warmed_s: dict[str, float] = {}
        """When each train's address was last resolved."""
        self._watch = HostWatch(config)
        yield_at_once = partial(self.runner.cut_off, "since the ZC side has gone silent")
        self._zc_side = ZcSide(config.pair.partner, yield_at_once)
        self._next_keepalive = asyncio.get_running_loop().call_soon(self._send_keepalive)
        self.use(loaded)

    def close(self) -> None:
        self._next_keepalive.cancel()
        self._zc_side.close()
        self._watch.close()
        self.runner.close()

    def troubles(self) -> list[str]:
        return self.runner.troubles() + self._watch.troubles()

    def use(self, loaded: Loaded) -> None:
        config = self._watch.config = loaded.config
        key_ids = {train: sorted(keys.by_id()) for train, keys in (loaded.keys or {}).items()}
        self.runner.reload(loaded.pair_keys, config.service, key_ids, bool(config.fleet.store))

    # What the runner needs.

    def links_up(self, now_s: float) -> int:
        """An address or a route that the host has lost counts as a link that is down."""
        return max(sum(map(host.has_carrier, self._interfaces)) - self._watch.losses, 0)

    def is_drained(self) -> bool:
        return self._server.is_drained()

    def obey(self, step: pair.Step, now_s: float) -> None:
        if isinstance(step, pair.Announce):
            self._watch.announce()
        else:
            self._server.obey(step, now_s)

    def take_unsent(self, now_s: float) -> Iterable[tuple[Addressee, Pending]]:
        return self._server.trains.take_unsent(now_s)

    def give_up(self, pending: Pending) -> None:
        self._server.trains.give_up(pending)

    def take_over(self, addressee: Addressee, pending: Pending, now_s: float) -> None:
        self._server.trains.take_over(addressee, pending, now_s)

    def on_tick(self, partner: Heartbeat | None, now_s: float) -> None:
        is_active = self.runner.is_active
        self._mirror.on_tick(is_active, now_s)
        if now_s - self._round_s > _ROUND_EVERY_S:
            links = (train.link for train in self._server.trains if train.link.connection)
            addresses = [address for link in links for address in link.addresses.values()]
            self._round_s = now_s
            self._watch.look(is_active, addresses)
            if is_active:
                self.runner.send(_ADDRESSES, msgspec.msgpack.encode(addresses))

    def _hear(self, topic: int, content: bytes, _age_s: float) -> None:
        if topic == _ADDRESSES:
            self._keep_arp_warm(msgspec.msgpack.decode(content, type=_Addresses))
        elif topic == _FLEET:
            self._mirror.hear(content, self.runner.is_active)
        elif topic == _KEEPALIVE and self.runner.is_active:
            self._zc_side.hear_keepalive()

    def _send_keepalive(self) -> None:
        loop = asyncio.get_running_loop()
        self._next_keepalive = loop.call_later(KEEPALIVE_EVERY_S, self._send_keepalive)
        if not self.runner.is_active:
            self.runner.send(_KEEPALIVE, b"")

    def _keep_arp_warm(self, addresses: list[str]) -> None:
        """An ARP request gets one try on the air. At a takeover there is no time for a second."""
        now = now_s()
        self._warmed_s = {address: self._warmed_s.get(address, -NEVER) for address in addresses}
        for address, warmed_s in self._warmed_s.items():
            if now - warmed_s > _WARM_EVERY_S:
                self._warmed_s[address] = now
                with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as sock:
                    sock.sendto(b"", socket.MSG_DONTWAIT, (address, _DISCARD_PORT))
