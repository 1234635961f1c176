"""What has worn: each AP's and each radio's loss, its rate, and when its margin will run out."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from itertools import pairwise
from statistics import fmean, median, median_high

from msgspec import Struct

from policies.maps.handoff_map import MapOptions
from surveys import learning
from surveys.log import listed
from surveys.store import Store
from surveys.weak_trips import WEAK_DB, name_of_radio
from surveys.wear import baseline, levels, trends
from surveys.wear.levels import Reading
from surveys.wear.margins import Margins
from surveys.wear.trends import Trend

_DAY_S = 86400
_DATED_S = 1e8, 1e10
"""A smaller time counts from a logger's start."""
_SURE_ERRORS = 4.0
"""For a radio to count as below the others. It is less than a trend's, as no shape is chosen."""


class Wear(Struct, frozen=True, omit_defaults=True):
    name: str
    is_worn: bool
    trips: int
    loss_db: float | None
    """None if it is no longer heard."""
    remark: str = ""
    db_per_day: float | None = None
    """If it is still sliding."""
    margin_db: float | None = None
    """What it can still lose before the map gets worse, if it is worn or sliding."""
    runs_out_s: float | None = None
    """When that will be at this rate, on the trips' own clock."""

    def in_words(self) -> str:
        if self.loss_db is None:
            return f"no longer heard, {self.remark}"
        parts = [f"{abs(self.loss_db):.1f} dB {'weaker' if self.loss_db >= 0 else 'stronger'}"]
        parts[0] += f" {self.remark}" if self.remark else ""
        if self.db_per_day:
            parts.append(f"and sliding by {self.db_per_day:.2g} dB a day")
        if self.margin_db is not None:
            left = f"{self.margin_db:.1f} dB" if self.margin_db > 0 else "no"
            parts.append(f"with {left} margin left")
        if self.runs_out_s and _DATED_S[0] < self.runs_out_s < _DATED_S[1]:
            parts.append(f"which runs out about {datetime.fromtimestamp(self.runs_out_s, UTC):%F}")
        elif self.runs_out_s and self.margin_db and self.db_per_day:
            parts.append(f"which lasts {self.margin_db / self.db_per_day:.2g} more days")
        return ", ".join(parts)


@dataclass(frozen=True)
class Findings:
    aps: list[Wear]
    radios: list[Wear]
    """In both lists the worst come first."""
    trends: dict[str, Trend]
    """By the name of each."""
    without_a_baseline: list[str]
    """APs that the latest trips hear, and that the baseline's did not as a rule."""

    @property
    def worn(self) -> list[Wear]:
        return [each for each in (*self.aps, *self.radios) if each.is_worn]


def of(store: Store, options: MapOptions) -> Findings:
    trips, since = store.trips(), baseline.load(store.folder)
    found = levels.measure(learning.by_route(store, trips).values(), options, since)
    judge, by_name = _Judge(found, options), found.of_aps()
    aps = [judge.ap(name, trend) for name, trend in by_name.items()]
    by_radio = _by_radio(found.readings, since)
    radios = list(_radios(by_radio, by_name, judge))
    latest = [trip.about.aps_heard for trip in trips[-baseline.BASELINE_TRIPS :]]
    lately = {
        ap for ap in set().union(*latest) if 2 * sum(ap in each for each in latest) > len(latest)
    }
    return Findings(
        sorted(aps, key=_badness),
        sorted(radios, key=_badness),
        by_name,
        sorted(lately - by_name.keys()),
    )


