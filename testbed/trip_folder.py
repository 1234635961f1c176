"""The folder that a trip leaves behind. docs/formats.md lists its files."""

import csv
import io
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Literal

import msgspec

from testbed.addresses import train_name
from testbed.air.interference import Burst
from testbed.air.links import Air
from testbed.hindsight import Hindsight, Span
from testbed.outcome import Ride
from testbed.scenario import Scenario
from testbed.score import Result
from testbed.trip import Trip
from userfiles.errors import InputError
from userfiles.files import read_json, write_whole

_OURS = (
    "trip.json",
    "messages.csv",
    "air.json",
    "train-[0-9]",
    "train-[0-9]-cab-2",
    "train-[0-9][0-9]",
    "train-[0-9][0-9]-cab-2",
    "seed-[0-9]*",
    "race.json",
    "entrants",
    "sweep.json",
    "races",
    "report.html",
    "wayside",
    "wayside-2",
    "zc",
    "lab",
    "on-train*.log",
    "on-wayside.log",
)


class Summary(msgspec.Struct, frozen=True, kw_only=True):
    format: Literal["railhop-trip"] = "railhop-trip"
    version: Literal[1] = 1
    engine: Literal["lab", "sim"]
    seed: int
    departure_s: float
    """Of the first train, on the clock of the records and the captures."""
    duration_s: float
    result: Result
    scenario: Scenario


class Surroundings(msgspec.Struct, frozen=True):
    """What one train rode through, in seconds from its departure."""

    bursts: list[Burst] = []
    passings: list[Span] = []
    standby: list[Span] = []


class _AirFile(msgspec.Struct, frozen=True, kw_only=True):
    format: Literal["railhop-air"] = "railhop-air"
    version: Literal[1] = 1
    trains: dict[str, Surroundings]


def read_surroundings(folder: Path) -> dict[str, Surroundings]:
    """By train. Release 0.1 kept none."""
    file = folder / "air.json"
    return read_json(file, _AirFile, "a trip's air").trains if file.exists() else {}


def read_summary(folder: Path) -> Summary:
    return read_json(folder / "trip.json", Summary, "a trip")


def make_room(folder: Path) -> None:
    """Make the folder, and move an earlier trip's files in it to `earlier-N`."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        write_whole(folder / ".writable", b"")
        (folder / ".writable").unlink()
        if earlier := [path for pattern in _OURS for path in folder.glob(pattern)]:
            aside = next(p for n in count(1) if not (p := folder / f"earlier-{n}").exists())
            aside.mkdir()
            for path in earlier:
                path.rename(aside / path.name)
    except OSError as error:
        raise InputError(f"{folder}: cannot write in it: {error.strerror}. Change --out.") from None


def write(
    folder: Path,
    engine: Literal["lab", "sim"],
    departure_s: float,
    trip: Trip,
    rides: Sequence[Ride],
    air: Air,
    result: Result,
) -> None:
    summary = Summary(
        engine=engine,
        seed=trip.seed,
        departure_s=departure_s,
        duration_s=trip.duration_s,
        result=result,
        scenario=trip.scenario,
    )
    hindsights = [Hindsight(trip, index, ride, air) for index, ride in enumerate(rides)]
    trains = {
        train_name(index): Surroundings(each.bursts, list(each.passings), each.standby())
        for index, each in enumerate(hindsights)
    }
    write_whole(folder / "air.json", msgspec.json.encode(_AirFile(trains=trains)) + b"\n")
    write_whole(folder / "messages.csv", _fates(trip, rides, hindsights))
    write_whole(folder / "trip.json", msgspec.json.format(msgspec.json.encode(summary)) + b"\n")


def messages_csv(trip: Trip, rides: Sequence[Ride], air: Air) -> bytes:
    return _fates(trip, rides, [Hindsight(trip, at, ride, air) for at, ride in enumerate(rides)])


def _fates(trip: Trip, rides: Sequence[Ride], hindsights: Sequence[Hindsight]) -> bytes:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(
        ("train", "sent_s", "position_m", "rtt_ms", "answers", "fate", "unsavable", "cause")
    )
    for index, (ride, hindsight) in enumerate(zip(rides, hindsights, strict=True)):
        for request in ride.requests:
            fate, rtt_ms = "lost", None
            if request.answers_s:
                rtt_ms = round((request.answers_s[0] - request.sent_s) * 1000, 3)
                fate = "late" if rtt_ms > trip.scenario.traffic.deadline_ms else "answered"
            place = f"{request.sent_s:.4f}", f"{trip.position_m(request.sent_s):.1f}"
            cause = "" if fate == "answered" else hindsight.cause(request.sent_s)
            why = int(hindsight.is_unsavable(request.sent_s)), cause
            table.writerow((train_name(index), *place, rtt_ms, len(request.answers_s), fate, *why))
    return text.getvalue().encode()
