"""A survey store: a folder with one Parquet file for each trip.

A trip's file is named after its content and appears in one step. So adding a trip twice changes
nothing, and an import that is killed leaves only whole trips. Imports take turns.
"""

import fcntl
import io
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np
import polars as pl

from policies.maps.handoff_map import MAIN
from policies.maps.profile import Direction
from policies.offline.samples import Codes, Samples
from surveys import fingerprints
from surveys.listening import Listening
from surveys.tracks.track import Route, Track
from surveys.trips import Trip
from userfiles.errors import InputError
from userfiles.files import read_json, write_whole


class _Manifest(msgspec.Struct, frozen=True):
    format: Literal["railhop-survey"] = "railhop-survey"
    version: Literal[1, 2] = 1
    track: Track | None = None
    """In version 1, of the only route."""
    routes: dict[str, Route] | msgspec.UnsetType = msgspec.UNSET

    @classmethod
    def of(cls, routes: Mapping[str, Route]) -> "_Manifest":
        """A release that knows no routes, rings or chainage must refuse a store that has them."""
        main = routes.get(MAIN, Route())
        is_plain = not main.ring_m and not (main.track and main.track.chainage_m)
        if is_plain and routes.keys() <= {MAIN}:
            return cls(track=main.track)
        return cls(version=2, routes=dict(routes))

    def by_name(self) -> dict[str, Route]:
        if self.routes is not msgspec.UNSET:
            return self.routes
        return {MAIN: Route(self.track)} if self.track else {}


Heard = dict[str, tuple[int, float]]
"""By AP, the number of samples and the sum of their dBm."""


class About(msgspec.Struct, frozen=True):
    """In a trip's Parquet metadata, so that a store can be listed without reading its rows."""

    name: str
    direction: Direction
    start_s: float
    extent_m: tuple[float, float] | None
    whole_scans: bool
    heard: Heard
    networks: dict[str, str] = {}
    """By AP, its SSID, where that is known."""
    route: str = MAIN
    end_s: float | None = None
    label: str | None = None
    """As in `Trip`. Release 0.1 gave neither of the last two."""
    train: str = ""
    radios: list[str] = []
    """Where the log names them."""
    listening: Listening = Listening()
    """Release 0.2 gave none of the last three."""

    @property
    def aps_heard(self) -> set[str]:
        return {ap for ap, (samples, _) in self.heard.items() if samples}


