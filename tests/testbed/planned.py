"""A short metro line, for the planner's tests."""

import msgspec

from testbed.planning import channels
from testbed.planning.placing import Placer
from testbed.scenario import Scenario
from tests.lines import shipped, shortened


def metro(length_m=2500, **changes):
    data = shortened(shipped("metro-line"), length_m)
    data["train"]["stops"] = [s for s in data["train"]["stops"] if s["at_m"] < length_m]
    data["oncoming"]["per_trip"] = 2
    data["line"] |= changes
    return msgspec.convert(data, Scenario)


def placer_of(scenario, survives=False, allowed=()):
    return Placer(scenario, channels.pools_of(scenario, allowed), survives)
