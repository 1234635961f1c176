"""802.11's rates, and the signal that each needs."""

from typing import NamedTuple


class Rate(NamedTuple):
    mbps: float
    needs_db: float
    """Signal beyond the lowest rate's, from 802.11's table of receiver sensitivities."""


OFDM_RATES = tuple(map(Rate, (6, 9, 12, 18, 24, 36, 48, 54), (0, 1, 3, 5, 8, 12, 16, 17)))
_ONE_STREAM = tuple(map(Rate, (6.5, 13, 19.5, 26, 39, 52, 58.5, 65), (0, 3, 5, 8, 12, 16, 17, 18)))
HT_RATES = tuple(
    Rate(streams * mbps, needs_db + more_db)
    for streams, more_db in enumerate((0, 4, 6.5, 8), 1)
    for mbps, needs_db in _ONE_STREAM
)
"""By MCS. Streams share the power, and each disturbs the others."""
