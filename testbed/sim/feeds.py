"""Reads the simulated waysides' feeds, as a monitor's connections would."""

from collections.abc import Callable

from testbed.sim.hosts.wayside import SimWayside, Waysides
from wayside.core.feed import Reader
from wayside.core.feed_records import Batch

_BATCH_EVERY_S = 0.25


def wayside_name(index: int) -> str:
    return f"wayside-{index + 1}"


class Feeds:
    def __init__(self, waysides: Waysides, take: Callable[[str, Batch], object]) -> None:
        """`take` is given each batch, after its wayside's name."""
        self.is_reading = True
        """False stands for a monitor that is away."""
        self._waysides, self._take = waysides, take
        self._readers: dict[SimWayside, Reader] = {}
        waysides.clock.at(waysides.clock.now_s, self._read)

    def _read(self) -> None:
        clock = self._waysides.clock
        clock.at(clock.now_s + _BATCH_EVERY_S, self._read)
        for index, host in enumerate(self._waysides.cluster.hosts):
            daemon = host.daemon
            if not (daemon and (feed := daemon.server.feed)) or daemon.process.is_hung:
                continue
            if not self.is_reading:
                if reader := self._readers.pop(daemon, None):
                    feed.unsubscribe(reader)
                continue
            if daemon not in self._readers:
                self._readers[daemon] = feed.subscribe(clock.now_s)
            if batch := feed.next_batch(self._readers[daemon], clock.now_s):
                self._take(wayside_name(index), batch)
