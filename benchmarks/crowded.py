"""Trains that stand by one AP, in the simulator: bare frames as ns-3 sent them, then Railhop."""

import random
from collections.abc import Iterator
from typing import Any

import msgspec
import yaml

from testbed import scenario
from testbed.air.rates import HT_RATES
from testbed.configs import Choice
from testbed.outcome import Percentiles
from testbed.sim import run as sim
from testbed.sim.clock import Clock
from testbed.sim.line import Line
from testbed.trip import prepare

_BARE_BYTES, _BARE_PERIOD_S, _BARE_ATTEMPTS = 580, 0.05, [HT_RATES[2]] * 12
_SECONDS, _SEEDS = 10, range(1, 6)


def depot(trains: int, period_ms: float, seconds: float = _SECONDS) -> scenario.Scenario:
    """Every radio of every train is on the one AP, and hears it well."""
    data: dict[str, Any] = yaml.safe_load(scenario.locate("open-line").read_text())
    the_ap = {"name": "ap1", "position_m": 100, "channel": 1}
    data["line"] |= {"length_m": seconds / 100, "access_points": [the_ap]}
    data["train"] |= {"speed_kmh": 0.036, "count": trains, "headway_s": 0}
    data["traffic"]["period_ms"], data["survey"]["trips"] = period_ms, 0
    return msgspec.convert(data, scenario.Scenario)


class BareEchoes:
    """Each station has one frame echoed by the AP, 20 times a second at its own phase."""

    def __init__(self, stations: int, seed: int, seconds: float) -> None:
        self._line, self._clock = Line(prepare(depot(stations, 50), seed)), Clock(0.0)
        self.sent = stations * round(seconds / _BARE_PERIOD_S)
        self.round_trips_ms: list[float] = []
        phase = random.Random(seed).random
        for station in range(stations):
            radio, first_s = station * self._line.air.radios_per_train, phase() * _BARE_PERIOD_S
            for number in range(self.sent // stations):
                at_s = first_s + number * _BARE_PERIOD_S
                self._clock.at(at_s, self._send, radio, True, at_s)
        self._clock.run_until(2 * seconds)

    def _send(self, radio: int, is_upward: bool, asked_s: float) -> None:
        channels, now_s = self._line.channels, self._clock.now_s
        start_s = channels.free_s(radio, 0, now_s)
        contention = channels.contend(radio, 0, is_upward, now_s, start_s)
        fate = self._line.air.transmit(radio, 0, start_s, _BARE_BYTES, _BARE_ATTEMPTS, contention)
        channels.take(radio, 0, landed_s := start_s + fate.busy_s)
        if fate.arrived and is_upward:
            self._clock.at(landed_s, self._send, radio, False, asked_s)
        elif fate.arrived:
            self.round_trips_ms.append(1000 * (landed_s - asked_s))


def bare(stations: int, seconds: float = _SECONDS) -> tuple[float, float | None]:
    """The share lost, and the round trip at p99 in ms."""
    runs = [BareEchoes(stations, seed, seconds) for seed in _SEEDS]
    round_trips_ms = [ms for each in runs for ms in each.round_trips_ms]
    lost = 1 - len(round_trips_ms) / sum(each.sent for each in runs)
    return lost, Percentiles.of(round_trips_ms).p99


def run() -> Iterator[str]:
    for stations in (1, 8, 16, 24, 32, 40):
        lost, p99_ms = bare(stations)
        yield f"{stations} bare stations: {lost:.2%} lost, p99 {p99_ms} ms"
    for period_ms, counts in ((200, (30, 40, 50)), (50, (12, 16))):
        for trains in counts:
            result = sim.run(depot(trains, period_ms), Choice("predictive"), _SEEDS[:3], None)
            yield (
                f"{trains} trains at {1000 // period_ms} messages a second: {result.lost} lost and "
                f"{result.late} late of {result.messages}, p99 {result.rtt_ms.p99} ms"
            )
