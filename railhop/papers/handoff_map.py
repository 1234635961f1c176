"""Paper D, Chan, Baroudi, Siu and Liebeherr: the coverage profile, and Table I, simulated."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from policies.maps.handoff_map import HandoffMap
from railhop.papers.claims import Claim, bars, drawing, listed
from testbed import earlier, race, scenario
from testbed.configs import Choice
from testbed.workers import Progress

CHOSEN = (
    "50 km/h, 30 survey trips, and the sites' spacing and power, which were fitted to the "
    "published counts"
)

_TRIPS = 10
_HANDOVERS = {"map": 4, "threshold": 7, "location": 20}
_INCIDENTS = {"map": 24, "threshold": 116, "location": 0}


def run(out: Path, progress: Progress) -> Iterator[Claim]:
    line = scenario.load("dense-line")
    seeds = range(1, _TRIPS + 1)
    ridden = race.run(line, list(_HANDOVERS), Choice(""), "sim", seeds, None, progress)
    results = {result.policy: result for result in ridden.results}
    handovers = {rule: result.handoffs / _TRIPS for rule, result in results.items()}
    incidents = {rule: result.low_qos_incidents / _TRIPS for rule, result in results.items()}
    with drawing(
        out / "d-table.png", f"D: Table I, as means of {_TRIPS} simulated trips", 2
    ) as panels:
        bars(panels[0], "handovers", handovers)
        bars(panels[1], "low-QoS incidents", incidents)
    if surveyed := earlier.handoff_map(line):
        _draw_profile(out, surveyed)

    def near(measured: dict[str, float], published: dict[str, int]) -> bool:
        return all(
            abs(measured[rule] - count) <= max(1, count / 5) for rule, count in published.items()
        )

    in_order = handovers["map"] < handovers["threshold"] < handovers["location"]
    yield Claim(
        "D",
        "Handovers, in order and each within a fifth or 1",
        listed({**_HANDOVERS}),
        listed(handovers),
        in_order and near(handovers, _HANDOVERS),
    )
    in_order = incidents["location"] < incidents["map"] < incidents["threshold"]
    yield Claim(
        "D", "Low-QoS incidents, in order", listed({**_INCIDENTS}), listed(incidents), in_order
    )
    yield Claim(
        "D",
        "Low-QoS incidents, each within a fifth or 1",
        listed({**_INCIDENTS}),
        listed(incidents),
        near(incidents, _INCIDENTS),
    )
    faults = {
        key: sum(getattr(result, key) for result in results.values())
        for key in ("interruptions", "ping_pongs")
    }
    yield Claim(
        "D",
        "No rule has interruptions or ping-pongs",
        "0 and 0",
        f"in {3 * _TRIPS} trips: {listed(faults)}",
        not any(faults.values()),
    )


def _draw_profile(out: Path, surveyed: HandoffMap) -> None:
    profile, chain = surveyed.profiles["up"], surveyed.plan("up").chain
    with drawing(
        out / "d-coverage.png", "D: the coverage profile, with the map's APs in colour", 1, 2
    ) as (signal, coverage):
        colours = {step.ap: f"C{at}" for at, step in enumerate(chain)}
        for row, (name, ap) in enumerate(profile.aps.items(), 1):
            colour = colours.get(name, "0.85")
            places_m = (ap.first + 0.5 + np.arange(len(ap.mean_dbm))) * profile.segment_m
            signal.plot(
                places_m, np.array(ap.mean_dbm, float), color=colour, zorder=2 + (name in colours)
            )
            if ap.coverage:
                coverage.hlines(row, *profile.metres(ap.coverage), color=colour, linewidth=4)
        for step in chain[1:]:
            coverage.axvline(step.from_m, color="black", linewidth=0.7)
        signal.set(ylabel="mean signal, dBm")
        coverage.set(xlabel="position, m (lines mark handovers)", ylabel="AP")
