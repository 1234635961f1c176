"""Reads each train's journey from its record, and from a testbed's scoring if there is any."""

import csv
import io
import math
from dataclasses import replace
from pathlib import Path

from onboard.config import radio_names
from onboard.core import events
from railhop.reports import incidents, silences
from railhop.reports.journey import Handoff, Journey
from railhop.reports.records import Run, runs_by_train
from railhop.reports.window import Window, clipped
from testbed import trip_folder
from testbed.addresses import train_name
from testbed.outcome import Request
from testbed.silences import Silence, of_requests
from trainlink.settings import label_of
from userfiles.errors import InputError
from userfiles.files import read_text

_DATED_S = 1e8
"""The simulator's clock stays far below this, and a real one is far above."""
_SHORTEST_S = 0.001


def load(path: Path, window: Window | None = None) -> list[Journey]:
    """One for each train, and for each second cab."""
    window = window or Window()
    if (path / "trip.json").exists():
        return _from_trip(path, window)
    by_train = runs_by_train(path)
    return [_from_a_record(path, runs, window) for runs in by_train.values()]


def _from_a_record(path: Path, runs: list[Run], window: Window) -> Journey:
    """A testbed's daemons also run before and after the trip, which its own report leaves out."""
    first, last = runs[0], runs[-1]
    start_s = first.entries[0][0] + first.clock_moved_s
    length_s = max(last.entries[-1][0] + last.clock_moved_s - start_s, _SHORTEST_S)
    trip, ends_s = (path if path.is_dir() else path.parent).absolute().parent.parent, math.inf
    if (trip / "trip.json").exists():
        summary = trip_folder.read_summary(trip)
        names = [train_name(index) for index in range(summary.scenario.train.count)]
        if (name := first.header.train.removesuffix(label_of("", 2))) in names:
            start_s = _departure_s(summary, names.index(name))
            length_s = ends_s = summary.duration_s
    from_s, to_s = window.seconds(_epoch_s(start_s), length_s)
    journey = _from_runs(runs, start_s, from_s, to_s)
    return _shown(journey, window, from_s, min(to_s, ends_s))


def _shown(journey: Journey, window: Window, from_s: float, to_s: float) -> Journey:
    return replace(clipped(journey, from_s, to_s), is_whole=not any(window))


def _departure_s(summary: trip_folder.Summary, train: int) -> float:
    return summary.departure_s + train * summary.scenario.train.headway_s


def _epoch_s(start_s: float) -> float | None:
    return start_s if start_s > _DATED_S else None


def _from_trip(path: Path, window: Window) -> list[Journey]:
    surroundings = trip_folder.read_surroundings(path)
    summary = trip_folder.read_summary(path)
    recorded = runs_by_train(path) if any(path.glob("train-*/record/*")) else {}
    from_s, to_s = window.seconds(_epoch_s(summary.departure_s), summary.duration_s)
    journeys = {}
    for index in range(summary.scenario.train.count):
        train, start_s = train_name(index), _departure_s(summary, index)
        journey = (
            _from_runs(recorded[train], start_s, from_s, to_s)
            if train in recorded
            else Journey(train, summary.result.policy, epoch_s=_epoch_s(start_s))
        )
        journey.summary, journey.fixes, journey.sent, journey.spells = summary, [], [], []
        journey.routed = [each for each in journey.routed if each[0] <= summary.duration_s]
        if air := surroundings.get(train):
            journey.bursts, journey.passings, journey.standby = (
                air.bursts,
                air.passings,
                air.standby,
            )
        journeys[train] = journey
    _add_messages(path / "messages.csv", journeys)
    second_cabs = [
        _from_runs(recorded[label], _departure_s(summary, index), from_s, to_s)
        for index in range(summary.scenario.train.count)
        if (label := label_of(train_name(index), 2)) in recorded
    ]
    for journey in second_cabs:
        # The scoring has the train's misses and silences, whichever cab they fell on.
        journey.spells, journey.silences = [], []
    return [_shown(each, window, from_s, to_s) for each in (*journeys.values(), *second_cabs)]


