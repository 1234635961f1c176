"""Runs a `PairDriver` on a real host: beside keepalived, and over the link to the partner."""

import logging
from collections.abc import Callable
from contextlib import suppress

import msgspec

from trainlink.keys import Keys
from trainlink.pair import host
from trainlink.pair.fitness import Fitness
from trainlink.pair.partner_link import PartnerLink
from trainlink.process.status import PairStatus
from trainlink.protocol.fleet import digest_of
from trainlink.protocol.multicast import is_multicast
from trainlink.protocol.pair_driver import FORWARDED, HEARTBEAT, Member, PairDriver
from trainlink.protocol.rtt import NEVER
from trainlink.settings import Pairing
from trainlink.sockets import local
from trainlink.sockets.clock import now_s
from trainlink.sockets.timer_heap import TimerHeap

log = logging.getLogger("railhop")

_KEEPALIVED_EVERY_S = 0.095
"""How often to look for keepalived, which is too slow a question for every tick of a handover."""


class PairRunner:
    def __init__(
        self,
        role: str,
        config: Pairing,
        shared: str,
        keys: Keys | None,
        member: Member,
        hear: Callable[[int, bytes, float], None] = lambda *_: None,
    ) -> None:
        """The active host has the address `shared`.

        `hear` takes each record of the daemon's own topics: its topic, its content and its age.
        """
        self._shared, self.hear_others = shared, hear
        self._has_keepalived = False
        self._keepalived_seen_s = -NEVER
        self._fitness = Fitness(role)
        self._link = PartnerLink(config, keys, self._hear)
        self._driver = PairDriver(member, self, TimerHeap(), now_s())
        self._host = self._driver.host

    def close(self) -> None:
        self._driver.close()
        self._fitness.close()
        self._link.close()

    @property
    def is_active(self) -> bool:
        return self._host.is_active

    @property
    def is_yielding(self) -> bool:
        return not self._host.is_fit

    def status(self) -> PairStatus:
        now = now_s()
        partner = self._host.partner(now)
        its_role = "silent" if partner is None else "active" if partner.is_active else "standby"
        return PairStatus(self.is_active, its_role, standby_ready=self._host.obstacle(now) is None)

    def troubles(self) -> list[str]:
        return self._host.troubles(now_s()) + self._fitness.troubles()

    def reload(self, keys: Keys | None, *alike: object) -> None:
        """`alike` is what both hosts must have the same of."""
        self._link.use_keys(keys)
        self._host.setup = digest_of(msgspec.json.encode(alike, order="deterministic"))

    def switch(self) -> None:
        self._driver.switch(now_s())

    def cut_off(self, why: str) -> None:
        self._driver.cut_off(why, now_s())

    def look(self) -> None:
        self._driver.look(now_s())

    def own_share_of(self, packets: list[bytes]) -> list[bytes]:
        """The control packets that this host is to send on.

        Both hosts hear a multicast group, and only the active one takes it.
        Any packet at a standby may be the first sign of a takeover.
        """
        if not self.is_active:
            self.look()
        return packets if self.is_active else [each for each in packets if not is_multicast(each)]

    def see_a_reconnection(self) -> None:
        self._driver.see_a_reconnection(now_s())

    # What the driver needs.

    def has_shared_address(self) -> bool:
        return local.has_address(self._shared)

    def has_keepalived(self) -> bool:
        if now_s() - self._keepalived_seen_s > _KEEPALIVED_EVERY_S:
            self._has_keepalived, self._keepalived_seen_s = host.has_keepalived(), now_s()
        return self._has_keepalived

    def report_health(self, is_fit: bool) -> None:
        self._fitness.report_health(is_fit)

    def reaches_the_partner(self) -> bool:
        return self._link.is_up

    def send(self, topic: int, content: bytes) -> None:
        self._link.send(topic, content)

    def log(self, text: str) -> None:
        log.info("%s", text)

    def _hear(self, topic: int, content: bytes, age_s: float) -> None:
        if topic in (HEARTBEAT, FORWARDED):
            now = now_s()
            self._driver.hear(topic, content, now - age_s, now)
            return
        with suppress(msgspec.DecodeError):  # A later release may say what this one cannot read.
            self.hear_others(topic, content, age_s)
