"""One train's journey, as a report draws it: from its record, and a testbed's scoring if any."""

import csv
import io
import math
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from onboard.config import RADIO_NAMES
from onboard.core import events
from policies.arrays import Floats
from railhop.reports.records import Run, runs_by_train
from testbed import trip_folder
from testbed.addresses import train_name
from userfiles.errors import InputError
from userfiles.files import read_text

_SAME_SPELL_S = 0.3
_TURN_M = 50.0


class Handoff(NamedTuple):
    time_s: float
    radio: int
    ap: str
    story: str


@dataclass
class Spell:
    """Messages missed one after another."""

    from_s: float
    to_s: float
    lost: int = 0
    late: int = 0


@dataclass
class Journey:
    """Times are in seconds from its start."""

    train: str
    policy: str
    summary: trip_folder.Summary | None = None
    observed: bool = False
    end_s: float = 0.0
    fixes: list[tuple[float, float]] = field(default_factory=list)
    signal: dict[str, list[tuple[float, float | None, float]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    aps: dict[int, list[tuple[float, str | None]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    paths: list[tuple[float, tuple[int, ...], str]] = field(default_factory=list)
    handoffs: list[Handoff] = field(default_factory=list)
    round_trips_ms: list[tuple[float, float]] = field(default_factory=list)
    spells: list[Spell] = field(default_factory=list)
    suspects: list[tuple[float, str, str]] = field(default_factory=list)

    def miss(self, time_s: float, lost: int, late: int = 0) -> None:
        if not self.spells or time_s - self.spells[-1].to_s > _SAME_SPELL_S:
            self.spells.append(Spell(time_s, time_s))
        spell = self.spells[-1]
        spell.to_s, spell.lost, spell.late = time_s, spell.lost + lost, spell.late + late

    def ap_at(self, radio: int, time_s: float) -> str | None:
        return next((ap for at_s, ap in reversed(self.aps[radio]) if at_s <= time_s), None)


class Axis:
    """Position, if it is known throughout and the train never turns. Otherwise time."""

    def __init__(self, journey: Journey) -> None:
        self._times_s, self._places_m = np.array(journey.fixes or [(0.0, 0.0)]).T
        onward_m = self._places_m * (1 if self._places_m[-1] >= self._places_m[0] else -1)
        turns = (np.maximum.accumulate(onward_m) - onward_m).max() > _TURN_M
        known = np.diff([0, *self._times_s, journey.end_s]).max() < 10
        self.by_position = bool(known and not turns and np.ptp(self._places_m) > 10)
        self.title = "position, m" if self.by_position else "time, s"

    def at(self, times_s: object) -> Floats:
        times = np.asarray(times_s, float)
        return np.interp(times, self._times_s, self._places_m) if self.by_position else times

    def where(self, time_s: float) -> str:
        known = np.abs(self._times_s - time_s).min() < 5 and len(self._times_s) > 1
        place = f"{np.interp(time_s, self._times_s, self._places_m):.0f} m, " if known else ""
        return f"{place}{time_s:.1f} s"


def load(path: Path) -> list[Journey]:
    """One for each train."""
    if not (path / "trip.json").exists():
        return [
            _from_runs(runs, runs[0].entries[0][0] + runs[0].clock_moved_s)
            for runs in runs_by_train(path).values()
        ]
    summary = trip_folder.read_summary(path)
    recorded = runs_by_train(path) if any(path.glob("train-*/record/*")) else {}
    journeys = {}
    for index in range(summary.scenario.train.count):
        train, start_s = (
            train_name(index),
            summary.departure_s + index * summary.scenario.train.headway_s,
        )
        journey = (
            _from_runs(recorded[train], start_s)
            if train in recorded
            else Journey(train, summary.result.policy)
        )
        journey.summary, journey.fixes, journey.round_trips_ms, journey.spells = summary, [], [], []
        journeys[train] = journey
    _add_messages(path / "messages.csv", journeys)
    return list(journeys.values())


def _add_messages(path: Path, journeys: dict[str, Journey]) -> None:
    rows = csv.DictReader(io.StringIO(read_text(path, max_mb=1000)))
    for row in rows:
        try:
            journey, sent_s = journeys[row["train"]], float(row["sent_s"])
            journey.fixes.append((sent_s, float(row["position_m"])))
            journey.end_s = sent_s
            if row["fate"] != "lost":
                journey.round_trips_ms.append((sent_s, float(row["rtt_ms"])))
        except (KeyError, ValueError, TypeError):
            raise InputError(f"{path}:{rows.line_num}: damaged. Ride the trip again.") from None
        if row["fate"] != "answered":
            journey.miss(sent_s, row["fate"] == "lost", row["fate"] == "late")


def _from_runs(runs: list[Run], start_s: float) -> Journey:
    header = runs[-1].header
    journey = Journey(header.train, header.setup.name, observed=header.settings.observing)
    last_s = -math.inf
    for run in runs:
        # If the clock was set back between two runs, the later one follows straight on.
        shift_s = max(run.clock_moved_s - start_s, last_s - run.entries[0][0])
        last_s = run.entries[-1][0] + shift_s
        for time_s, entry in run.entries:
            journey.end_s = max(time_s + shift_s, 0.0)
            _add_event(journey, journey.end_s, entry)
            _add_command(journey, journey.end_s, entry)
    return journey


def _add_event(journey: Journey, time_s: float, entry: object) -> None:
    match entry:
        case events.Tick(lost=lost) if lost:
            journey.miss(time_s, lost)
        case events.Position(position_m):
            journey.fixes.append((time_s, position_m))
        case events.PathReply(_, round_trip_s):
            journey.round_trips_ms.append((time_s, 1000 * round_trip_s))
        case events.Joined(radio, ap):
            journey.aps[radio].append((time_s, ap))
        case events.Left(radio):
            journey.aps[radio].append((time_s, None))


def _add_command(journey: Journey, time_s: float, entry: object) -> None:
    match entry:
        case events.Sample(ap, rss_dbm, position_m) if rss_dbm is not None:
            journey.signal[ap].append((time_s, position_m, rss_dbm))
        case events.Join(radio, ap, reason, leaving):
            story = f"{RADIO_NAMES[radio]}: {leaving or 'no AP'} to {ap}, because {reason}"
            journey.handoffs.append(Handoff(time_s, radio, ap, story))
        case events.UsePaths(paths, reason):
            if not journey.paths or journey.paths[-1][1] != paths.carrying:
                journey.paths.append((time_s, paths.carrying, reason))
        case events.Report(ap, True, reason):
            journey.suspects.append((time_s, ap, reason))
