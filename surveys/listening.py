"""What a log could have heard. Only then is its silence evidence against an AP."""

import re
from collections.abc import Container

from msgspec import Struct

_BAND_EDGES_MHZ = 3000, 5925
"""Between 2.4, 5 and 6 GHz."""


class Listening(Struct, frozen=True, omit_defaults=True):
    ssids: tuple[str, ...] = ()
    """The networks that were kept, if not all."""
    channels_mhz: dict[str, int] = {}
    """By AP, where the log says."""
    others_mhz: tuple[int, ...] = ()
    """The channels on which it heard other networks."""
    blind_s: tuple[tuple[float, float], ...] = ()
    """The times between two rows in which readings had to be left out."""
    is_one_at_a_time: bool = False
    """No moment has readings of several APs, as in a capture or a log of the link."""

    def of_a_trip(self, aps: Container[str], start_s: float, end_s: float) -> "Listening":
        """One of the log's."""
        return Listening(
            self.ssids,
            {ap: mhz for ap, mhz in self.channels_mhz.items() if ap in aps},
            self.others_mhz,
            tuple(each for each in self.blind_s if each[1] > start_s and each[0] < end_s),
            self.is_one_at_a_time,
        )

    def with_that_of(self, other: "Listening") -> "Listening":
        """A later reading of the same ride."""
        return Listening(
            other.ssids or self.ssids,
            self.channels_mhz | other.channels_mhz,
            tuple(sorted({*self.others_mhz, *other.others_mhz})),
            tuple(sorted({*self.blind_s, *other.blind_s})),
            other.is_one_at_a_time,
        )


def mhz_of(channel: str) -> int:
    """From a channel's number or its frequency. 0 if it is neither."""
    if not (found := re.match(r"\d{1,7}(\.\d+)?", channel)):
        return 0
    number = float(found[0])
    if number > 1e6:
        return round(number / 1000)
    if number > 2000:
        return round(number)
    if not number.is_integer():
        return round(number * 1000) if number > 2.4 else 0
    if number == 14:
        return 2484
    return int(number and (2407 if number < 14 else 5000) + 5 * number)


def band_of(mhz: int) -> int:
    return sum(mhz > edge for edge in _BAND_EDGES_MHZ)
