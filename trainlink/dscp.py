"""The DSCP with which both daemons mark the link's packets."""

from userfiles.schema import require

Dscp = str | int
"""A standard name, such as `cs6` or `ef`, or the number itself."""

DEFAULT_DSCP = "cs6"
"""An AP with no QoS map sends CS6 in Wi-Fi's voice class. That class goes first, and is never
held in an aggregate's reorder buffer."""

_BY_NAME = {
    **{f"cs{level}": 8 * level for level in range(8)},
    **{f"af{level}{drop}": 8 * level + 2 * drop for level in (1, 2, 3, 4) for drop in (1, 2, 3)},
    "va": 44,
    "ef": 46,
}
_BY_SPELLING = _BY_NAME | {str(number): number for number in range(64)}


def require_dscp(dscp: Dscp) -> None:
    mend = "Write a name such as cs6, ef or af41, or a number from 0 to 63."
    require(str(dscp).lower() in _BY_SPELLING, "dscp", f"{dscp!r} is no DSCP. {mend}")


def tos_of(dscp: Dscp) -> int:
    """The value of IP's whole type-of-service byte, whose upper six bits are the DSCP."""
    return _BY_SPELLING[str(dscp).lower()] << 2
