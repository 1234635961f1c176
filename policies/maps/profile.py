"""What a survey knows about a line in one direction, segment by segment.

Segment n runs from n * segment_m to (n + 1) * segment_m. A span is a pair of segment numbers:
the first that is in it, and the first beyond it.
"""

import math
from typing import Literal

from msgspec import Struct

Direction = Literal["up", "down"]
Span = tuple[int, int]

HEADING: dict[Direction, int] = {"up": 1, "down": -1}


class ApProfile(Struct, frozen=True):
    """The lists run from the first segment where the AP was heard to the last."""

    first: int
    mean_dbm: list[float | None]
    lowest_dbm: list[float | None]
    """The paper's U: the 0.001 quantile of the heard samples."""
    heard_share: list[float]
    coverage: Span | None
    """The longest run of segments whose 0.1 quantile, the paper's C, is above the threshold."""

    def __post_init__(self) -> None:
        if not len(self.mean_dbm) == len(self.lowest_dbm) == len(self.heard_share):
            raise ValueError("its lists differ in length")

    def mean_at(self, segment: int) -> float | None:
        at = segment - self.first
        return self.mean_dbm[at] if 0 <= at < len(self.mean_dbm) else None

    def covers(self, segment: int) -> bool:
        return self.coverage is not None and self.coverage[0] <= segment < self.coverage[1]


class LineProfile(Struct, frozen=True):
    direction: Direction
    segment_m: float
    coverage_dbm: float
    span: Span
    aps: dict[str, ApProfile]
    median_samples: int
    """In a covered segment of one AP."""

    def __post_init__(self) -> None:
        if self.segment_m <= 0:
            raise ValueError("segment_m must be above 0")

    def segment_of(self, position_m: float) -> int:
        return math.floor(position_m / self.segment_m)

    def nearest_segment(self, position_m: float) -> int:
        """Of those that were surveyed."""
        return min(max(self.segment_of(position_m), self.span[0]), self.span[1] - 1)

    def metres(self, span: Span) -> tuple[float, float]:
        return round(span[0] * self.segment_m, 6), round(span[1] * self.segment_m, 6)
