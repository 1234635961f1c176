"""A computer that runs one daemon, and the faults that can strike it. They may overlap."""

from collections.abc import Callable
from typing import Generic, Literal, Protocol, TypeVar, get_args

from testbed.sim.clock import Clock
from testbed.sim.hosts.process import Process

RESTART_S = 0.4
"""For a daemon's process to start."""

Cable = Literal["red", "blue", "ethernet"]
LostRoute = Literal["no red route", "no blue route"]
Impairment = Literal["no power", "stopped", "hung", "refusing kernel"] | Cable | LostRoute
"""A cable's name means that the cable is cut."""
ROUTE_TO: dict[Cable, LostRoute] = {"red": "no red route", "blue": "no blue route"}
_IMPAIRMENTS = [name for names in get_args(Impairment) for name in get_args(names)]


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
        self._impairments: dict[Impairment, int] = dict.fromkeys(_IMPAIRMENTS, 0)
        self._cuts_reported_s: dict[Cable, float] = {}
        """When each interface reports, or has reported, the last cut of its cable."""
        self._starts_s = clock.now_s
        clock.at(clock.now_s, self._start_if_due)

    def has(self, impairment: Impairment) -> bool:
        return self._impairments[impairment] > 0

    def is_on(self, cable: Cable) -> bool:
        return not (self._impairments["no power"] or self._impairments[cable])

    def seems_on(self, cable: Cable) -> bool:
        """As its interface has it."""
        is_unreported = self.clock.now_s < self._cuts_reported_s.get(cable, 0.0)
        return self.is_on(cable) or (is_unreported and not self.has("no power"))

    def cut(self, cable: Cable, for_s: float, reported_after_s: float) -> None:
        self._cuts_reported_s[cable] = self.clock.now_s + reported_after_s
        self.impair(cable, for_s)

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
