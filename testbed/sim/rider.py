"""What any simulated train has, whatever carries its messages: radios, and an application."""

import math
import random
from abc import ABC, abstractmethod

from onboard.core import events
from testbed.fault import Fault
from testbed.outcome import Request, Ride
from testbed.sim.clock import DEPARTURE_S
from testbed.sim.line import Line
from testbed.sim.radio import SimRadio

FORWARDING_S = 0.0003
"""Through a program and its kernel, one way."""
RESTART_S = 0.4
"""For the wayside's process to start."""


class Rider(ABC):
    def __init__(self, index: int, line: Line, streams: int = 1) -> None:
        trip, count = line.trip, line.trip.scenario.train.radios
        self.start_s = DEPARTURE_S + index * trip.signals.headway_s
        self.end_s = self.start_s + trip.duration_s
        self.radios = [
            SimRadio(index * count + n, line, streams, self.handle) for n in range(count)
        ]
        self._index, self._line, self._trip, self._clock = index, line, trip, line.clock
        self._requests: list[Request] = []
        self._paths: list[tuple[float, tuple[int, ...]]] = []
        self._airtime_s = 0.0
        self._phase = random.Random(f"{trip.seed} {index}").random
        """The daemon's, the feed's and the application's beats have no common phase."""
        self._period_s = trip.scenario.traffic.period_ms / 1000
        line.clock.at(self.start_s, self._depart)

    @abstractmethod
    def handle(self, event: events.RadioEvent) -> None: ...

    @abstractmethod
    def restart_wayside(self, after_s: float) -> None: ...

    @abstractmethod
    def _send(self, number: int) -> None:
        """The application has made a request."""

    @abstractmethod
    def _transmissions(self) -> list[tuple[float, int, int]]:
        """Of control messages: when, by which end, and the message's number there."""

    def ride(self) -> Ride:
        start_s = self.start_s
        sent = [each[1:] for each in self._transmissions() if start_s <= each[0] <= self.end_s]
        joins = [(t - start_s, r.index, ap) for r in self.radios for t, ap in r.associations]
        return Ride(
            requests=self._requests,
            associations=sorted(joins, key=lambda join: join[0]),
            paths=self._paths,
            messages_on_wire=len(set(sent)),
            transmissions=len(sent),
            scans=[(a - start_s, b - start_s, r.index) for r in self.radios for a, b in r.absences],
            airtime_s=self._airtime_s,
        )

    def strike(self, fault: Fault) -> None:
        """Of an AP or a radio. Of two radios that carry, the stronger is the serving one."""
        now_s = self._clock.now_s
        carrying = [self.radios[path] for _, paths in self._paths[-1:] for path in paths]
        serving = max(
            carrying or self.radios,
            key=lambda r: -math.inf if r.ap is None else r.rss_dbm(r.ap, now_s),
        )
        if fault.is_in_the_air:
            last_ap = next((ap for _, ap in reversed(serving.associations) if ap is not None), 0)
            self._line.air.strike(fault, last_ap, now_s - DEPARTURE_S)
        elif fault.radio:
            radio = serving if fault.radio == "serving" else self.radios[fault.radio == "rear"]
            radio.go_down(fault.lasts_s)

    def _depart(self) -> None:
        for radio in self.radios:
            radio.airtime_s = 0.0
        self._clock.at(self.start_s + self._phase() * self._period_s, self._ask)

    def _ask(self) -> None:
        now_s = self._clock.now_s
        if now_s > self.end_s:
            self._airtime_s = sum(radio.airtime_s for radio in self.radios)
            return
        self._clock.at(now_s + self._period_s, self._ask)
        self._requests.append(Request(now_s - self.start_s))
        self._send(len(self._requests) - 1)

    def _answered(self, number: int) -> None:
        self._requests[number].answers_s.append(self._clock.now_s - self.start_s)