@dataclass(frozen=True)
class StoredTrip:
    path: Path
    about: About

    def samples(self) -> Samples:
        try:
            frame = pl.read_parquet(self.path, glob=False, hive_partitioning=False)
        except FileNotFoundError:
            raise InputError(f"{self.path}: an import has just replaced it. Try again.") from None
        except (OSError, pl.exceptions.PolarsError) as error:
            raise _damaged(self.path, error) from None
        radios = self.about.radios
        return Samples(
            list(self.about.heard),
            frame["ap"].to_physical().to_numpy(),
            frame["t_s"].to_numpy(),
            frame["pos_m"].to_numpy(),
            frame["rss_dbm"].to_numpy(),
            self.about.whole_scans,
            (radios, frame["radio"].to_physical().to_numpy()) if radios else None,
        )

    def trip(self) -> Trip:
        about = self.about
        trip = Trip(about.name, "", self.samples(), about.direction, about.route, about.networks)
        trip = replace(trip, train=about.train, listening=about.listening)
        if about.label is None and fingerprints.of_trip(trip) != self.path.stem:
            return replace(trip, label=about.name)
        return replace(trip, label=about.label or "")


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
    def routes(self) -> dict[str, Route]:
        return self._manifest.by_name()

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Waits for other imports. A new store that gets nothing leaves no folder behind."""
        is_new = not self.folder.exists()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock = os.open(self.folder, os.O_RDONLY)
        except OSError as error:
            raise InputError(
                f"{self.folder}: cannot write it: {error.strerror}. Choose another."
            ) from None
        try:
            with suppress(OSError):  # Some network file systems have no locks.
                fcntl.flock(lock, fcntl.LOCK_EX)
            if self._manifest_path.exists():
                self._manifest = read_json(self._manifest_path, _Manifest, "a store")
            yield
        finally:
            if is_new:
                with suppress(OSError):
                    self.folder.rmdir()
            os.close(lock)

    def keep_routes(self, routes: Mapping[str, Route]) -> None:
        manifest = _Manifest.of(routes)
        if manifest != self._manifest or not self._manifest_path.exists():
            self._manifest = manifest
            write_whole(self._manifest_path, msgspec.json.encode(manifest) + b"\n")

    def remove(self, trip: StoredTrip) -> None:
        trip.path.unlink(missing_ok=True)

    def add(self, trip: Trip, again: bool = False) -> bool:
        """False if the store has the trip already, unless it is to be written `again`."""
        samples = trip.samples
        path = self.folder / "trips" / f"{fingerprints.of_trip(trip)}.parquet"
        if path.exists() and not again:
            return False
        ap = samples.ap.astype(np.intp)  # Or NumPy would convert it for each use.
        heard = _heard(samples, ap)
        about = _about(trip, heard)
        columns = [
            pl.Series("t_s", samples.time_s),
            pl.Series("pos_m", samples.position_m),
            _labels("ap", samples.names, ap, list(heard)),
            pl.Series("rss_dbm", samples.rss_dbm),
        ]
        if samples.radios:
            columns.append(_labels("radio", *samples.radios, about.radios))
        content, metadata = io.BytesIO(), {"railhop": msgspec.json.encode(about).decode()}
        pl.DataFrame(columns).write_parquet(
            content, compression="lz4", statistics=False, metadata=metadata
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
            except FileNotFoundError:
                continue  # An import has just replaced it.
            except (OSError, KeyError, msgspec.DecodeError, pl.exceptions.PolarsError) as error:
                raise _damaged(path, error) from None
        return sorted(found, key=lambda trip: (trip.about.start_s, trip.about.name, trip.path))


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: a damaged trip ({error}). Delete it, and import its log again.")


def _labels(column: str, names: list[str], codes: Codes, used: list[str]) -> pl.Series:
    code_of = {name: code for code, name in enumerate(used)}
    recode = np.array([code_of.get(name, 0) for name in names], np.min_scalar_type(len(used)))
    return pl.Series(column, recode.take(codes)).cat.to(pl.Enum(used))


def _heard(samples: Samples, ap: Codes) -> Heard:
    """As in `About`, for each AP that has a row, in order of their names."""
    is_missing, size = np.isnan(samples.rss_dbm), len(samples.names)
    rows = np.bincount(ap, minlength=size)
    counts = rows - np.bincount(ap[is_missing], minlength=size)
    heard = ~is_missing if is_missing.any() else slice(None)
    sums = np.bincount(ap[heard], samples.rss_dbm[heard], size)
    used = sorted(np.flatnonzero(rows), key=samples.names.__getitem__)
    return {samples.names[code]: (int(counts[code]), float(sums[code])) for code in used}


def _about(trip: Trip, heard: Heard) -> About:
    samples = trip.samples
    extent_m = float(samples.position_m.min()), float(samples.position_m.max())
    return About(
        trip.name,
        trip.direction,
        float(samples.time_s[0]),
        None if np.isnan(extent_m[0]) else extent_m,
        samples.whole_scans,
        heard,
        {ap: trip.networks[ap] for ap in heard if ap in trip.networks},
        trip.route,
        float(samples.time_s[-1]),
        trip.label,
        trip.train,
        _radios_in(samples),
        trip.listening.of_a_trip(heard, float(samples.time_s[0]), float(samples.time_s[-1])),
    )


def _radios_in(samples: Samples) -> list[str]:
    if samples.radios is None:
        return []
    names, codes = samples.radios
    return [names[code] for code in np.flatnonzero(np.bincount(codes))]
