"""Several entrants on the same trips and seeds, in either engine, on all cores or a cluster."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np

from testbed import configs, intervals, trip_folder
from testbed.entrants import choice_of
from testbed.intervals import Interval
from testbed.lab import run as lab
from testbed.limits import require_few_trips, require_memory_to_simulate
from testbed.scenario import Scenario
from testbed.score import Result, Tally
from testbed.sim import run as sim
from testbed.trip import prepare
from testbed.workers import Progress, collect, workers_at
from userfiles.errors import InputError
from userfiles.files import read_json, write_whole

Engine = Literal["lab", "sim"]

_RESAMPLES = 2000
_LONGEST_NAME = 200
"""In bytes, of a folder. File systems allow 255."""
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
    race: int
    """Which of a sweep's it belongs to."""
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
    return Path("entrants", folder_name(entrant), f"seed-{seed}")


def folder_name(name: str) -> str:
    """Names with paths in them get a checksum, as two could otherwise come out the same."""
    plain = name.replace("/", "-")
    if len(plain.encode()) <= _LONGEST_NAME and "/" not in name.removesuffix("/1"):
        return plain
    return f"{plain[: _LONGEST_NAME // 4]}-{zlib.crc32(name.encode()):08x}"


def choices_of(
    scenario: Scenario, entrants: Sequence[str], shared: configs.Choice, engine: Engine, kept: bool
) -> dict[str, configs.Choice]:
    """Refuses an entrant that cannot ride. `kept` is whether the trips leave records."""
    choices = {name: choice_of(replace(shared, policy=name)) for name in entrants}
    for choice in choices.values():
        (sim if engine == "sim" else lab).require_runnable(choice.fitted(scenario), choice)
        if engine == "sim":
            require_memory_to_simulate(choice.fitted(scenario), is_recorded=kept)
    return choices


def run(
    scenario: Scenario,
    entrants: Sequence[str],
    shared: configs.Choice,
    engine: Engine,
    seeds: Sequence[int],
    out: Path | None,
    progress: Progress,
    scheduler: str | None = None,
) -> Race:
    """An entrant is a policy or a rival, named as `testbed/entrants.py` reads it."""
    return run_each([(scenario, out)], entrants, shared, engine, seeds, progress, scheduler)[0]


def run_each(
    courses: Sequence[tuple[Scenario, Path | None]],
    entrants: Sequence[str],
    shared: configs.Choice,
    engine: Engine,
    seeds: Sequence[int],
    progress: Progress,
    scheduler: str | None,
) -> list[Race]:
    """A race for each scenario and its folder. All their trips share the workers."""
    require_few_trips(seeds)
    if scheduler and engine == "lab":
        raise InputError("--scheduler: the lab runs only on this machine. Remove one of the two.")
    heats = [
        _Heat(
            scenario,
            engine,
            entrant,
            choice,
            seed,
            race,
            _kept_in(out, engine, entrant, seed, seeds),
        )
        for race, (scenario, out) in enumerate(courses)
        for choices in [choices_of(scenario, entrants, shared, engine, out is not None)]
        for seed in seeds
        for entrant, choice in choices.items()
    ]
    # A cluster's workers cannot write on this machine, so the trips that are kept are ridden here.
    away = [heat for heat in heats if scheduler and not heat.out]
    here = [heat for heat in heats if not scheduler or heat.out]
    with workers_at(scheduler) as cluster:
        tallies = collect(cluster, _Heat.ride, away, "Racing", progress) if away else []
    for _, out in courses:
        if out:
            trip_folder.make_room(out)
    with workers_at() as cores:
        tallies += collect(cores, _Heat.ride, here, "Racing", progress) if here else []
    ridden = sorted(zip(away + here, tallies, strict=True), key=lambda each: each[0].seed)
    return [
        _summed([each for each in ridden if each[0].race == race], entrants, engine, seeds, out)
        for race, (_, out) in enumerate(courses)
    ]


def _kept_in(
    out: Path | None, engine: Engine, entrant: str, seed: int, seeds: Sequence[int]
) -> Path | None:
    """The simulator keeps each entrant's first trip, which is enough to draw it."""
    is_kept = engine == "lab" or seed == seeds[0]
    return out / folder_of(entrant, seed) if out and is_kept else None


def _summed(
    ridden: list[tuple[_Heat, Tally]],
    entrants: Sequence[str],
    engine: Engine,
    seeds: Sequence[int],
    out: Path | None,
) -> Race:
    totals = {entrant: Tally(entrant) for entrant in entrants}
    by_trip: dict[str, list[Result]] = {entrant: [] for entrant in entrants}
    for heat, tally in ridden:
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


def _confidence(trips: list[Result]) -> Confidence:
    figures = np.array([(r.missed_per_1000, r.copied_share, r.handoffs, r.timeouts) for r in trips])
    resampled = figures[
        np.random.default_rng(0).integers(len(trips), size=(_RESAMPLES, len(trips)))
    ]
    bounds = np.percentile(resampled.mean(axis=1), (2.5, 97.5), axis=0).T.tolist()
    messages, count = max(sum(each.messages for each in trips), 1), len(trips)
    # By figure, what one more miss, copy, handoff or timeout in the race would add to it.
    steps = 1000 / messages, 1 / (2 * messages), 1 / count, 1 / count
    are_rare = True, False, False, True
    found = []
    for (low, high), mean, step, is_rare in zip(
        bounds, figures.mean(axis=0).tolist(), steps, are_rare, strict=True
    ):
        # Resampling cannot show what no trip has had, so the bare count's interval is the least.
        if is_rare or high - low < step:
            fewest, most = intervals.of_a_count(mean / step)
            low, high = min(low, fewest * step), max(high, most * step)
        found.append(intervals.rounded_outward((low, high), 5))
    return Confidence(*found)
