"""A queue in which flows take turns, so that one flow's burst does not hold up another flow."""

from collections import OrderedDict, deque
from collections.abc import Hashable
from typing import Generic, TypeVar

T = TypeVar("T")

_URGENT = object()
"""The flow that keeps its turn until it is empty."""


class FairQueue(Generic[T]):
    """Round robin over the flows. Within a flow, the first in is the first out."""

    def __init__(self) -> None:
        self._flows: OrderedDict[Hashable, deque[T]] = OrderedDict()
        """In the order of their turns. No flow here is empty."""
        self.length = 0
        """Not `__len__`, which costs a call, as this is read several times for every frame."""

    def length_of(self, flow: Hashable) -> int:
        return len(self._flows.get(flow, ()))

    def add(self, flow: Hashable, item: T) -> None:
        if flow in self._flows:
            self._flows[flow].append(item)
        else:
            self._flows[flow] = deque([item])
        self.length += 1

    def add_urgent(self, item: T) -> None:
        """The item goes before every flow."""
        self.add(_URGENT, item)
        self._flows.move_to_end(_URGENT, last=False)

    def peek(self) -> T:
        """The item that `take` would return."""
        return next(iter(self._flows.values()))[0]

    def take(self) -> T:
        flow = next(iter(self._flows))
        if flow is not _URGENT:
            self._flows.move_to_end(flow)
        return self.take_oldest_of(flow)

    def take_oldest_of(self, flow: Hashable) -> T:
        items = self._flows[flow]
        if len(items) == 1:
            del self._flows[flow]
        self.length -= 1
        return items.popleft()

    def take_all(self) -> list[T]:
        items = [item for its_items in self._flows.values() for item in its_items]
        self._flows.clear()
        self.length = 0
        return items
