"""Who is talking: a bounded table of flows, and the numbers that name them."""

from collections.abc import Callable, Container, Hashable
from typing import Annotated, Generic, TypeVar

from msgspec import Meta

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")

FlowNumber = Annotated[int, Meta(ge=0, le=65535)]
"""As a frame holds it."""

MAX_FLOWS = 64
"""On one train. Each costs the wayside a socket."""

_UNSAVED = 2048
"""More numbers than a daemon gives out between two saves of its state."""


class Flows(Generic[K, V]):
    """The `MAX_FLOWS` flows used last."""

    def __init__(self, open_flow: Callable[[K], V], close_flow: Callable[[V], object]) -> None:
        self._open, self._close = open_flow, close_flow
        self._flows: dict[K, V] = {}

    def get(self, key: K) -> V:
        flow = self._flows.pop(key) if key in self._flows else self._open(key)
        self.put(key, flow)
        return flow

    def put(self, key: K, flow: V) -> None:
        self._flows[key] = flow
        if len(self._flows) > MAX_FLOWS:
            self._close(self._flows.pop(next(iter(self._flows))))


class Numbers:
    """Gives out a range in turn, so that a number which is let go rests for as long as it can.

    Messages for its last holder may still be under way, and must not reach another.
    """

    def __init__(self, numbers: range, saved_last: int) -> None:
        """It goes on well past the last that was saved, as a crash may have lost some since."""
        self._numbers, self.last = numbers, saved_last + _UNSAVED

    def take(self, in_use: Container[int]) -> int | None:
        """None if all are in use."""
        for _ in self._numbers:
            self.last = self._numbers[(self.last + 1 - self._numbers.start) % len(self._numbers)]
            if self.last not in in_use:
                return self.last
        return None
