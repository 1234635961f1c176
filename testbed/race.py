"""Several entrants on the same trips and seeds, in either engine, on all cores."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np

from testbed import configs, trip_folder
from testbed.lab import run as lab
from testbed.limits import require_few_trips, require_memory_to_simulate
from testbed.scenario import Scenario
from testbed.score import Result, Tally
from testbed.sim import run as sim
from testbed.trip import prepare
from userfiles.files import read_json, write_whole

Engine = Literal["lab", "sim"]
Interval = tuple[float, float]

_RESAMPLES = 2000
_TRIPS_TO_TELL = 3
"""By chance, all three of one entrant's beat all three of another's once in 20 races."""


class Confidence(msgspec.Struct, frozen=True):
    """95% intervals, from resampling whole trips. Misses come in bursts."""

    missed_per_1000: Interval
    copied_share: Interval
    handoffs_per_trip: Interval
    timeouts_per_trip: Interval | None = None
    """None only in a race of release 0.1 or 0.2."""


class Race(msgspec.Struct, frozen=True, kw_only=True):
    format: Literal["railhop-race"] = "railhop-race"
    version: Literal[1] = 1
    engine: Engine
    seeds: list[int]
    results: list[Result]
    """One for each entrant, summed over the trips."""
    confidence: dict[str, Confidence]
    """Empty for a single trip."""
    by_trip: dict[str, list[Result]]

    @property
    def ranked(self) -> list[Result]:
        return sorted(self.results, key=lambda each: (each.badness, each.copied_share))

    @property
    def verdict(self) -> str:
        return " ".join(filter(None, [self._verdict_on_timeouts, self._verdict_on_messages]))

    @property
    def _verdict_on_timeouts(self) -> str | None:
        if any(each.timeouts is None for each in self.results):
            return None
        if not any(each.timeouts for each in self.results):
            return "No timeout."
        return f"Timeouts: {', '.join(f'{each.policy} {each.timeouts}' for each in self.ranked)}."

    @property
    def _verdict_on_messages(self) -> str:
        """An entrant is said to miss fewest only if its interval lies below every other's."""
        best, *others = sorted(self.ranked, key=lambda each: each.missed_per_1000)
        missed = f"{best.lost + best.late} of {best.messages} messages"
        if not others:
            return f"{best.policy} rode alone, and missed {missed}."
        if len(self.seeds) < _TRIPS_TO_TELL:
            return f"No winner on misses: it takes at least {_TRIPS_TO_TELL} trips to tell."
        intervals = {name: each.missed_per_1000 for name, each in self.confidence.items()}
        level = [e.policy for e in others if intervals[e.policy][0] <= intervals[best.policy][1]]
        if level:
            apart = f"{best.policy} apart from {', '.join(level)}"
            return f"No winner on misses: the intervals do not set {apart}."
        return f"{best.policy} missed fewest: {missed}, with {best.copied_share:.1%} copies."


@dataclass(frozen=True)
class _Heat:
    scenario: Scenario
    engine: Engine
    entrant: str
    choice: configs.Choice
    seed: int
    out: Path | None

    def ride(self) -> Tally:
        scenario = self.choice.fitted(self.scenario)
        if self.engine == "sim":
            return sim.ride(scenario, self.choice, self.seed, self.out)
        assert self.out
        return lab.ride(
            prepare(scenario, self.seed), lab.Options(self.choice), self.out, lambda *_: None
        )


def read(folder: Path) -> Race:
    return read_json(folder / "race.json", Race, "a race")


def folder_of(entrant: str, seed: int) -> Path:
    return Path("entrants", entrant.replace("/", "-"), f"seed-{seed}")


def run(
    scenario: Scenario,
    entrants: Sequence[str],
    shared: configs.Choice,
    engine: Engine,
    seeds: Sequence[int],
    out: Path | None,
    progress: Callable[[str, float], None],
) -> Race:
    """An entrant is a policy or a rival. `NAME/1` rides with one radio."""
    require_few_trips(seeds)
    choices = {}
    for entrant in entrants:
        choice = replace(
            shared, policy=entrant.removesuffix("/1"), radios=1 if entrant.endswith("/1") else None
        )
        (sim if engine == "sim" else lab).require_runnable(choice.fitted(scenario), choice)
        if engine == "sim":
            require_memory_to_simulate(choice.fitted(scenario), is_recorded=out is not None)
        choices[entrant] = choice
    if out:
        trip_folder.make_room(out)
    # The simulator keeps each entrant's first trip, which is enough to draw it.
    heats = [
        _Heat(
            scenario,
            engine,
            entrant,
            choice,
            seed,
            out / folder_of(entrant, seed)
            if out and (engine == "lab" or seed == seeds[0])
            else None,
        )
        for seed in seeds
        for entrant, choice in choices.items()
    ]
    tallies = _ride_all(heats, progress)
    totals = {entrant: Tally(entrant) for entrant in choices}
    by_trip: dict[str, list[Result]] = {entrant: [] for entrant in choices}
    for heat, tally in zip(heats, tallies, strict=True):
        totals[heat.entrant].merge(tally)
        by_trip[heat.entrant].append(tally.result())
    race = Race(
        engine=engine,
        seeds=list(seeds),
        results=[total.result() for total in totals.values()],
        confidence={name: _confidence(trips) for name, trips in by_trip.items() if len(trips) > 1},
        by_trip=by_trip,
    )
    if out:
        write_whole(out / "race.json", msgspec.json.encode(race) + b"\n")
    return race


def _ride_all(heats: list[_Heat], progress: Callable[[str, float], None]) -> list[Tally]:
    cores = min(len(os.sched_getaffinity(0)), len(heats))
    context = multiprocessing.get_context("spawn")
    with context.Pool(cores, _unwind_when_stopped) as pool:
        tallies = []
        for tally in pool.imap(_Heat.ride, heats):
            tallies.append(tally)
            progress("Racing", len(tallies) / len(heats))
        # Left to the `with`, a worker that is already ending would get SIGTERM, and complain.
        pool.close()
        pool.join()
        return tallies


def _unwind_when_stopped() -> None:
    """The pool stops its workers by SIGTERM, and each may have a VM and files to clear away."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))


def _confidence(trips: list[Result]) -> Confidence:
    figures = np.array([(r.missed_per_1000, r.copied_share, r.handoffs, r.timeouts) for r in trips])
    resampled = figures[
        np.random.default_rng(0).integers(len(trips), size=(_RESAMPLES, len(trips)))
    ]
    bounds = np.percentile(resampled.mean(axis=1), (2.5, 97.5), axis=0).round(5).T.tolist()
    return Confidence(*map(tuple, bounds))
