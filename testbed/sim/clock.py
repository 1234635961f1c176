"""Simulated time."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Any

DEPARTURE_S = 1000.0
"""The first train's. Stamps on the wire cannot be negative, so the clock does not start at 0."""


class Clock:
    def __init__(self, now_s: float) -> None:
        self.now_s = now_s
        self._agenda: list[tuple[float, int, Callable[..., object], tuple[Any, ...]]] = []
        self._order = count()

    def at(self, time_s: float, action: Callable[..., object], *arguments: Any) -> None:
        heappush(self._agenda, (time_s, next(self._order), action, arguments))

    def run_until(self, end_s: float) -> None:
        agenda = self._agenda
        while agenda and agenda[0][0] <= end_s:
            self.now_s, _, action, arguments = heappop(agenda)
            action(*arguments)
        self.now_s = end_s
