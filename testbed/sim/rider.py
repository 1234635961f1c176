"""What any simulated train has, whatever carries its messages: radios, and an application."""

import math
import random
from abc import ABC, abstractmethod
from itertools import chain
from pathlib import Path

from testbed.fault import Fault
from testbed.outcome import Request, Ride
from testbed.sim.clock import DEPARTURE_S
from testbed.sim.line import WARM_UP_S, Line
from testbed.sim.radio import SimRadio


class Rider(ABC):
    def __init__(self, index: int, line: Line, streams: int = 1) -> None:
        trip, count = line.trip, line.trip.scenario.train.radios
        self.start_s = DEPARTURE_S + index * trip.signals.headway_s
        self.end_s = self.start_s + trip.duration_s
        cabs = trip.scenario.train.cabs
        self.radios_by_cab = [
            [SimRadio(pc * count + n, line, streams) for n in range(count)]
            for pc in range(index * cabs, (index + 1) * cabs)
        ]
        self.radios = list(chain(*self.radios_by_cab))
        """A ride numbers them in this order."""
        self._index, self._line, self._trip, self._clock = index, line, trip, line.clock
        self.requests: list[Request] = []
        self.answered_s = 0.0
        """When the latest answer came, counted from the departure."""
        self._paths: list[tuple[float, tuple[int, ...]]] = []
        self._airtime_s = 0.0
        self._phase = random.Random(f"{trip.seed} {index}").random
        """The daemon's, the feed's and the application's beats have no common phase."""
        self._period_s = trip.scenario.traffic.period_ms / 1000
        line.clock.at(max(self.start_s, line.clock.now_s + WARM_UP_S), self._depart)

    @abstractmethod
    def _send(self, number: int) -> None:
        """The application has made a request."""

    @abstractmethod
    def _transmissions(self) -> list[tuple[float, int, int]]:
        """Of control messages: when, by which end, and the message's number there."""

    def ride(self) -> Ride:
        start_s = self.start_s
        sent = [each[1:] for each in self._transmissions() if start_s <= each[0] <= self.end_s]
        numbered = list(enumerate(self.radios))
        joins = [(t - start_s, at, ap) for at, radio in numbered for t, ap in radio.associations]
        return Ride(
            requests=self.requests,
            associations=sorted(joins, key=lambda join: join[0]),
            paths=self._paths,
            messages_on_wire=len(set(sent)),
            transmissions=len(sent),
            scans=[
                (a - start_s, b - start_s, at) for at, radio in numbered for a, b in radio.absences
            ],
            airtime_s=self._airtime_s,
        )

    def records(self) -> dict[Path, bytes]:
        """By its place in the trip's folder, each record that the train's daemons have kept."""
        return {}

    def strike(self, fault: Fault) -> None:
        self._strike_the_air(fault, self.radios, self._paths[-1][1] if self._paths else ())

    def _strike_the_air(self, fault: Fault, radios: list[SimRadio], paths: tuple[int, ...]) -> None:
        """An AP or a radio. Of two radios that carry, the stronger is the serving one."""
        now_s = self._clock.now_s
        carrying = [radios[path] for path in paths]
        serving = max(
            carrying or radios,
            key=lambda r: -math.inf if r.ap is None else r.rss_dbm(r.ap, now_s),
        )
        if fault.is_in_the_air:
            last_ap = next((ap for _, ap in reversed(serving.associations) if ap is not None), 0)
            self._line.air.strike(fault, last_ap, now_s - DEPARTURE_S)
        elif fault.radio:
            radio = serving if fault.radio == "serving" else radios[fault.radio == "rear"]
            radio.go_down(fault.lasts_s)

    def _depart(self) -> None:
        for radio in self.radios:
            radio.airtime_s = 0.0
        self._clock.at(self._clock.now_s + self._phase() * self._period_s, self._ask)

    def _arrive(self) -> None:
        self._airtime_s = sum(radio.airtime_s for radio in self.radios)

    def _ask(self) -> None:
        now_s = self._clock.now_s
        if now_s > self.end_s:
            self._arrive()
            return
        self._clock.at(now_s + self._period_s, self._ask)
        self.requests.append(Request(now_s - self.start_s))
        self._send(len(self.requests) - 1)

    def _answered(self, number: int) -> None:
        self.answered_s = self._clock.now_s - self.start_s
        self.requests[number].answers_s.append(self.answered_s)
