"""Simulated rides for tests that look inside the record."""

from itertools import chain

import msgspec

from testbed.configs import Choice
from testbed.scenario import Scenario
from testbed.score import Tally
from testbed.sim.clock import DEPARTURE_S
from testbed.sim.run import Simulation
from testbed.trip import prepare


class SimTrip:
    def __init__(self, scenario, policy, seed=1):
        trip = prepare(msgspec.convert(scenario, Scenario), seed)
        self.simulation = Simulation(trip, Choice(policy), recording=True)
        self.rides, tally = self.simulation.run(), Tally(policy)
        tally.add(trip, self.rides, self.simulation.air)
        self.result = msgspec.to_builtins(tally.result())

    def entries(self, kind, train="train-1"):
        entries = chain(*self.simulation.trains[int(train[-1]) - 1].entries.values())
        return [(at_s - DEPARTURE_S, entry) for at_s, entry in entries if isinstance(entry, kind)]
