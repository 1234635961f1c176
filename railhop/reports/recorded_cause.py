"""The likeliest cause of a loss, from nothing but what the train's own radios recorded."""

from collections.abc import Iterable

_LOOK_BACK_S = 1.0
"""A loss is recorded when the message's life ends, usually 0.5 s after it was sent."""
_STRONG_DB = 10.0
"""Above the sensitivity. With this margin, a signal alone does not lose a message."""
_BETTER_DB = 6.0
"""Chosen: an AP that was this much stronger was plainly the better choice."""


def window_s(lost_s: float) -> tuple[float, float]:
    return lost_s - _LOOK_BACK_S, lost_s


def cause(held: Iterable[str], margins_db: dict[str, float]) -> str:
    """`held` are the radios' APs, and `margins_db` the mean of each AP heard in the window."""
    own_db = max((margins_db[ap] for ap in held if ap in margins_db), default=float("-inf"))
    if not margins_db:
        return "no AP in reach"
    if own_db > _STRONG_DB:
        return "a strong AP delivered nothing: interference, or the network behind it"
    if max(margins_db.values()) > max(own_db + _BETTER_DB, _STRONG_DB):
        return "a stronger AP was not used"
    return "a weak signal"