class _Judge:
    def __init__(self, found: levels.Levels, options: MapOptions) -> None:
        self._found = found
        self._margins = cache(lambda at: Margins(found.baselines[at], options))
        self.every_ap = set().union(*(each.aps for each in found.baselines))

    def ap(self, name: str, trend: Trend) -> Wear:
        if silent := self._found.silent_passes(name):
            passes = len(self._found.passes[name])
            return Wear(name, True, passes, None, f"on the last {silent} trips")
        return self.wear(name, trend, trend.loss_db, trend.is_worn, [name])

    def wear(
        self,
        name: str,
        trend: Trend,
        loss_db: float,
        is_worn: bool,
        aps: Collection[str],
        remark: str = "",
    ) -> Wear:
        """Its loss is that of these APs."""
        rate = trend.db_per_s if trend.is_sure else None
        margin_db = runs_out_s = None
        if (is_worn or rate) and (borne_db := self._borne_db(aps)) is not None:
            margin_db = round(max(borne_db - loss_db, 0.0), 1)
            runs_out_s = round(trend.time_s[-1] + margin_db / rate) if rate and margin_db else None
        per_day = float(f"{rate * _DAY_S:.3g}") if rate else None
        trips = len(trend.time_s)
        return Wear(name, is_worn, trips, round(loss_db, 1), remark, per_day, margin_db, runs_out_s)

    def _borne_db(self, aps: Collection[str]) -> float | None:
        its = (at for at, each in enumerate(self._found.baselines) if each.aps & set(aps))
        return min(
            (db for at in its if (db := self._margins(at).of(aps)) is not None), default=None
        )


def _by_radio(
    readings: list[Reading], since: baseline.Baselines
) -> dict[tuple[str, str], list[Reading]]:
    by_radio = defaultdict(list)
    for each in readings:
        if each.about.start_s >= since.trains.get(each.about.train, -math.inf):
            by_radio[each.about.train, each.radio].append(each)
    return by_radio


def _radios(
    by_radio: dict[tuple[str, str], list[Reading]], by_name: dict[str, Trend], judge: _Judge
) -> Iterator[Wear]:
    """Each is held against its own first trips and the other trains'. Adds to `by_name`."""
    fitted, now_db, scatter_db = {}, {}, []
    for key, its in by_radio.items():
        trend = fitted[key] = trends.fit([r.about.start_s for r in its], [r.shared_db for r in its])
        start_db = its[0].shared_db - trend.level_db[0]
        now_db[key] = start_db - trend.loss_db if trend.is_sure else fmean(r.shared_db for r in its)
        scatter_db += [abs(b.shared_db - a.shared_db) for a, b in pairwise(its)]
    noise_db = median(scatter_db or [0.0])
    for key, trend in fitted.items():
        name, its = name_of_radio(*key), by_radio[key]
        others = [other for other in now_db if other != key]
        peers = [other for other in others if other[1] == key[1]] or others
        below_db = median_high([now_db[other] for other in peers] or [now_db[key]]) - now_db[key]
        is_below = below_db >= max(WEAK_DB, _SURE_ERRORS * noise_db / math.sqrt(len(its)))
        by_name[name], own_db = trend, trend.loss_db if trend.is_sure else 0.0
        if is_below and below_db > own_db + WEAK_DB / 2:
            by_name[name] = trend.lowered(below_db - own_db)
            yield judge.wear(name, trend, below_db, True, judge.every_ap, "than the others")
        elif not (key[0] or trend.is_worn) and (odd := _odd_trips(name, its, noise_db)):
            yield odd
        else:
            yield judge.wear(name, trend, own_db, trend.is_worn, judge.every_ap)


def _odd_trips(name: str, readings: list[Reading], noise_db: float) -> Wear | None:
    """Logs that name no train may be of several. One weak trip alone may be chance."""
    usual_db = median_high(each.shared_db for each in readings)
    least_db = max(WEAK_DB, _SURE_ERRORS * noise_db)
    weak = [each for each in readings if usual_db - each.shared_db >= least_db]
    if len(weak) < 2:
        return None
    remark = f"on {len(weak)} trips ({listed([each.about.name for each in weak], 5)})"
    loss_db = round(usual_db - median(each.shared_db for each in weak), 1)
    return Wear(name, True, len(readings), loss_db, remark)


def _badness(wear: Wear) -> tuple[bool, float]:
    return not wear.is_worn, -math.inf if wear.loss_db is None else -wear.loss_db
