"""`railhop sim`, from Python."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from onboard.core import events
from onboard.records.record_file import Entry
from railhop.python import arguments
from railhop.python.tables import Rows, Tables
from testbed import trip_folder
from testbed.addresses import train_name
from testbed.limits import MAX_TRIPS, require_memory_to_simulate
from testbed.outcome import Ride
from testbed.score import Tally
from testbed.sim.run import Simulation, require_runnable
from testbed.sim.train import SimTrain
from testbed.trip import FIX_EVERY_S, Trip, prepare


def simulate(
    scenario: str | os.PathLike[str],
    policy: object = "predictive",
    trips: int = 1,
    seed: int = 1,
    overrides: Mapping[str, Any] | None = None,
) -> Tables:
    """Ride a scenario in this process. Each trip takes the next seed.

    `policy` is a name as for `--policy`, an object with `decide`, or a class of such objects.
    `overrides` are as for `--set`. Bad input raises `railhop.InputError`.
    """
    first = arguments.whole_number("seed", seed, 0, arguments.MAX_SEED)
    seeds = range(first, first + arguments.whole_number("trips", trips, 1, MAX_TRIPS))
    choice = arguments.choice_for(policy)
    line = choice.fitted(arguments.scenario_of(scenario, overrides))
    require_runnable(line, choice)
    require_memory_to_simulate(line, is_recorded=True)
    tally, rows = Tally(choice.policy), Rows()
    for each in seeds:
        simulation = Simulation(prepare(line, each), choice, recording=True)
        rides = simulation.run()
        tally.add(simulation.trip, rides, simulation.air)
        _add_rows(rows, simulation, rides)
    return rows.tables(tally.result())


def _add_rows(rows: Rows, simulation: Simulation, rides: list[Ride]) -> None:
    trip = simulation.trip
    rows.add_messages(trip.seed, trip_folder.messages_csv(trip, rides, simulation.air))
    for index, (train, ride) in enumerate(zip(simulation.trains, rides, strict=True)):
        span_s, name = (train.start_s, train.end_s), train_name(index)
        if not isinstance(train, SimTrain):
            entries = _as_a_record(trip, ride, train.start_s)
            rows.add_record(trip.seed, name, 1, sorted(entries, key=lambda e: e[0]), span_s)
            continue
        for cab in range(trip.scenario.train.cabs):
            runs = (entries for run, entries in train.entries.items() if run.cab == cab)
            rows.add_record(trip.seed, name, cab + 1, [e for run in runs for e in run], span_s)


def _as_a_record(trip: Trip, ride: Ride, start_s: float) -> Iterator[Entry]:
    """A rival keeps no record, but its handoffs are known."""
    for fix in range(int(trip.duration_s / FIX_EVERY_S) + 2):
        yield start_s + fix * FIX_EVERY_S, events.Position(trip.position_m(fix * FIX_EVERY_S))
    aps = trip.scenario.line.access_points
    for time_s, radio, ap in ride.associations:
        change = events.Left(radio, "") if ap is None else events.Joined(radio, aps[ap].name)
        yield start_s + time_s, change
