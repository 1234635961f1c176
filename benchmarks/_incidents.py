"""Seeded rides in which something goes wrong, with the true cause of each silence.

The truth comes from the scenario and its air. The monitor never sees either.
"""

import random
from collections.abc import Callable, Iterator
from typing import Any

import msgspec
import numpy as np
import yaml

from testbed import propagation, scenario
from testbed.scenario import Scenario
from testbed.sim.clock import DEPARTURE_S
from testbed.sim.run import Simulation

_LENGTH_M = 1500
_AFTERMATH_S = 1.0
"""A disturbance still explains a silence that begins this long after its end."""

Draft = dict[str, Any]


def _line(draw: random.Random, spacing_m: int, has_networks: bool = False) -> Draft:
    """rough-line's air, without its passing trains and interference."""
    draft: Draft = yaml.safe_load(scenario.locate("rough-line").read_text())
    del draft["interference"], draft["oncoming"]
    aps = [
        {"name": f"ap{n + 1}", "position_m": at_m, "channel": (1, 6, 11)[n % 3]}
        for n, at_m in enumerate(range(0, _LENGTH_M + spacing_m, spacing_m))
    ]
    for n, ap in enumerate(aps if has_networks else ()):
        ap |= {
            "network": ("red", "blue")[n % 2],
            "channel": ((1, 6, 11), (36, 40, 44))[n % 2][n % 3],
        }
    draft["line"] |= {"length_m": _LENGTH_M, "access_points": aps, "monitored": True}
    draft["signal"]["fixed_shadowing"]["seed"] = draw.randrange(10**6)
    draft["train"] |= {"stops": [], "count": draw.choice([1, 2, 3]), "headway_s": 20}
    draft["train"]["radios"] = draw.choice([1, 2, 2, 2]) if not has_networks else 2
    draft["traffic"] = {"period_ms": 200, "deadline_ms": 300}
    draft["survey"]["trips"] = draw.choice([0, 10, 10, 10])
    return draft


def _with_a_fault(kind: str, spacing_m: int = 450, **keys: Any) -> Callable[[random.Random], Draft]:
    def draft_of(draw: random.Random) -> Draft:
        draft = _line(draw, spacing_m, has_networks="network" in keys)
        lengths_s = [2, 4, 8] + [30, None] * ("ap" in keys or "network" in keys)
        fault = {"kind": kind, "at_m": draw.uniform(350, 1000), "for_s": draw.choice(lengths_s)}
        draft["faults"] = [fault | keys]
        if kind == "radio-down":
            draft["train"]["radios"] = 1
        return draft

    return draft_of


def _with_a_pair(kind: str) -> Callable[[random.Random], Draft]:
    def draft_of(draw: random.Random) -> Draft:
        draft = _with_a_fault(kind)(draw)
        draft["line"] |= {"standby": True, "backbone_delay_ms": 40}
        return draft

    return draft_of


def _with_a_dead_modem(draw: random.Random) -> Draft:
    draft: Draft = _with_a_fault("wifi-down")(draw) | {"cellular": "public"}
    draft["faults"].append({"kind": "cellular-down", "at_m": 300})
    return draft


def _with_passing_trains(draw: random.Random) -> Draft:
    oncoming = {
        "per_trip": 2,
        "length_m": 120,
        "speed_kmh": 80,
        "loss_db": draw.choice([15, 20, 25]),
    }
    return _line(draw, draw.choice([450, 550])) | {"oncoming": oncoming}


def _with_interference(draw: random.Random) -> Draft:
    source = {"channel": draw.choice([1, 6, 11]), "rise_db": draw.choice([20, 30]), "burst_s": 2}
    return _line(draw, draw.choice([600, 750])) | {"interference": [source | {"share": 0.15}]}


def _rough(draw: random.Random) -> Draft:
    source = {"channel": 6, "rise_db": 20, "burst_s": 2, "share": 0.1}
    return _with_passing_trains(draw) | {"interference": [source]}


