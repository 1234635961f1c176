"""Plans the chain of APs with the fewest handovers, and where each handover falls.

Planning works in the order of travel: for a train going down, segment n is mirrored to -n - 1.
Where no unbroken chain exists, a step may be a gap. Plans are compared by the track that they
leave uncovered, then by their gaps, then by their length.

A ring is planned as the line from an AP that covers its seam to the same AP a lap later.
"""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from itertools import groupby, islice, pairwise
from typing import NamedTuple

from msgspec import Struct

from policies.maps.profile import HEADING, LineProfile, Span

MAX_VARIANTS = 16
"""Each costs the train a search, and few lines have more equally short chains."""

Cost = tuple[int, int, int]


class Step(Struct, frozen=True):
    ap: str
    from_m: float


class Plan(Struct, frozen=True, omit_defaults=True):
    chain: list[Step]
    gaps: list[tuple[float, float]]
    """Rising. Each is uncovered, or an overlap too short for a handover."""
    is_a_ring: bool = False
    """The last step then holds across the seam, until the first."""

    @property
    def handovers(self) -> list[Step]:
        return self.chain if self.is_a_ring and len(self.chain) > 1 else self.chain[1:]

    def ahead_of(self, index: int) -> list[Step]:
        """From that step on."""
        return self.chain[index:] + self.chain[:index] * self.is_a_ring

    def index_at(self, position_m: float, heading: int) -> int:
        """The step in force at a place."""
        passed = sum(heading * (position_m - step.from_m) >= 0 for step in self.chain)
        if self.is_a_ring and self.chain:
            return (passed - 1) % len(self.chain)
        return max(passed - 1, 0)


class _Cover(NamedTuple):
    start: int
    end: int
    ap: str


def plan(
    profile: LineProfile,
    overlap_m: float,
    *,
    exclude: Collection[str] = (),
    from_m: float | None = None,
    two_aps: bool = False,
    variant: int = 0,
) -> Plan:
    """Variant 0 is the best plan. The next ones are as short, and then they start again."""
    start, end = _mirror(profile, profile.span)
    if from_m is not None and not profile.ring_m:
        here = profile.segment_of(from_m)
        start = min(max(start, _mirror(profile, (here, here + 1))[0]), end - 1)
    spans = {ap: each.coverage for ap, each in profile.aps.items() if ap not in exclude}
    covers = [_Cover(*_mirror(profile, span), ap) for ap, span in spans.items() if span]
    shifts = [laps * (end - start) for laps in (range(-1, 3) if profile.ring_m else [0])]
    covers = sorted(_Cover(c.start + by, c.end + by, c.ap) for c in covers for by in shifts)
    covers = [cover for cover in covers if cover.end > start]
    overlap = math.ceil(overlap_m / profile.segment_m - 1e-9)
    planner = (_ring_planner if profile.ring_m else _Planner)(covers, (start, end), overlap)
    chains = list(islice(planner.chains(), 1 + variant % MAX_VARIANTS)) if covers else [[]]
    chain = chains[variant % MAX_VARIANTS % len(chains)]
    gaps = planner.gaps(chain) + (_thin(covers, start, end) if two_aps else [])
    pieces = [piece for gap in gaps for piece in profile.pieces(_mirror(profile, gap))]
    gaps_m = [profile.metres(gap) for gap in _merged(pieces)]
    return Plan(_steps(profile, chain, planner.start), gaps_m, is_a_ring=bool(profile.ring_m))


def single_ap_stretches(profile: LineProfile) -> list[tuple[tuple[float, float], str]]:
    """Where the loss of one AP would leave a gap, and that AP."""
    covering = defaultdict(list)
    for name, ap in profile.aps.items():
        for piece in profile.pieces(ap.coverage) if ap.coverage else ():
            for segment in range(*piece):
                covering[segment].append(name)
    runs = ((aps, list(run)) for aps, run in groupby(range(*profile.span), covering.__getitem__))
    return [(profile.metres((run[0], run[-1] + 1)), aps[0]) for aps, run in runs if len(aps) == 1]


def _steps(profile: LineProfile, chain: list[_Cover], start: int) -> list[Step]:
    heading = HEADING[profile.direction]
    steps = [
        Step(cover.ap, profile.start_m(heading * segment))
        for cover, segment in zip(chain, _handovers(profile, chain, start), strict=True)
    ]
    if not profile.ring_m:
        return steps
    comes_round_to_its_first = len(steps) > 1 and steps[0].ap == steps[-1].ap
    return sorted(steps[comes_round_to_its_first:], key=lambda step: heading * step.from_m)


def _ring_planner(covers: list[_Cover], span: Span, overlap: int) -> "_Planner":
    (seam, end), lap = span, span[1] - span[0]
    if everywhere := [cover for cover in covers if cover.end - cover.start >= lap]:
        return _Planner(
            [_Cover(seam, end, ap) for ap in sorted({c.ap for c in everywhere})], span, 0
        )
    planners = []
    for first in (cover for cover in covers if cover.start <= seam):
        last = _Cover(first.start + lap, first.end + lap, first.ap)
        between = [cover for cover in covers if _follows(first, cover) and _follows(cover, last)]
        planners.append(_Planner([first, *between, last], (first.start, last.end), overlap))
    if not planners:  # The seam lies in a gap.
        return _Planner([cover for cover in covers if cover.start < end], span, overlap)
    return min(planners, key=lambda planner: (planner.cost, -planner.widest_narrowest()))


