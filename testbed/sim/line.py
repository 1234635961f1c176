"""What the simulated trains share."""

from testbed.air.channels import Channels
from testbed.air.links import Air
from testbed.modems import modems_of
from testbed.sim.clock import DEPARTURE_S, Clock
from testbed.trip import Trip

_WARM_UP_S = 2.0
"""For both radios to find an AP, even by passive scans and slow joins."""


class Line:
    def __init__(self, trip: Trip) -> None:
        self.trip, self.air = trip, Air(trip.scenario, trip.signals, trip.seed)
        self.channels = Channels(self.air)
        self.modems = modems_of(trip)
        self.clock = Clock(DEPARTURE_S - _WARM_UP_S)