TROUBLES: dict[str, Callable[[random.Random], Draft]] = {
    "ap-down": _with_a_fault("ap-down", 700, ap="serving"),
    "ap-weak": _with_a_fault("ap-weak", 700, ap="serving", by_db=25),
    "backhaul-cut": _with_a_fault("backhaul-cut", 700, ap="serving"),
    "network-down": _with_a_fault("network-down", 500, network="red"),
    "wifi-down": _with_a_fault("wifi-down"),
    "cellular-down": _with_a_dead_modem,
    "radio-down": _with_a_fault("radio-down", radio="front"),
    "cab-deaf": _with_a_fault("cab-deaf"),
    "wayside-restart": _with_a_fault("wayside-restart"),
    "wayside-down": _with_a_fault("wayside-down"),
    "wayside-hang": _with_a_fault("wayside-hang"),
    "wayside-down, with a standby": _with_a_pair("wayside-down"),
    "wayside-hang, with a standby": _with_a_pair("wayside-hang"),
    "onboard-restart": _with_a_fault("onboard-restart"),
    "cab-down": _with_a_fault("cab-down"),
    "cab-hang": _with_a_fault("cab-hang"),
    "passing trains": _with_passing_trains,
    "interference": _with_interference,
    "passing trains and interference": _rough,
    "APs too far apart": lambda draw: _line(draw, 1000),
}

_CAUSE_OF_FAULT = {
    "ap-down": "ap-down",
    "ap-weak": "ap-weak",
    "backhaul-cut": "backhaul",
    "network-down": "network-down",
    "wifi-down": "network-down",
    "radio-down": "radio",
    "cab-deaf": "radio",
    "wayside-restart": "wayside-down",
    "wayside-down": "wayside-down",
    "wayside-hang": "wayside-hang",
    "onboard-restart": "onboard-down",
    "cab-down": "onboard-down",
    "cab-hang": "onboard-hang",
}


def scenario_of(trouble: str, seed: int) -> Scenario:
    return msgspec.convert(TROUBLES[trouble](random.Random(f"{trouble} {seed}")), Scenario)


def true_causes(simulation: Simulation, train: int, from_s: float, to_s: float) -> set[str]:
    """Each disturbance that hid a usable AP in the silence. With none, the signal was too weak."""
    span_s = from_s - DEPARTURE_S - _AFTERMATH_S, to_s - DEPARTURE_S
    return set(_disturbances(simulation, train, *span_s)) or {"weak-signal"}


def _disturbances(simulation: Simulation, train: int, from_s: float, to_s: float) -> Iterator[str]:
    trip, air = simulation.trip, simulation.air
    line, left_s = trip.scenario, train * trip.signals.headway_s
    usable = _usable_aps(simulation, train, from_s - left_s, to_s - left_s)
    for at_s, fault in trip.faults():
        has_hit_it = train == 0 or fault.is_in_the_air or fault.kind.startswith("wayside-")
        if fault.is_in_the_air:
            has_hit_it = any(air.weakened[ap] or air.cut[ap] for ap in usable)
        is_meanwhile = at_s < to_s and from_s < at_s + fault.lasts_s
        if has_hit_it and is_meanwhile and fault.kind in _CAUSE_OF_FAULT:
            yield _CAUSE_OF_FAULT[fault.kind]
    for begins_s, ends_s in propagation.passings(line, trip.seed, train):
        if begins_s + left_s < to_s and from_s + _AFTERMATH_S / 2 < ends_s + left_s:
            yield "blockage"
    for burst in air.bursts:
        is_meanwhile = burst.from_s < to_s and from_s + _AFTERMATH_S / 2 < burst.to_s
        if is_meanwhile and burst.channel in {air.channels[ap] for ap in usable}:
            yield "interference"


def _usable_aps(simulation: Simulation, train: int, from_s: float, to_s: float) -> set[int]:
    """Those that, before any fault, reach a radio at some time in the span."""
    trip, usable = simulation.trip, set()
    steps = np.arange(trip.signals.step_at(from_s), trip.signals.step_at(to_s) + 1)
    radios = trip.signals.radios_per_train
    for ap, stretch in enumerate(trip.signals.stretches):
        within = steps[(steps >= stretch.first) & (steps < stretch.end)] - stretch.first
        for radio in range(train * radios, (train + 1) * radios):
            if (trip.rss_dbm(radio, ap)[within] > trip.scenario.signal.sensitivity_dbm).any():
                usable.add(ap)
    return usable
