"""When each baseline begins: with the store's first trip, until the user renews it."""

import math
from pathlib import Path
from typing import Literal

import msgspec
from msgspec.structs import replace

from surveys.log import listed
from surveys.mapping import as_spelt
from surveys.store import Store
from userfiles.errors import InputError
from userfiles.files import read_json, write_whole

BASELINE_TRIPS = 10
"""Of each route and direction. Chosen: their mean is then three times as sure as one trip's."""
_FILE = "baseline.json"


class Baselines(msgspec.Struct, frozen=True):
    """Each time is Unix time. Only trips that start then or later count."""

    format: Literal["railhop-baseline"] = "railhop-baseline"
    version: Literal[1] = 1
    from_s: float | None = None
    aps: dict[str, float] = {}
    trains: dict[str, float] = {}
    """The last two are of those that have been renewed alone."""

    @property
    def line_s(self) -> float:
        return -math.inf if self.from_s is None else self.from_s

    def renewed(self, from_s: float, aps: tuple[str, ...], trains: tuple[str, ...]) -> "Baselines":
        """With no AP or train, all."""
        if not (aps or trains):
            return Baselines(from_s=from_s)
        by_ap, by_train = dict.fromkeys(aps, from_s), dict.fromkeys(trains, from_s)
        return replace(self, aps=self.aps | by_ap, trains=self.trains | by_train)


def load(store: Path) -> Baselines:
    file = store / _FILE
    return read_json(file, Baselines, "a store's baseline") if file.exists() else Baselines()


def renew(store: Store, aps: tuple[str, ...], trains: tuple[str, ...], last: int) -> Baselines:
    """From the `last` trips on or, with none, from the next."""
    with store.turn():
        trips = [trip.about for trip in store.trips()]
        if len(trips) < max(last, 1):
            raise InputError(
                f"{store.folder}: has only {len(trips)} trips. Add some, or lower --last."
            )
        aps = as_spelt(aps, {ap for trip in trips for ap in trip.heard}, store, "to renew")
        known = sorted({trip.train for trip in trips} - {""})
        if unknown := [train for train in trains if train not in known]:
            has = f"It has: {listed(known)}." if known else "Name trains with `survey add --train`."
            raise InputError(f"{store.folder}: has no train {unknown[0]}. {has}")
        from_s = trips[-last].start_s if last else math.nextafter(trips[-1].start_s, math.inf)
        renewed = load(store.folder).renewed(from_s, aps, trains)
        write_whole(store.folder / _FILE, msgspec.json.encode(renewed) + b"\n")
    return renewed
