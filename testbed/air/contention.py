"""How often stations that wait for one channel collide, by Bianchi's model of 802.11's backoff."""

from functools import cache
from typing import NamedTuple

_WINDOW_SLOTS = 4
"""The contention window of Wi-Fi's voice class. A collision doubles it, but only once."""
_SLOT_S = 9e-6
LONGER_BACKOFF_S = _WINDOW_SLOTS / 2 * _SLOT_S
"""What the doubled window adds to an attempt, on average."""
_ITERATIONS = 50


class Contention(NamedTuple):
    collision_chance: float = 0.0
    """The chance that one attempt collides."""
    senders: float = 1.0
    """The mean number of stations in a collision. They lose the same air time together."""


UNCONTENDED = Contention()


@cache
def among(rivals: int) -> Contention:
    """`rivals` is how many other stations have a frame waiting."""
    if not rivals:
        return UNCONTENDED
    collides = 0.0
    for _ in range(_ITERATIONS):
        sends_in_a_slot = 2 / (1 + _WINDOW_SLOTS * (1 + collides))
        collides = 1 - (1 - sends_in_a_slot) ** rivals
    return Contention(collides, 1 + rivals * sends_in_a_slot / collides)
