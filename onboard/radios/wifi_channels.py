"""Wi-Fi channel numbers and their frequencies, at 2.4 and 5 GHz and in 802.11p's band."""

from userfiles.schema import require

FREQUENCY_MHZ = {
    **{channel: 2407 + 5 * channel for channel in range(1, 14)},
    **{
        channel: 5000 + 5 * channel
        for channel in (
            *range(36, 65, 4),
            *range(100, 145, 4),
            *range(149, 178, 4),
            *range(172, 185, 2),
        )
    },
}
CHANNEL = {frequency_mhz: channel for channel, frequency_mhz in FREQUENCY_MHZ.items()}


def require_channel(channel: int, key: str) -> None:
    require(
        channel in FREQUENCY_MHZ,
        key,
        f"there is no channel {channel}. Use 1 to 13, or a 5 GHz channel such as 36.",
    )
