"""A trip's modems: which PC has each, and what its network will do to it."""

from msgspec import Struct

from policies.arrays import Floats
from testbed.air import cellular
from testbed.air.cellular import CellularLink, Span
from testbed.air.signals import STEP_S
from testbed.cellular import Cellular
from testbed.trip import Trip


class Modem(Struct, frozen=True):
    train: int
    cab: int
    """0 for the first."""
    index: int
    """Among its cab's."""
    seed: str
    pauses: list[Span]
    outages: list[Span]

    def link(self, network: Cellular) -> CellularLink:
        return CellularLink(network, self.pauses, self.outages, self.seed)


def modems_of(trip: Trip) -> list[Modem]:
    """All have one operator, and so lack service in the same places. Those belong to the line."""
    scenario, network = trip.scenario, trip.scenario.cellular_network
    if network is None:
        return []
    shadowing, ring_m = scenario.signal.fixed_shadowing, scenario.line.ring_m
    line_seed = f"uncovered {shadowing.seed if shadowing else 1}"
    end_m = ring_m or float(trip.positions_m.max())
    uncovered_m = cellular.uncovered_stretches_m(network, 0.0, end_m, line_seed)

    def modem(train: int, cab: int, index: int) -> Modem:
        start_s, seed = train * trip.signals.headway_s, f"{trip.seed} {train} {cab} {index}"
        behind_m = trip.heading * cab * scenario.train.cab_spacing_m

        def position_m(times_s: Floats) -> Floats:
            steps = ((times_s - start_s) / STEP_S).astype(int)
            here_m: Floats = trip.positions_m.take(steps, mode="clip") - behind_m
            return here_m % ring_m if ring_m else here_m

        ride_s = start_s, start_s + trip.duration_s
        spans = cellular.interruptions(network, position_m, ride_s, uncovered_m, f"cells {seed}")
        return Modem(train, cab, index, f"delay {seed}", *spans)

    return [
        modem(train, cab, index)
        for train in range(scenario.train.count)
        for cab in range(scenario.train.cabs)
        for index in range(network.modems_in(cab))
    ]
