"""Overlapping faults from a seed, on the daemons' own state machines."""

from itertools import accumulate, count, takewhile

import pytest

from tests.seeded.invariants import violations
from tests.seeded.plans import Fault, Plan, plan_of, shrink

QUICK_SEEDS = range(200)
SOAK_FAULTS, SOAK_PARTS = 100_000, 20


def failure_of(plan):
    """The kind of the first violation, or None. Each violation names its kind before a colon."""
    try:
        return next((each.partition(":")[0] for each in violations(plan)), None)
    except Exception as error:
        return type(error).__name__


def require_clean(seed):
    if failure := failure_of(plan_of(seed)):
        short = shrink(plan_of(seed), lambda simpler: failure_of(simpler) == failure)
        print(f"Seed {seed} fails. So does this:\n{short}")
        pytest.fail(f"seed {seed}: {violations(short)}")


@pytest.mark.parametrize("seed", QUICK_SEEDS)
def test_a_seed(seed):
    require_clean(seed)


@pytest.mark.soak
@pytest.mark.parametrize("part", range(SOAK_PARTS))
def test_a_hundred_thousand_faults(part):
    faults_before = accumulate((len(plan_of(seed).faults) for seed in count()), initial=0)
    seeds = sum(1 for _ in takewhile(SOAK_FAULTS.__gt__, faults_before))
    for seed in range(part, seeds, SOAK_PARTS):
        require_clean(seed)


def test_a_failure_is_shrunk_to_the_faults_that_it_needs():
    plan = next(each for each in map(plan_of, count()) if len(each.faults) > 20 and each.cabs[1:])
    needed = {plan.faults[3].at_s, plan.faults[17].at_s}
    short = shrink(plan, lambda each: needed <= {fault.at_s for fault in each.faults})
    assert {fault.at_s for fault in short.faults} == needed
    assert len(short.cabs) <= 2


def test_what_is_handed_to_a_partner_that_has_just_died_counts_as_lost():
    faults = (
        Fault(2.671, 0.296, "wayside", "switch"),
        Fault(2.754, 0.219, "wayside", "switch"),
        Fault(3.057, 0.127, "wayside", "switch"),
        Fault(4.15, 0.786, "wayside", "crash", host=1),
        Fault(4.257, 1.714, "network", "down"),
    )
    assert violations(Plan(11, 28.6, 2, (2,), faults)) == []


@pytest.mark.parametrize("seed", [372, 452])
def test_order_holds_while_two_active_cabs_take_the_traffic_in_turn(seed):
    assert violations(plan_of(seed)) == []


def test_service_returns_though_the_first_wayside_fails_during_a_split():
    faults = Fault(2.0, 1.8, "wayside", "split"), Fault(3.3, 0.6, "wayside", "restart")
    assert violations(Plan(0, 2.0, 2, (1,), faults)) == []
