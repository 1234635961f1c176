"""Rides a redundant line through faults, and says what each has cost."""

import json
from dataclasses import dataclass
from itertools import pairwise

from tests.vm.lab import program, ride
from tests.vm.test_real_networks import found_in

UNDER_WAY_S = 0.02
"""A call that was made this long before a fault can still fall to it."""


@dataclass
class Cost:
    fault: dict
    at_s: float
    standing: dict
    """Just before it: each pair's active host, or None if its standby was not ready."""
    lost: dict
    """By way."""
    late: int
    doubled: int
    gaps_ms: dict
    """By way, the longest between two answers."""

    @property
    def gap_ms(self):
        return max(self.gaps_ms.values())


@dataclass
class Outcome:
    trip: object
    costs: list
    standing: dict
    download_is_whole: bool


def ride_through(folder, scenario, timed_faults, *options):
    """Each fault has its time. The line must be ridden at one speed."""
    speed_mps = scenario["train"]["speed_kmh"] / 3.6
    seconds = scenario["line"]["length_m"] / speed_mps
    faults = [fault | {"at_m": round(at_s * speed_mps, 3)} for at_s, fault in timed_faults]
    moments = " ".join(f"{at_s - 0.05:.3f}" for at_s, _ in timed_faults)
    scene = f"{program('redundant_scenes')} {seconds} {moments}"
    programs = "--on-train", scene, "--on-wayside", "true"
    trip = ride(folder, scenario | {"faults": faults}, *programs, *options)
    return outcome_of(trip, timed_faults)


def outcome_of(trip, timed_faults):
    found = found_in(trip, "on-train.log")
    struck = json.loads((trip.folder / "lab" / "conductor.json").read_text())["faults"]
    edges_s = [trip.departure_s + at_s - UNDER_WAY_S for at_s, *_ in struck]
    spans_s = pairwise([0, *edges_s[1:], float("inf")])  # So that every call counts somewhere.
    costs = [
        Cost(fault, at_s, standing, *_cost_of(found["calls"], *span_s))
        for (at_s, fault), standing, span_s in zip(
            timed_faults, found["standing"], spans_s, strict=False
        )
    ]
    assert len(costs) == len(timed_faults)
    return Outcome(trip, costs, found["standing"][-1], found["download is whole"])


def _cost_of(all_calls, from_s, to_s):
    calls = [call for call in all_calls if from_s <= call["sent_s"] < to_s]
    lost, gaps_ms = {}, {}
    for way in ("up", "down"):
        lost[way] = sum(not call["answers_s"] for call in calls if call["way"] == way)
        its_own = [call for call in all_calls if call["way"] == way]
        marks_s = [at_s for call in its_own for at_s in call["answers_s"][:1]]
        marks_s = sorted([its_own[0]["sent_s"], *marks_s, its_own[-1]["sent_s"]])
        gaps_s = [end - start for start, end in pairwise(marks_s) if from_s <= end < to_s]
        gaps_ms[way] = round(1000 * max(gaps_s, default=0), 1)
    late = sum(c["answers_s"][0] - c["sent_s"] > 0.1 for c in calls if c["answers_s"])
    doubled = sum(call["delivered"] > 1 or len(call["answers_s"]) > 1 for call in calls)
    return lost, late, doubled, gaps_ms
