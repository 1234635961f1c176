"""What Railhop depends on in wpa_supplicant, so that its file need hold only the credentials.

These last until wpa_supplicant ends or reads its file again. Nothing is saved to that file.
"""

from collections.abc import Iterable

from onboard.config import OnboardConfig
from onboard.radios.supplicant_control import Control
from onboard.radios.wifi_channels import FREQUENCY_MHZ, Band, band_of


def stop_its_own_moves(control: Control, network: str, config: OnboardConfig) -> None:
    """None of this disturbs an association."""
    control.ask("STA_AUTOCONNECT 0")
    for request in (
        f"SET freq_list {_frequencies(config)}",
        f"SET passive_scan {config.passive_scan:d}",
        "SET disable_btm 1",  # Or an AP's request to move starts a scan on the carrying radio.
        "SET p2p_disabled 1",
        "AUTOSCAN ",
        f'SET_NETWORK {network} bgscan ""',
    ):
        control.ask_if_known(request)
    takes_only_wpa3s_older_exchange = control.ask_if_known("GET sae_pwe") == "0"
    if takes_only_wpa3s_older_exchange:
        control.ask("SET sae_pwe 2")  # Both. 6 GHz, and some APs elsewhere, have only the newer.


def prepare_to_join(
    control: Control, network: str, config: OnboardConfig, mcs: Iterable[int]
) -> None:
    """A change here makes wpa_supplicant drop its cached keys, and the association with them.

    So this waits for a join, and sets only what differs.
    """
    frequencies = _frequencies(config)
    needs_he = any(band_of(FREQUENCY_MHZ[each]) is Band.GHZ_6 for each in config.wifi_channels)
    rates = sum(1 << index for index in mcs).to_bytes(10, "little")
    wanted = {
        "scan_freq": frequencies,
        "freq_list": frequencies,
        "scan_ssid": f"{not config.passive_scan:d}",  # The SSID may be hidden.
        "ht_mcs": f'"{rates.hex(" ")}"',
        "disable_vht": f"{not needs_he:d}",
        "disable_he": f"{not needs_he:d}",
        "disable_eht": "1",  # A Wi-Fi 7 association would choose among its links by itself.
    }
    for key, value in wanted.items():
        if control.ask_if_known(f"GET_NETWORK {network} {key}") != value:
            control.ask_if_known(f"SET_NETWORK {network} {key} {value}")


def _frequencies(config: OnboardConfig) -> str:
    channels = {*config.wifi_channels, *(ap.channel for ap in config.access_points)}
    return " ".join(str(FREQUENCY_MHZ[channel]) for channel in sorted(channels))
