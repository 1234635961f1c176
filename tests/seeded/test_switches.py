"""Single faults on the simulated hosts, whose cost has a limit."""

import pytest

from tests.seeded.plans import Fault, Plan
from tests.seeded.world import World


def ride(*faults):
    world = World(Plan(0, 2.0, 2, (2,), faults))
    world.run(3.0, 0.6)
    return world


def missing(world):
    return [entry for entry in world.ledger.entries if not entry.receivers]


@pytest.mark.parametrize("at_s", [2.0, 2.025, 2.05, 2.075])
@pytest.mark.parametrize("place", ["wayside", "cab"])
def test_a_planned_switch_moves_the_addresses_and_loses_nothing(place, at_s):
    world = ride(Fault(at_s, 0.0, place, "switch"))
    site = world.waysides if place == "wayside" else world.trains[0]
    assert site.cluster.owner("ethernet") == 1
    assert missing(world) == []


def test_when_a_whole_network_fails_nobody_takes_over_and_nothing_is_lost():
    world = ride(Fault(2.0, 0.8, "network", "down", host=1))
    assert len(world.waysides.cluster.takeovers_s) == len(world.trains[0].cluster.takeovers_s) == 1
    assert missing(world) == []


def test_nobody_hands_over_to_a_standby_whose_heartbeats_have_stopped():
    world = ride(Fault(2.0, 2.0, "wayside", "crash", host=1), Fault(2.2, 0.8, "network", "down"))
    assert len(world.waysides.cluster.takeovers_s) == 1
    assert missing(world) == []
