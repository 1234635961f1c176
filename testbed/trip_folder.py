"""The folder that a trip leaves behind. docs/formats.md lists its files."""

import csv
import io
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Literal

import msgspec

from testbed.addresses import train_name
from testbed.outcome import Ride
from testbed.scenario import Scenario
from testbed.score import Result
from testbed.trip import Trip
from userfiles.errors import InputError
from userfiles.files import read_json, write_whole

_OURS = (
    "trip.json",
    "messages.csv",
    "train-[0-9]",
    "seed-[0-9]*",
    "race.json",
    "entrants",
    "report.html",
    "wayside",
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
    write_whole(folder / "messages.csv", _fates(trip, rides))
    write_whole(folder / "trip.json", msgspec.json.format(msgspec.json.encode(summary)) + b"\n")


def _fates(trip: Trip, rides: Sequence[Ride]) -> bytes:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(("train", "sent_s", "position_m", "rtt_ms", "answers", "fate"))
    for index, ride in enumerate(rides):
        for request in ride.requests:
            fate, rtt_ms = "lost", None
            if request.answers_s:
                rtt_ms = round((request.answers_s[0] - request.sent_s) * 1000, 3)
                fate = "late" if rtt_ms > trip.scenario.traffic.deadline_ms else "answered"
            place = f"{request.sent_s:.4f}", f"{trip.position_m(request.sent_s):.1f}"
            table.writerow((train_name(index), *place, rtt_ms, len(request.answers_s), fate))
    return text.getvalue().encode()
