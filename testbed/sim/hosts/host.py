"""A computer that runs one daemon, and the faults that can strike it. They may overlap."""

from collections import Counter
from collections.abc import Callable
from typing import Generic, Literal, Protocol, TypeVar

from testbed.sim.clock import Clock
from testbed.sim.hosts.process import Process

RESTART_S = 0.4
"""For a daemon's process to start."""

Cable = Literal["red", "blue", "ethernet"]
Impairment = Literal["no power", "stopped", "hung", "refusing kernel"] | Cable
"""A cable's name means that the cable is cut."""


class Daemon(Protocol):
    process: Process

    def end(self) -> None:
        """The process has died. Its kernel closes its sockets, if the host still has power."""


D = TypeVar("D", bound=Daemon, covariant=True)


class Host(Generic[D]):
    def __init__(self, clock: Clock, start: Callable[[], D]) -> None:
        self.clock = clock
        self.daemon: D | None = None
        self.boots = 1
        self.fit_until_s = 0.0
        """Until this time, the file that keepalived tracks is there."""
        self._start = start
        self._impairments: Counter[Impairment] = Counter()
        self._starts_s = clock.now_s
        clock.at(clock.now_s, self._start_if_due)

    def has(self, impairment: Impairment) -> bool:
        return self._impairments[impairment] > 0

    def is_on(self, cable: Cable) -> bool:
        return not (self._impairments["no power"] or self._impairments[cable])

    def impair(self, impairment: Impairment, for_s: float) -> None:
        self.boots += impairment == "no power" and not self.has(impairment)
        self._impairments[impairment] += 1
        self.clock.at(self.clock.now_s + for_s, self._repair, impairment)
        if self.daemon and self._is_halted:
            daemon, self.daemon, self.fit_until_s = self.daemon, None, 0.0
            daemon.process.is_alive = False
            daemon.end()
        elif self.daemon and impairment == "hung":
            self.daemon.process.is_hung = True

    @property
    def _is_halted(self) -> bool:
        return self.has("no power") or self.has("stopped")

    def _repair(self, impairment: Impairment) -> None:
        self._impairments[impairment] -= 1
        if impairment in ("no power", "stopped"):
            self._starts_s = self.clock.now_s + RESTART_S
            self.clock.at(self._starts_s, self._start_if_due)
        elif self.daemon and not self.has("hung"):
            self.daemon.process.resume()

    def _start_if_due(self) -> None:
        if self.daemon is None and not self._is_halted and self.clock.now_s >= self._starts_s:
            self.daemon = self._start()
