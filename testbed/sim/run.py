"""Simulated trips. The same scenario, policy and seed always give the same trip."""

from collections.abc import Sequence
from pathlib import Path

from testbed import configs, trip_folder
from testbed.fault import Fault
from testbed.limits import require_few_trips, require_memory_to_simulate, require_within_limits
from testbed.memory import explains_lack_of_memory
from testbed.outcome import Ride
from testbed.scenario import Scenario
from testbed.score import Result, Tally
from testbed.sim.clock import DEPARTURE_S
from testbed.sim.driving import DrivenTrain, answer_to
from testbed.sim.hosts.faults import strike_a_wayside
from testbed.sim.hosts.wayside import Waysides
from testbed.sim.line import Line
from testbed.sim.prp_train import PrpTrain
from testbed.sim.rider import Rider
from testbed.sim.train import SimTrain
from testbed.sim.zc import SimZc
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
        from_s: float = 0.0,
        keeps_the_timetable: bool = False,
    ) -> None:
        """It may begin `from_s` after the first departure, and then has no score.

        Of the faults before that, only those that change nothing but the signal still hold.
        """
        self._line = Line(trip, from_s)
        self.trip, self.air, self.clock = trip, self._line.air, self._line.clock
        self.trains: list[Rider] = []
        self._zc: SimZc | None = None
        """None for `prp`, which runs in place of both daemons."""
        indexes = range(trip.scenario.train.count)
        if choice.policy == "prp":
            self.trains += (PrpTrain(index, self._line) for index in indexes)
        elif trip.scenario.driving and not keeps_the_timetable:
            self._add_driven_trains(choice, recording)
        else:
            self._zc = zc = SimZc(self._line)
            self.trains += (SimTrain(at, self._line, choice, zc, recording) for at in indexes)
        for at_s, fault in trip.faults():
            if DEPARTURE_S + at_s >= self.clock.now_s:
                self.clock.at(DEPARTURE_S + at_s, self._strike, fault)
            elif fault.only_changes_the_signal:
                self.air.strike(fault, 0, at_s)
        self._fail_radios()

    @property
    def waysides(self) -> Waysides:
        """`prp` has none."""
        assert self._zc
        return self._zc.waysides

    def run(self) -> list[Ride]:
        while self.clock.now_s < max(train.end_s for train in self.trains) + _AFTERMATH_S:
            self.clock.run_until(self.clock.now_s + _AFTERMATH_S)
        return [train.ride() for train in self.trains]

    def _add_driven_trains(self, choice: configs.Choice, recording: bool) -> None:
        driven: list[DrivenTrain] = []
        self._zc = zc = SimZc(self._line, lambda request: answer_to(request, driven))
        for index in range(self.trip.scenario.train.count):
            ahead = driven[-1] if driven else None
            driven.append(DrivenTrain(ahead, index, self._line, choice, zc, recording))
        self.trains += driven

    def _fail_radios(self) -> None:
        radios = [radio for train in self.trains for radio in train.radios]
        for index, from_s, to_s in self.trip.failed.radios:
            fails_s = max(DEPARTURE_S + from_s, self.clock.now_s)
            if (for_s := DEPARTURE_S + to_s - fails_s) > 0:
                self.clock.at(fails_s, radios[index].go_down, for_s)

    def _strike(self, fault: Fault) -> None:
        if self._zc and fault.kind == "network-down":
            self._zc.waysides.cluster.cut(fault.network or "", fault.lasts_s)
        if not fault.kind.startswith("wayside-"):
            self.trains[0].strike(fault)
        elif self._zc:
            strike_a_wayside(self._zc.waysides, fault)
        else:
            for train in self.trains:
                assert isinstance(train, PrpTrain)
                train.restart_wayside(fault.for_s or 0.0)


def _needs_railhops_hosts(scenario: Scenario) -> bool:
    faults = (each.is_of_a_host or each.kind == "onboard-restart" for each in scenario.faults)
    return scenario.line.standby or any(faults)


def require_runnable(scenario: Scenario, choice: configs.Choice) -> None:
    require_within_limits(scenario)
    if scenario.has_a_slow_driver:
        raise InputError(
            "only the lab has train.driver_delay_ms and driver-hang. Use `railhop lab`."
        )
    if choice.policy == "prp" and _needs_railhops_hosts(scenario):
        raise InputError(
            "prp is simulated without a standby wayside and the faults of hosts. "
            "Remove line.standby and those faults."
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
