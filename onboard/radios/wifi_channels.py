"""Wi-Fi channels and their frequencies: at 2.4, 5 and 6 GHz, and in 802.11p's band.

The numbers of the 6 GHz band repeat those of the others, so a channel there goes by its frequency.
"""

from collections.abc import Iterable
from enum import IntEnum

from userfiles.schema import require

_AT_5_GHZ = (*range(36, 65, 4), *range(100, 145, 4), *range(149, 178, 4), *range(172, 185, 2))
_AT_6_GHZ_MHZ = (5935, *range(5955, 7116, 20))

FREQUENCY_MHZ = {
    **{channel: 2407 + 5 * channel for channel in range(1, 14)},
    **{channel: 5000 + 5 * channel for channel in _AT_5_GHZ},
    **{frequency_mhz: frequency_mhz for frequency_mhz in _AT_6_GHZ_MHZ},
}
CHANNEL = {frequency_mhz: channel for channel, frequency_mhz in FREQUENCY_MHZ.items()}


class Band(IntEnum):
    """As nl80211 numbers them."""

    GHZ_2_4 = 0
    GHZ_5 = 1
    GHZ_6 = 3


def band_of(frequency_mhz: int) -> Band:
    if frequency_mhz in _AT_6_GHZ_MHZ:
        return Band.GHZ_6
    return Band.GHZ_5 if frequency_mhz > 5000 else Band.GHZ_2_4


def channels_at(frequencies_mhz: Iterable[int]) -> tuple[int, ...]:
    return tuple(CHANNEL[mhz] for mhz in frequencies_mhz if mhz in CHANNEL)


def listed(channels: Iterable[int]) -> str:
    """As in `channel 6` or `channels 1, 11`."""
    numbers = [str(channel) for channel in channels]
    return f"channel{'s' * (len(numbers) > 1)} {', '.join(numbers)}"


def require_channel(channel: int, key: str) -> None:
    mend = "Use 1 to 13, a 5 GHz channel such as 36, or at 6 GHz its frequency, such as 5975."
    if channel in CHANNEL:
        mend = f"That frequency is written as {CHANNEL[channel]}."
    require(channel in FREQUENCY_MHZ, key, f"there is no channel {channel}. {mend}")
