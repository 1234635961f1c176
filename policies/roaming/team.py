"""How the radios that a policy sees stand to one another: two on a PC, or those of two cabs."""

from policies.interface import Observation

MAX_RADIOS = 4
"""Two in each cab."""


def partner_of(seen: Observation, index: int) -> int:
    """The cab's other radio or, for a cab's only one, the first in the other cab."""
    if len(seen.radios) == 2:
        return 1 - index
    in_other_cab = seen.radios[index].in_other_cab
    return min(others_of(seen, index), key=lambda at: seen.radios[at].in_other_cab != in_other_cab)


def others_of(seen: Observation, index: int) -> list[int]:
    return [other for other in range(len(seen.radios)) if other != index]


def wish_for(index: int, ap: str) -> tuple[str | None, ...]:
    """A decision's `aps` that move one radio."""
    return (*[None] * index, ap)
