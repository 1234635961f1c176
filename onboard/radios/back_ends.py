"""The radio class for each value of the config's `network`."""

from onboard.radios.ocb import OcbRadio
from onboard.radios.open_network import OpenRadio
from onboard.radios.radio import Radio
from onboard.radios.supplicant import SupplicantRadio

BACK_ENDS: dict[str, type[Radio]] = {
    "open": OpenRadio,
    "wpa-supplicant": SupplicantRadio,
    "ocb": OcbRadio,
}