def _add_messages(path: Path, journeys: dict[str, Journey]) -> None:
    rows = csv.DictReader(io.StringIO(read_text(path, max_mb=1000)))
    requests: dict[str, list[Request]] = {train: [] for train in journeys}
    for row in rows:
        try:
            journey, sent_s = journeys[row["train"]], float(row["sent_s"])
            journey.fixes.append((sent_s, float(row["position_m"])))
            journey.end_s = sent_s
            journey.sent.append((sent_s, 1))
            requests[row["train"]].append(request := Request(sent_s))
            if row["fate"] != "lost":
                round_trip_ms = float(row["rtt_ms"])
                journey.round_trips_ms.append((sent_s, round_trip_ms))
                request.answers_s.append(sent_s + round_trip_ms / 1000)
        except (KeyError, ValueError, TypeError):
            raise InputError(f"{path}:{rows.line_num}: damaged. Ride the trip again.") from None
        if row["fate"] != "answered":
            spell = journey.miss(sent_s, row["fate"] == "lost", row["fate"] == "late")
            spell.unsavable += row.get("unsavable") == "1"
            spell.causes.update(filter(None, [row.get("cause")]))
    for train, journey in journeys.items():
        journey.silences = of_requests(requests[train])


def _from_runs(runs: list[Run], start_s: float, from_s: float, to_s: float) -> Journey:
    """Only the incidents between the last two times are explained."""
    header = runs[-1].header
    journey = Journey(header.train, header.setup.name, observed=header.settings.observing)
    journey.sensitivity_dbm, last_s = header.setup.sensitivity_dbm, -math.inf
    journey.epoch_s, journey.shares_radios = _epoch_s(start_s), header.setup.shares_radios
    if shared := _partners_radios(runs):
        own = header.settings.radios
        journey.radio_names = radio_names(own)[: own + shared]
    for run in runs:
        # If the clock was set back between two runs, the later one follows straight on.
        shift_s = max(run.clock_moved_s - start_s, last_s - run.entries[0][0])
        if last_s > -math.inf:
            journey.breaks.append((last_s, _first_answer_s(run) + shift_s))
        journey.breaks += [(a + shift_s, b + shift_s) for a, b in silences.holes_in(run.entries)]
        last_s = run.entries[-1][0] + shift_s
        for time_s, entry in run.entries:
            journey.end_s = max(time_s + shift_s, 0.0)
            _add_event(journey, journey.end_s, entry)
            _add_command(journey, journey.end_s, entry)
        _note_standby(journey, journey.end_s, False)
        journey.link_silences += [
            Silence(each.from_s + shift_s, each.length_ms)
            for each in silences.in_record(run.entries)
        ]
        journey.incidents += incidents.in_run(run, shift_s, from_s, to_s)
    journey.silences = journey.link_silences
    return journey


def _first_answer_s(run: Run) -> float:
    answers_s = (t for t, e in run.entries if isinstance(e, events.PathReply | events.ModemReply))
    return next(answers_s, run.entries[-1][0])


def _partners_radios(runs: list[Run]) -> int:
    """The most that the other cab has shared."""
    entries = (entry for run in runs for _, entry in run.entries)
    counts = (len(each.partners_radios) for each in entries if isinstance(each, events.Sharing))
    return max(counts, default=0)


def _add_event(journey: Journey, time_s: float, entry: object) -> None:
    match entry:
        case events.Tick(lost=lost, sent=sent) if lost or sent:
            journey.sent += [(time_s, sent)] if sent else []
            if lost:
                journey.miss(time_s, lost)
        case events.Position(position_m):
            journey.fixes.append((time_s, position_m))
        case events.PathReply(_, round_trip_s) | events.ModemReply(_, round_trip_s):
            journey.path_round_trips_ms.append((time_s, 1000 * round_trip_s))
        case events.Joined(radio, ap):
            journey.aps[radio].append((time_s, ap))
        case events.Routed() if time_s > 0:
            journey.routed.append((time_s, entry))
        case events.Left(radio):
            journey.aps[radio].append((time_s, None))


def _add_command(journey: Journey, time_s: float, entry: object) -> None:
    match entry:
        case events.Sample(ap, rss_dbm, position_m) if rss_dbm is not None:
            journey.signal[ap].append((time_s, position_m, rss_dbm))
        case events.Join(radio, ap, reason, leaving):
            story = f"{journey.radio_names[radio]}: {leaving or 'no AP'} to {ap}, because {reason}"
            journey.handoffs.append(Handoff(time_s, radio, ap, story))
        case events.UsePaths(paths, reason):
            if not journey.paths or journey.paths[-1][1] != paths.carrying:
                journey.paths.append((time_s, paths.carrying, reason))
            _note_standby(journey, time_s, len(paths.working) > 1)
        case events.UseModems():
            journey.modems.append((time_s, entry))
        case events.Report(ap, True, reason):
            journey.suspects.append((time_s, ap, reason))


def _note_standby(journey: Journey, time_s: float, has_one: bool) -> None:
    had_one = bool(journey.standby) and journey.standby[-1][1] == math.inf
    if has_one and not had_one:
        journey.standby.append((time_s, math.inf))
    elif had_one and not has_one:
        journey.standby[-1] = journey.standby[-1][0], time_s
