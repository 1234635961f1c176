"""A survey store: a folder with one Parquet file for each trip.

A trip's file is named after its content and appears in one step. So adding a trip twice changes
nothing, imports can run side by side, and one that is killed leaves only whole trips.
"""

import hashlib
import io
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np
import polars as pl

from policies.maps.profile import Direction
from policies.offline.survey_statistics import Samples
from surveys.track import Track
from surveys.trips import Trip
from userfiles.errors import InputError
from userfiles.files import read_json, write_whole

_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9], np.uint64)


class _Manifest(msgspec.Struct, frozen=True):
    format: Literal["railhop-survey"] = "railhop-survey"
    version: Literal[1] = 1
    track: Track | None = None
    """Kept so that every GPS log is measured from the same place."""


class About(msgspec.Struct, frozen=True):
    """In a trip's Parquet metadata, so that a store can be listed without reading its rows."""

    name: str
    direction: Direction
    start_s: float
    extent_m: tuple[float, float] | None
    whole_scans: bool
    heard: dict[str, tuple[int, float]]
    """By AP, the number of samples and the sum of their dBm."""
    networks: dict[str, str] = {}
    """By AP, its SSID, where that is known."""


@dataclass(frozen=True)
class StoredTrip:
    path: Path
    about: About

    def samples(self) -> Samples:
        try:
            frame = pl.read_parquet(self.path, glob=False, hive_partitioning=False)
        except (OSError, pl.exceptions.PolarsError) as error:
            raise _damaged(self.path, error) from None
        return Samples(
            list(self.about.heard),
            frame["ap"].to_physical().to_numpy(),
            frame["t_s"].to_numpy(),
            frame["pos_m"].to_numpy(),
            frame["rss_dbm"].to_numpy(),
            whole_scans=self.about.whole_scans,
        )


class Store:
    def __init__(self, folder: Path, create: bool = False) -> None:
        """With `create`, a new store is made when something is first added."""
        self.folder, self._manifest_path = folder, folder / "store.json"
        self._manifest = _Manifest()
        if self._manifest_path.exists():
            self._manifest = read_json(self._manifest_path, _Manifest, "a store")
        elif folder.is_file():
            raise InputError(f"{folder}: a file, where the store should be. Name the store first.")
        elif not create:
            raise InputError(f"{folder}: no survey store. Make one with `railhop survey add`.")

    @property
    def track(self) -> Track | None:
        return self._manifest.track

    def begin_adding(self, track: Track | None) -> None:
        if track != self.track or not self._manifest_path.exists():
            self._manifest = _Manifest(track=track)
            write_whole(self._manifest_path, msgspec.json.encode(self._manifest) + b"\n")

    def add(self, trip: Trip) -> bool:
        """False if the store has the trip already."""
        samples = trip.samples
        path = self.folder / "trips" / f"{_identity(trip)}.parquet"
        if path.exists():
            return False
        used = np.flatnonzero(np.bincount(samples.ap))
        names = [samples.names[code] for code in used]
        recode = np.zeros(len(samples.names), np.uint32)
        recode[used] = np.arange(len(used))
        codes = recode[samples.ap]
        frame = pl.DataFrame(
            [
                pl.Series("t_s", samples.time_s),
                pl.Series("pos_m", samples.position_m),
                pl.Series("ap", names, pl.Enum(names)).gather(codes),
                pl.Series("rss_dbm", samples.rss_dbm),
            ]
        )
        content = io.BytesIO()
        about = msgspec.json.encode(_about(trip, names, codes)).decode()
        frame.write_parquet(
            content, compression="lz4", statistics=False, metadata={"railhop": about}
        )
        write_whole(path, content.getvalue())
        return True

    def trips(self) -> list[StoredTrip]:
        """Oldest first."""
        found = []
        for path in self.folder.glob("trips/*.parquet"):
            try:
                with path.open("rb") as file:
                    about = pl.read_parquet_metadata(file)["railhop"]
                found.append(StoredTrip(path, msgspec.json.decode(about, type=About)))
            except (OSError, KeyError, msgspec.DecodeError, pl.exceptions.PolarsError) as error:
                raise _damaged(path, error) from None
        return sorted(found, key=lambda trip: (trip.about.start_s, trip.about.name, trip.path))


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: a damaged trip ({error}). Delete it, and import its log again.")


def _about(trip: Trip, names: list[str], codes: np.ndarray) -> About:
    samples = trip.samples
    heard = ~np.isnan(samples.rss_dbm)
    rows = slice(None) if heard.all() else heard
    counts = np.bincount(codes[rows], minlength=len(names)).tolist()
    sums = np.bincount(codes[rows], samples.rss_dbm[rows], len(names)).tolist()
    extent_m = float(samples.position_m.min()), float(samples.position_m.max())
    return About(
        trip.name,
        trip.direction,
        float(samples.time_s[0]),
        None if np.isnan(extent_m[0]) else extent_m,
        samples.whole_scans,
        dict(zip(names, zip(counts, sums, strict=True), strict=True)),
        {ap: trip.networks[ap] for ap in names if ap in trip.networks},
    )


def _identity(trip: Trip) -> str:
    """The same for the same rows, in any order and from any format, to a thousandth of a unit."""
    samples = trip.samples
    digests = b"".join(hashlib.sha256(name.encode()).digest()[:8] for name in samples.names)
    rows = np.frombuffer(digests, "<u8")[samples.ap]
    columns = samples.time_s, samples.position_m, samples.rss_dbm
    for column, mixer in zip(columns, _MIXERS, strict=True):
        rows += np.rint(np.fmax(column, -1e12) * 1000).astype(np.int64).view(np.uint64)
        rows *= mixer
        rows ^= rows >> np.uint64(32)
    name = trip.name if trip.named_in_file else ""
    return hashlib.sha256(f"{name}\0{len(rows)}\0{rows.sum()}".encode()).hexdigest()[:32]
