"""What a seed makes: a line, and the faults that strike it."""

import random
from typing import NamedTuple

WARM_UP_S = 2.0
"""The first fault comes no sooner, so that every PC has connected."""

WAYSIDE_FAULTS = "crash", "restart", "hang", "cable", "split", "switch", "refusing kernel"
CAB_FAULTS = *WAYSIDE_FAULTS, "deaf", "rotate key"
NETWORK_FAULTS = "down", "loss", "delay"
CELLULAR_FAULTS = "no service", "new port", "no wifi"


class Fault(NamedTuple):
    at_s: float
    for_s: float
    place: str
    """wayside, cab, network or cellular."""
    kind: str
    train: int = 0
    host: int = 0
    """Of a pair. For a network, 0 is red and 1 is blue."""
    size: float = 0.0
    """From 0 to 1. It chooses a cable, the share that is lost, or the delay."""


class Plan(NamedTuple):
    seed: int
    backbone_ms: float
    """One way."""
    waysides: int
    cabs: tuple[int, ...]
    """By train."""
    faults: tuple[Fault, ...]
    share_radios: bool = False
    is_ordered: bool = False
    """Whether the routed packets are to be delivered in order."""
    modems: tuple[int, ...] = ()
    """The cab of each modem, from 1. A train with one cab has them all there."""
    is_public: bool = False

    @property
    def last_fault_ends_s(self):
        return max((fault.at_s + fault.for_s for fault in self.faults), default=WARM_UP_S)


def plan_of(seed):
    chance = random.Random(seed)
    # Most faults need only one train to show, and each train costs as much again.
    trains = chance.choices(range(1, 9), [32, 8, 2, 1, 1, 1, 1, 1])[0]
    cabs = tuple(chance.choice((1, 2, 2)) for _ in range(trains))
    backbone_ms = round(50 ** chance.random(), 1)
    waysides = chance.choice((1, 2, 2, 2))
    # Some plans have few kinds of fault, so that those come often enough to meet one another.
    kinds = [
        *(("wayside", kind) for kind in WAYSIDE_FAULTS if waysides == 2 or _is_for_one(kind)),
        *(("cab", kind) for kind in CAB_FAULTS if min(cabs) == 2 or _is_for_one(kind)),
        *(("network", kind) for kind in NETWORK_FAULTS),
    ]
    kinds = chance.sample(kinds, chance.randint(2, len(kinds)))
    count = chance.randint(2, 40)
    span_s = count * chance.uniform(0.05, 0.4)
    faults = []
    for _ in range(count):
        place, kind = chance.choice(kinds)
        at_s, for_s = WARM_UP_S + chance.uniform(0, span_s), 0.01 * 200 ** chance.random()
        train = chance.randrange(trains)
        host = chance.randrange({"wayside": waysides, "cab": cabs[train], "network": 2}[place])
        size = round(chance.random(), 2)
        faults.append(Fault(round(at_s, 3), round(for_s, 3), place, kind, train, host, size))
    share_radios, is_ordered = chance.random() < 0.5, chance.random() < 0.3
    plan = Plan(seed, backbone_ms, waysides, cabs, tuple(sorted(faults)), share_radios, is_ordered)
    return _with_modems(plan, span_s, chance) if chance.random() < 0.3 else plan


def _with_modems(plan, span_s, chance):
    faults = list(plan.faults)
    for _ in range(chance.randint(1, 6)):
        at_s, for_s = WARM_UP_S + chance.uniform(0, span_s), 0.1 * 80 ** chance.random()
        kind, train = chance.choice(CELLULAR_FAULTS), chance.randrange(len(plan.cabs))
        faults.append(Fault(round(at_s, 3), round(for_s, 3), "cellular", kind, train))
    modems, is_public = chance.choice([(1,), (2,), (1, 1), (1, 2)]), chance.random() < 0.5
    return plan._replace(faults=tuple(sorted(faults)), modems=modems, is_public=is_public)


def _is_for_one(kind):
    return kind not in ("split", "switch")


def simpler_than(plan):
    """Plans with less in them, the simplest first."""
    faults = plan.faults
    size = len(faults) // 2
    while size:
        for at in range(0, len(faults), size):
            yield plan._replace(faults=faults[:at] + faults[at + size :])
        size //= 2
    for train in reversed(range(len(plan.cabs))) if len(plan.cabs) > 1 else ():
        kept = (
            each for each in faults if each.place not in ("cab", "cellular") or each.train != train
        )
        renumbered = (
            each._replace(train=max(each.train - (each.train >= train), 0)) for each in kept
        )
        yield plan._replace(cabs=plan.cabs[:train] + plan.cabs[train + 1 :], faults=(*renumbered,))


def shrink(plan, fails):
    """A plan that still fails, and would not without any one of its faults or trains."""
    while simpler := next(filter(fails, simpler_than(plan)), None):
        plan = simpler
    return plan
