"""From a multiplexing gain to 802.11n rates.

A gain r takes ceil(r) spatial streams. The share of those streams that it uses, r / ceil(r), is
the share of each stream's permitted rates that it may use, counted from the most robust.
"""

import math

_RATES_PER_STREAM = 8
MAX_STREAMS = 4
MAX_MCS = 2
"""Rate control lags a moving train's signal, and loses whole frames at faster rates."""


def mcs_for(gain: float | None, max_mcs: int) -> tuple[int, ...]:
    """With no gain, the rates of one stream."""
    streams = min(math.ceil(gain or 1), MAX_STREAMS)
    count = math.ceil(min((gain or 1) / streams, 1) * (max_mcs + 1))
    first = (streams - 1) * _RATES_PER_STREAM
    return tuple(range(first, first + count))


def advertised_mcs(streams: int, max_mcs: int) -> list[int]:
    return [mcs for gain in range(1, streams + 1) for mcs in mcs_for(gain, max_mcs)]
