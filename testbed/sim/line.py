"""What the simulated trains share."""

from testbed.air.channels import Channels
from testbed.air.links import Air
from testbed.modems import modems_of
from testbed.sim.clock import DEPARTURE_S, Clock
from testbed.trip import Trip

WARM_UP_S = 2.0
"""For both radios to find an AP, even by passive scans and slow joins."""


class Line:
    def __init__(self, trip: Trip, from_s: float = 0.0) -> None:
        """It begins `from_s` after the first departure, with each train where it then is."""
        self.trip, self.air = trip, Air(trip.scenario, trip.signals, trip.seed)
        for failure in trip.failed.aps:
            self.air.silence(*failure)
        self.channels = Channels(self.air)
        self.modems = modems_of(trip)
        self.clock = Clock(DEPARTURE_S + from_s - WARM_UP_S)