class _Planner:
    def __init__(self, covers: list[_Cover], span: Span, overlap: int) -> None:
        self._covers, (self.start, self._end), self._overlap = covers, span, overlap
        self._next: dict[_Cover | None, list[_Cover | None]] = {}
        """The steps that keep a plan among the cheapest. None is both ends of the line."""
        cost_on: dict[_Cover | None, Cost] = {}
        for here in (*reversed(covers), None):
            onward: list[_Cover | None] = list(self._onward(here) if here else covers)
            costs = {
                there: _add(self._cost(here, there), cost_on[there] if there else (0, 0, 0))
                for there in ([*onward, None] if here or not covers else onward)
            }
            cost_on[here] = min(costs.values())
            self._next[here] = [there for there, cost in costs.items() if cost == cost_on[here]]
        self.cost = cost_on[None]

    def _onward(self, here: _Cover) -> Iterator[_Cover]:
        """No plan gains by passing over the first AP beyond a gap, so the rest are not tried."""
        furthest = math.inf
        for at in range(bisect_left(self._covers, here), len(self._covers)):
            if (there := self._covers[at]).start > furthest:
                return
            if there.start >= here.end:
                furthest = there.start
            if _follows(here, there):
                yield there

    def chains(self) -> Iterator[list[_Cover]]:
        """The best, and then equally short ones that share as few APs as they can with those."""
        used: Counter[str] = Counter()
        found = [self._best(self.widest_narrowest(), used)]
        yield found[0]
        for _ in range(MAX_VARIANTS):
            used.update(cover.ap for cover in found[-1])
            found.append(self._best(-math.inf, used))
            if found[-1] not in found[:-1]:
                yield found[-1]

    def gaps(self, chain: list[_Cover]) -> list[Span]:
        return [gap for step in pairwise([None, *chain, None]) if (gap := self._gap(*step))]

    def _gap(self, here: _Cover | None, there: _Cover | None) -> Span | None:
        end = here.end if here else self.start
        start = max(there.start, self.start) if there else self._end
        if here and there and here.end - there.start < self._overlap:
            return min(start, end), max(start, end)
        return (end, start) if start > end else None

    def _cost(self, here: _Cover | None, there: _Cover | None) -> Cost:
        uncovered = (there.start if there else self._end) - (here.end if here else self.start)
        return max(uncovered, 0), self._gap(here, there) is not None, there is not None

    def _width(self, here: _Cover | None, there: _Cover | None) -> float:
        """The overlap of a true handover."""
        return here.end - there.start if here and there and not self._gap(here, there) else math.inf

    def widest_narrowest(self) -> float:
        narrowest: dict[_Cover | None, float] = {None: math.inf}
        for here, onward in self._next.items():
            narrowest[here] = max(
                min(self._width(here, there), narrowest[there]) for there in onward
            )
        return narrowest[None]

    def _best(self, narrowest: float, used: Counter[str]) -> list[_Cover]:
        """By least use, then by largest total overlap, then by lowest names."""
        best: dict[_Cover | None, tuple[int, float, list[str], list[_Cover]]] = {
            None: (0, 0, [], [])
        }
        for here, onward in self._next.items():
            options = []
            for there in onward:
                if there in best and (width := self._width(here, there)) >= narrowest:
                    uses, lack, names, chain = best[there]
                    if there:
                        uses, names, chain = (
                            uses + used[there.ap],
                            [there.ap, *names],
                            [there, *chain],
                        )
                    options.append((uses, lack - (width if width < math.inf else 0), names, chain))
            if options:
                best[here] = min(options)
        return best[None][3]


def _follows(here: _Cover, there: _Cover) -> bool:
    return there.start > here.start and there.end > here.end


def _add(one: Cost, other: Cost) -> Cost:
    return one[0] + other[0], one[1] + other[1], one[2] + other[2]


def _mirror(profile: LineProfile, span: Span) -> Span:
    return span if profile.direction == "up" else (-span[1], -span[0])


def _handovers(profile: LineProfile, chain: list[_Cover], start: int) -> list[int]:
    """Each falls on the first shared segment where the next AP's mean is higher, or on the last."""

    def mean_dbm(cover: _Cover, segment: int) -> float:
        return profile.aps[cover.ap].mean_at(_mirror(profile, (segment, segment + 1))[0]) or -128

    segments = [max(start, chain[0].start)] if chain else []
    for old, new in pairwise(chain):
        shared = range(max(new.start, segments[-1] + 1), old.end)
        better = (at for at in shared if mean_dbm(new, at) > mean_dbm(old, at))
        segments.append(next(better, max(old.end - 1, new.start)))
    return segments


def _thin(covers: list[_Cover], start: int, end: int) -> list[Span]:
    """The stretches that fewer than two APs cover."""
    depth = Counter(segment for cover in covers for segment in range(cover.start, cover.end))
    runs = [list(run) for thin, run in groupby(range(start, end), lambda at: depth[at] < 2) if thin]
    return [(run[0], run[-1] + 1) for run in runs]


def _merged(spans: list[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return merged
