"""A table that cannot grow without bound, however many flows a train's equipment opens."""

from collections import OrderedDict
from typing import TypeVar

K = TypeVar("K")
V = TypeVar("V")

_MOST_ENTRIES = 1024
"""As many as there may be messages waiting, so every flow that has one is still known."""


class Recent(OrderedDict[K, V]):
    """A full table forgets the entry that was put longest ago."""

    def put(self, key: K, value: V) -> None:
        self[key] = value
        self.move_to_end(key)
        if len(self) > _MOST_ENTRIES:
            self.popitem(last=False)
