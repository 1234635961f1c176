"""What a survey knows about a line in one direction, segment by segment.

Segment n runs from n * segment_m to (n + 1) * segment_m. A span is a pair of segment numbers:
the first that is in it, and the first beyond it.

A ring has a whole number of segments, a lap, and its last one takes up the odd metres. Numbers that
differ by a lap mean the same segment, so a span may run on across the seam.
"""

import math
from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

Direction = Literal["up", "down"]
Span = tuple[int, int]

HEADING: dict[Direction, int] = {"up": 1, "down": -1}


def lap_of(ring_m: float, segment_m: float) -> int:
    return max(1, round(ring_m / segment_m))


class ApProfile(Struct, frozen=True, omit_defaults=True):
    """The lists run from the first segment where the AP was heard to the last."""

    first: int
    mean_dbm: list[float | None]
    lowest_dbm: list[float | None]
    """The paper's U: the 0.001 quantile of the heard samples."""
    heard_share: list[float]
    coverage: Span | None
    """The longest run of segments whose 0.1 quantile, the paper's C, is above the threshold."""
    lap: int | None = None

    def __post_init__(self) -> None:
        if not len(self.mean_dbm) == len(self.lowest_dbm) == len(self.heard_share):
            raise ValueError("its lists differ in length")

    def index_of(self, segment: int) -> int | None:
        """In the lists, if they reach there."""
        at = (segment - self.first) % self.lap if self.lap else segment - self.first
        return at if 0 <= at < len(self.mean_dbm) else None

    def indexes_of(self, segments: Iterable[int]) -> list[int]:
        return [at for segment in segments if (at := self.index_of(segment)) is not None]

    def mean_at(self, segment: int) -> float | None:
        at = self.index_of(segment)
        return None if at is None else self.mean_dbm[at]

    def covers(self, segment: int) -> bool:
        if self.coverage is None:
            return False
        start, end = self.coverage
        return (segment - start) % self.lap < end - start if self.lap else start <= segment < end


class LineProfile(Struct, frozen=True, omit_defaults=True):
    direction: Direction
    segment_m: float
    coverage_dbm: float
    span: Span
    aps: dict[str, ApProfile]
    median_samples: int
    """In a covered segment of one AP."""
    ring_m: float | None = None

    def __post_init__(self) -> None:
        if self.segment_m <= 0:
            raise ValueError("segment_m must be above 0")

    def segment_of(self, position_m: float) -> int:
        if self.ring_m:
            return min(math.floor(position_m % self.ring_m / self.segment_m), self.span[1] - 1)
        return math.floor(position_m / self.segment_m)

    def segments_near(self, position_m: float, reach_m: float) -> range:
        if self.ring_m:
            here, reach = self.segment_of(position_m), math.ceil(reach_m / self.segment_m)
            return range(here - reach, here + reach + 1)
        first, last = self.segment_of(position_m - reach_m), self.segment_of(position_m + reach_m)
        return range(first, last + 1)

    def nearest_segment(self, position_m: float) -> int:
        """Of those that were surveyed."""
        return min(max(self.segment_of(position_m), self.span[0]), self.span[1] - 1)

    def start_m(self, segment: int) -> float:
        return round((segment % self.span[1] if self.ring_m else segment) * self.segment_m, 6) + 0.0

    def metres(self, span: Span) -> tuple[float, float]:
        """Across a ring's seam, the second is the lower."""
        start_m, end_m = map(self.start_m, span)
        return start_m, self.ring_m if self.ring_m and end_m == 0 else end_m

    def pieces(self, span: Span) -> list[Span]:
        """The same track, cut at a ring's seam."""
        if not self.ring_m:
            return [span]
        lap = self.span[1]
        start = span[0] % lap
        end = start + min(span[1] - span[0], lap)
        return [(start, end)] if end <= lap else [(0, end - lap), (start, lap)]
