"""What an import made of each file. A store keeps these, so that a wrong reading can be seen."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np

from policies.arrays import Floats
from policies.maps.handoff_map import MAIN
from surveys.log import Remarks, Skipped
from surveys.trips import Trip
from userfiles.files import read_json, write_whole

_SKETCH_FIXES = 400


class Account(msgspec.Struct, frozen=True, omit_defaults=True):
    file: str
    read_as: str
    start_s: float
    columns: dict[str, str] = {}
    """By role."""
    trips: dict[str, int] = {}
    """By direction, and by route where that is named."""
    extent_m: tuple[float, float] | None = None
    skipped: list[Skipped] = []
    notes: list[str] = []
    fixes: list[tuple[float, float]] = []
    """Some of its GPS fixes, as it gave them."""

    def summary(self) -> str:
        trips = ", ".join(f"{count} {kind}" for kind, count in self.trips.items())
        where = " from {:g} m to {:g} m".format(*self.extent_m) if self.extent_m else ""
        return f"{self.read_as}; trips: {trips}{where}" if trips else self.read_as

    def details(self) -> Iterator[str]:
        if self.columns:
            yield ", ".join(f"{role} from {name}" for role, name in self.columns.items())
        yield from (f"skipped {entry.rows} rows: {entry.reason}" for entry in self.skipped)
        yield from self.notes


class _File(msgspec.Struct, frozen=True):
    account: Account
    format: Literal["railhop-import"] = "railhop-import"
    version: Literal[1] = 1


def of(
    path: Path,
    use: str,
    start_s: float,
    places: Sequence[Floats],
    trips: Sequence[Trip],
    remarks: Remarks,
) -> Account:
    fixes = np.concatenate([np.zeros((0, 2)), *(each for each in places if each.ndim == 2)])
    fixes = fixes[~np.isnan(fixes[:, 0])]
    placed = [trip for trip in trips if not np.isnan(trip.samples.position_m[0])]
    ends_m = [float(end(trip.samples.position_m)) for trip in placed for end in (np.min, np.max)]

    def is_about_it(files: str) -> bool:
        return files == str(path) or str(path) in files.split(" and ")

    name = path.name.encode(errors="replace").decode()
    notes = [note.partition(": ") for note in remarks.notes]
    return Account(
        name,
        f"{remarks.formats[str(path)]}{use}",
        start_s,
        remarks.columns.get(str(path), {}),
        dict(Counter(map(_kind, trips))),
        (round(min(ends_m), 2), round(max(ends_m), 2)) if ends_m else None,
        [msgspec.structs.replace(e, file=name) for e in remarks.skipped if is_about_it(e.file)],
        [text for files, _, text in notes if is_about_it(files)],
        [(lat, lon) for lat, lon in fixes[:: len(fixes) // _SKETCH_FIXES + 1].round(6).tolist()],
    )


def save(store: Path, account: Account) -> None:
    """In place of that of an earlier import of the same log."""
    key = hashlib.sha256(f"{account.file}\0{account.start_s:.0f}".encode()).hexdigest()[:32]
    write_whole(store / "imports" / f"{key}.json", msgspec.json.encode(_File(account)) + b"\n")


def load(store: Path) -> list[Account]:
    """Oldest first."""
    files = store.glob("imports/*.json")
    found = [read_json(file, _File, "an import's account").account for file in files]
    return sorted(found, key=lambda account: (account.start_s, account.file))


def _kind(trip: Trip) -> str:
    if np.isnan(trip.samples.position_m[0]):
        return "without positions"
    return trip.direction if trip.route == MAIN else f"{trip.direction} on {trip.route}"
