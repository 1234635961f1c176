"""How often the monitor names the true cause, from simulated daemons' own data alone.

Each kind of trouble is ridden until it has given its share of the incidents. Tuning used the seeds
below 3001.
"""

import logging
import multiprocessing
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from itertools import count
from pathlib import Path
from typing import NamedTuple

from benchmarks._incidents import TROUBLES, scenario_of, true_causes
from monitor.causes.kinds import Diagnosis
from monitor.history import database
from monitor.history.explaining import SETTLED_AFTER_S
from monitor.history.reading import History
from monitor.keeper import Keeper
from railhop.demo import config_of
from testbed.configs import Choice
from testbed.sim.feeds import Feeds
from testbed.sim.run import Simulation
from testbed.trip import prepare

FIRST_SEED, PER_TROUBLE = 3001, 12
_PER_RIDE = 2
"""The longest, so that no ride outweighs the others."""
_TRACE_S = 8.0
"""From the last arrival until the last trace has come."""


class Verdict(NamedTuple):
    true_causes: set[str]
    diagnosis: Diagnosis
    has_a_map: bool
    has_company: bool

    @property
    def is_right(self) -> bool:
        return self.diagnosis.cause in self.true_causes


def verdicts_of_a_ride(trouble: str, seed: int) -> list[Verdict]:
    scenario = scenario_of(trouble, seed)
    simulation = Simulation(prepare(scenario, seed), Choice("predictive"))
    with tempfile.TemporaryDirectory() as folder:
        with closing(Keeper(config_of(scenario), Path(folder, "history.sqlite"))) as keeper:
            Feeds(simulation.waysides, keeper.take)
            simulation.run()
            simulation.clock.run_until(end_s := simulation.clock.now_s + _TRACE_S)
            for step in range(5):  # Each diagnoses some of them.
                keeper.tick(end_s + SETTLED_AFTER_S + step)
        with closing(database.open_to_read(keeper.path)) as connection:
            incidents = History(connection).incidents_where("1")
    return [
        Verdict(
            true_causes(simulation, int(each.train.split("-")[1]) - 1, each.from_s, each.to_s),
            each.diagnosis,
            scenario.survey.trips > 0,
            scenario.train.count > 1,
        )
        for each in sorted(incidents, key=lambda each: -each.duration_ms)[:_PER_RIDE]
    ]


def _verdicts(trouble: str) -> list[Verdict]:
    found: list[Verdict] = []
    seeds = count(FIRST_SEED)
    while len(found) < PER_TROUBLE:
        found += verdicts_of_a_ride(trouble, next(seeds))
    return found[:PER_TROUBLE]


def _summed(verdicts: list[Verdict]) -> str:
    wrong = [each.diagnosis for each in verdicts if not each.is_right]
    certainties = Counter(each.certainty for each in wrong)
    sure = sum(each.diagnosis.certainty == "sure" for each in verdicts)
    return (
        f"{len(verdicts) - len(wrong)} of {len(verdicts)} right, {certainties['cannot tell']} "
        f"cannot tell, {certainties['likely']} wrong as likely, {certainties['sure']} wrong as "
        f"sure; {sure} sure in all"
    )


def run() -> Iterator[str]:
    logging.disable()
    everything: list[Verdict] = []
    with multiprocessing.Pool() as pool:
        for trouble, verdicts in zip(TROUBLES, pool.imap(_verdicts, TROUBLES), strict=True):
            everything += verdicts
            yield f"{trouble}: {_summed(verdicts)}"
    for cause in sorted({cause for each in everything for cause in each.true_causes}):
        yield f"where it was {cause}: {_summed([e for e in everything if cause in e.true_causes])}"
    yield f"with no map: {_summed([each for each in everything if not each.has_a_map])}"
    yield f"alone on the line: {_summed([each for each in everything if not each.has_company])}"
    yield f"with both: {_summed([e for e in everything if e.has_a_map and e.has_company])}"
    yield f"in all: {_summed(everything)}"
