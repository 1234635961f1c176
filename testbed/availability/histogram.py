"""A weighted distribution of times, in bins that are each 1% wide."""

import math
from collections import defaultdict

import numpy as np

_BIN = math.log(1.01)
_SHORTEST_MS = 0.01


class Histogram:
    def __init__(self) -> None:
        self._weights: dict[int, float] = defaultdict(float)

    def __iadd__(self, other: "Histogram") -> "Histogram":
        for each, weight in other._weights.items():
            self._weights[each] += weight
        return self

    @property
    def total(self) -> float:
        return sum(self._weights.values())

    def add(self, time_ms: float, weight: float) -> None:
        if weight:
            self._weights[round(math.log(max(time_ms, _SHORTEST_MS)) / _BIN)] += weight

    def percentiles(self, *percents: float) -> dict[str, float]:
        """Empty if nothing was added."""
        if not self._weights:
            return {}
        bins, weights = np.array(sorted(self._weights.items())).T
        found = np.percentile(bins, percents, weights=weights, method="inverted_cdf")
        times_ms = np.exp(found * _BIN).round(1).tolist()
        return {f"p{percent:g}": ms for percent, ms in zip(percents, times_ms, strict=True)}
