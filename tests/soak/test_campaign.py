"""A thousand single faults of every kind, on the line that has everything twice.

They are ridden with each cab on its own radios, and again with the radios shared.
CAMPAIGN_TRIPS, such as `3,7`, rides only those trips.
"""

import os
import random
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from typing import get_args, get_type_hints

import pytest

from testbed.fault import Fault
from tests.lines import shipped
from tests.vm.redundant import ride_through

pytestmark = pytest.mark.soak

KINDS = get_args(get_type_hints(Fault)["kind"])
EACH = 40
FIRST_S, LAST_S = 0.5, 104
"""Of a trip's 108 s. The rest is for the download to catch up."""
LASTS_S = 0.3, 1.0
RECOVERY_S = {
    "wayside-restart": 1.0,
    "wayside-down": 1.2,
    "onboard-restart": 1.9,
    "cab-down": 2.3,
    "cab-deaf": 1.2,
    "wayside-cable": 0.8,
    "cab-cable": 0.8,
    "wayside-bounce": 1.2,
    "radio-down": 0.9,
    "network-down": 0.9,
    "ap-down": 0.9,
}
"""From a fault's end until the line is whole again, so that the next is a single one."""
USUAL_RECOVERY_S, JITTER_S = 0.6, 0.2

LIMITS = {
    "ap-down": (0, 137),
    "ap-weak": (0, 108),
    "backhaul-cut": (0, 133),
    "network-down": (0, 182),
    "radio-down": (0, 173),
    "driver-hang": (0, 133),
    "position-lost": (0, 107),
    "position-frozen": (0, 85),
    "position-off": (0, 80),
    "wayside-restart": (1, 178),
    "onboard-restart": (1, 130),
    "wayside-down": (1, 185),
    "wayside-hang": (6, 586),
    "wayside-cable": (1, 253),
    "wayside-bounce": (0, 182),
    "wayside-networkd": (0, 107),
    "wayside-split": (3, 513),
    "wayside-switch": (0, 187),
    "cab-down": (2, 208),
    "cab-hang": (6, 415),
    "cab-cable": (2, 192),
    "cab-networkd": (0, 107),
    "cab-deaf": (1, 521),
    "cab-split": (0, 122),
    "cab-switch": (0, 83),
}
"""For one fault: the most calls lost in one direction, and the longest gap in ms.

Each is a quarter above release 0.2's worst, rounded down. Of the kinds that it lacked, a bounce may
cost what the loss of a whole network does, and networkd's restart what a lost position does.
"""
LIMITS_WITH_SHARED_RADIOS = LIMITS | {"cab-deaf": (0, 150)}


def drawn(kind, chance):
    fault = {"kind": kind}
    if not kind.endswith(("-switch", "-restart", "-networkd", "-bounce")):
        fault["for_s"] = round(chance.uniform(*LASTS_S), 3)
    if kind in ("ap-down", "ap-weak", "backhaul-cut"):
        fault["ap"] = "serving"
    if kind in ("radio-down", "driver-hang"):
        fault["radio"] = chance.choice(["serving", "front", "rear"])
    needs_a_network = kind in ("network-down", "wayside-bounce")
    if needs_a_network or (kind == "wayside-cable" and chance.random() < 0.5):
        fault["network"] = chance.choice(["red", "blue"])
    if kind == "ap-weak":
        fault["by_db"] = chance.randint(10, 40)
    if kind == "position-off":
        fault["by_m"] = chance.randint(-500, 500)
    return fault


def trips():
    """Each one's faults, with their times."""
    chance, found, at_s = random.Random(1), [[]], FIRST_S
    for kind in (kind for _ in range(EACH) for kind in chance.sample(KINDS, len(KINDS))):
        fault = drawn(kind, chance)
        takes_s = fault.get("for_s", 0) + RECOVERY_S.get(kind, USUAL_RECOVERY_S)
        if at_s + takes_s > LAST_S:
            found.append([])
            at_s = FIRST_S
        at_s += chance.uniform(0, JITTER_S)
        found[-1].append((round(at_s, 4), fault))
        at_s += takes_s
    return found


def is_over_its_limit(cost, share_radios):
    limits = LIMITS_WITH_SHARED_RADIOS if share_radios else LIMITS
    most_lost, longest_gap_ms = limits[cost.fault["kind"]]
    return max(cost.lost.values()) > most_lost or cost.gap_ms > longest_gap_ms


def ride(folder, share_radios, number):
    scenario, faults, seed = shipped("redundant-line"), trips()[number], str(number + 1)
    scenario["train"]["share_radios"] = share_radios
    outcome = ride_through(folder / seed, scenario, faults, "--seed", seed)
    for cost in outcome.costs:
        if cost.doubled or is_over_its_limit(cost, share_radios):
            print(f"trip {number}: {cost}", flush=True)
    return outcome.costs, outcome.download_is_whole


def table(costs):
    counts = "Fault | Count | Lost | Most lost to one | Late | Doubled"
    yield f"| {counts} | Longest gap | Over 150 ms | Longest of the train's calls |"
    yield "|---" * 9 + "|"
    for kind in (*KINDS, None):
        its = [cost for cost in costs if kind in (None, cost.fault["kind"])]
        figures = (
            f"`{kind}`" if kind else "All",
            len(its),
            sum(sum(cost.lost.values()) for cost in its),
            max(max(cost.lost.values()) for cost in its),
            sum(cost.late for cost in its),
            sum(cost.doubled for cost in its),
            f"{max(cost.gap_ms for cost in its):.0f} ms",
            sum(cost.gap_ms > 150 for cost in its),
            f"{max(cost.gaps_ms['up'] for cost in its):.0f} ms",
        )
        yield f"| {' | '.join(map(str, figures))} |"


@pytest.mark.parametrize("share_radios", [False, True], ids=["own-radios", "shared-radios"])
def test_no_single_fault_costs_more_than_its_limit(share_radios, tmp_path):
    chosen = os.environ.get("CAMPAIGN_TRIPS")
    numbers = [int(each) for each in chosen.split(",")] if chosen else range(len(trips()))
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        ridden = list(pool.map(ride, repeat(tmp_path), repeat(share_radios), numbers))
    costs = [cost for its_costs, _ in ridden for cost in its_costs]
    print(*table(costs), sep="\n")
    early = sum(not all(cost.standing.values()) for cost in costs)
    print(f"{early} of the faults came while a standby was not ready.")
    assert chosen or len(costs) >= 1000
    assert sum(cost.doubled for cost in costs) == 0
    assert [is_whole for _, is_whole in ridden] == [True] * len(numbers)
    assert [cost for cost in costs if is_over_its_limit(cost, share_radios)] == []
