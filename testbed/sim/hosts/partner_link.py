"""A simulated host's `Platform`: its keepalived, and its TCP connection to the partner."""

from collections import deque
from collections.abc import Callable
from typing import Protocol

from testbed.sim.hosts.cluster import Cluster
from testbed.sim.hosts.host import Daemon
from testbed.sim.hosts.process import Process
from trainlink.pair.watchdog import HUNG_S
from trainlink.protocol.pair import PARTNER_SILENT_S
from trainlink.protocol.pair_driver import FORWARDED, HEARTBEAT, Member, PairDriver

_CROSSING_S = 0.0003
_RETRY_S = 0.1
"""For TCP to send again, and for the daemon to dial again."""


class Paired(Daemon, Protocol):
    pair: "SimPair | None"


class SimPair:
    def __init__(
        self, cluster: Cluster[Paired], index: int, process: Process, member: Member
    ) -> None:
        self._cluster, self._index, self._process = cluster, index, process
        self._partner: SimPair | None = None
        """The run of the partner's daemon that the connection leads to."""
        self._unacknowledged: deque[tuple[int, bytes, float]] = deque()
        self._unread_messages = 0
        self.hear_others: Callable[[int, bytes, float, float], None] = lambda *_: None
        """Takes a record of the daemon's own: its topic, its content, its age and the time."""
        self.driver = PairDriver(member, self, process, process.clock.now_s)
        process.every(_RETRY_S, self._retry, 0.0)

    @property
    def messages_under_way(self) -> int:
        """Forwarded ones that are in this host's kernel, and would die with its daemon."""
        return self._unread_messages + sum(each[0] == FORWARDED for each in self._unacknowledged)

    def has_shared_address(self) -> bool:
        return self._cluster.is_master(self._index)

    def has_keepalived(self) -> bool:
        return True

    def report_health(self, is_fit: bool) -> None:
        until_s = self._process.clock.now_s + HUNG_S
        self._cluster.hosts[self._index].fit_until_s = until_s if is_fit else 0.0
        if not is_fit:
            self._cluster.notice_unfitness(self._index)

    def reaches_the_partner(self) -> bool:
        return self._partner is not None

    def send(self, topic: int, content: bytes) -> None:
        if self._partner:
            self._unacknowledged.append((topic, content, self._process.clock.now_s))
            if len(self._unacknowledged) == 1:
                self._transmit(self._partner)

    def log(self, text: str) -> None:
        pass

    def _retry(self, now_s: float) -> None:
        if self._partner is None:
            daemon = self._cluster.hosts[1 - self._index].daemon
            if daemon and not daemon.process.is_hung and self._cluster.joins_the_hosts("ethernet"):
                self._partner = daemon.pair
        elif self._unacknowledged and now_s - self._unacknowledged[0][2] > PARTNER_SILENT_S:
            self._break()
        else:
            self._transmit(self._partner)

    def _transmit(self, partner: "SimPair") -> None:
        if not self._cluster.joins_the_hosts("ethernet"):
            return
        if not partner._process.is_alive:  # Its kernel answers with a reset.
            self._break()
        while self._unacknowledged:
            topic, content, sent_s = self._unacknowledged.popleft()
            partner._unread_messages += topic == FORWARDED
            partner._process.after(_CROSSING_S, partner._hear, topic, content, sent_s)

    def _break(self) -> None:
        self._partner = None
        self._unacknowledged.clear()

    def _hear(self, topic: int, content: bytes, sent_s: float, now_s: float) -> None:
        self._unread_messages -= topic == FORWARDED
        if topic in (HEARTBEAT, FORWARDED):
            self.driver.hear(topic, content, sent_s, now_s)
        else:
            self.hear_others(topic, content, now_s - sent_s, now_s)
