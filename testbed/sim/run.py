"""Simulated trips. The same scenario, policy and seed always give the same trip."""

from collections.abc import Sequence
from pathlib import Path

from onboard.core import events
from testbed import configs, trip_folder
from testbed.fault import Fault
from testbed.limits import require_few_trips, require_memory_to_simulate, require_within_limits
from testbed.memory import explains_lack_of_memory
from testbed.outcome import Ride
from testbed.scenario import Scenario
from testbed.score import Result, Tally
from testbed.sim.clock import DEPARTURE_S
from testbed.sim.driving import DrivenTrain
from testbed.sim.hosted_train import EchoingZc, HostedTrain
from testbed.sim.hosts.faults import strike_a_host
from testbed.sim.line import Line
from testbed.sim.prp_train import PrpTrain
from testbed.sim.rider import Rider
from testbed.sim.train import SimTrain
from testbed.trip import Trip, prepare
from userfiles.errors import InputError
from userfiles.files import write_whole

_AFTERMATH_S = 1.0


class Simulation:
    def __init__(
        self,
        trip: Trip,
        choice: configs.Choice,
        recording: bool = False,
    ) -> None:
        self._line = Line(trip)
        self.trip, self.air, self.clock = trip, self._line.air, self._line.clock
        self._zc = EchoingZc(self._line) if _needs_hosts(trip.scenario) else None
        self.trains: list[Rider] = []
        for index in range(trip.scenario.train.count):
            self.trains.append(self._train(index, choice, recording))
        for at_s, fault in trip.faults():
            self.clock.at(DEPARTURE_S + at_s, self._strike, fault)

    def run(self) -> list[Ride]:
        while self.clock.now_s < max(train.end_s for train in self.trains) + _AFTERMATH_S:
            self.clock.run_until(self.clock.now_s + _AFTERMATH_S)
        return [train.ride() for train in self.trains]

    def _train(self, index: int, choice: configs.Choice, recording: bool) -> Rider:
        if choice.policy == "prp":
            return PrpTrain(index, self._line)
        if self._zc:
            return HostedTrain(index, self._line, choice, self._zc, recording)
        scenario = self.trip.scenario
        parts = index, self._line, configs.onboard(scenario, index, choice), recording
        ahead = next((each for each in self.trains[-1:] if isinstance(each, DrivenTrain)), None)
        train = DrivenTrain(ahead, *parts) if scenario.driving else SimTrain(*parts)
        if handoff_map := choice.handoff_map(scenario):
            train.handle(events.NewMap(handoff_map))
        return train

    def _strike(self, fault: Fault) -> None:
        if self._zc and fault.kind == "network-down":
            self._zc.waysides.cluster.cut(fault.network or "", fault.lasts_s)
        if not fault.kind.startswith("wayside-"):
            self.trains[0].strike(fault)
        elif self._zc:
            strike_a_host(self._zc.waysides.cluster, fault)
        else:
            self._line.outages.failed.clear()
            for train in self.trains:
                assert isinstance(train, SimTrain | PrpTrain)
                train.restart_wayside(fault.for_s or 0.0)


def _needs_hosts(scenario: Scenario) -> bool:
    """Otherwise `SimLink` stands in for both daemons, which is faster."""
    faults = (each.is_of_a_host or each.kind == "onboard-restart" for each in scenario.faults)
    return scenario.has_a_pair or any(faults)


def _needs_linux(fault: Fault) -> bool:
    return fault.kind.endswith(("-networkd", "-bounce")) or bool(fault.link_down_after_ms)


def require_runnable(scenario: Scenario, choice: configs.Choice) -> None:
    require_within_limits(scenario)
    if scenario.has_a_slow_driver:
        raise InputError(
            "only the lab has train.driver_delay_ms and driver-hang. Use `railhop lab`."
        )
    if any(map(_needs_linux, scenario.faults)):
        raise InputError(
            "faults: only the lab has networkd, a bounce and link_down_after_ms. Use `railhop lab`."
        )
    if _needs_hosts(scenario) and (choice.policy == "prp" or scenario.driving):
        raise InputError(
            "prp and driven trains are simulated without pairs and the faults of hosts. "
            "Remove line.standby, train.cabs and those faults."
        )
    if choice.policy not in configs.RIVALS:
        choice.require_policy(scenario)
    elif choice.policy != "prp":
        raise InputError(f"{choice.policy} is a real program, and runs only in the lab.")
    elif scenario.driving:
        raise InputError("driving: prp has only an echo, and drives no train. Remove this key.")


@explains_lack_of_memory
def ride(scenario: Scenario, choice: configs.Choice, seed: int, out: Path | None) -> Tally:
    simulation = Simulation(prepare(scenario, seed), choice, recording=out is not None)
    rides, tally = simulation.run(), Tally(choice.policy)
    tally.add(simulation.trip, rides, simulation.air)
    if out:
        for train in simulation.trains:
            for file, lines in train.records().items():
                write_whole(out / file, lines)
        trip_folder.write(
            out, "sim", DEPARTURE_S, simulation.trip, rides, simulation.air, tally.result()
        )
    return tally


def run(
    scenario: Scenario, choice: configs.Choice, seeds: Sequence[int], out: Path | None
) -> Result:
    """With several seeds, each trip's record goes in a folder of its own under `out`."""
    require_few_trips(seeds)
    require_runnable(scenario, choice)
    require_memory_to_simulate(scenario, is_recorded=out is not None)
    if out:
        trip_folder.make_room(out)
    total = Tally(choice.policy)
    for seed in seeds:
        total.merge(
            ride(scenario, choice, seed, out / f"seed-{seed}" if out and seeds[1:] else out)
        )
    return total.result()
