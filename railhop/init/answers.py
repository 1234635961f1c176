"""What `railhop init` needs to know, and how each answer is read from the user's text.

Each reader raises InputError, with a message that says what to give instead.
"""

import re
from dataclasses import dataclass, field
from enum import StrEnum
from ipaddress import IPv4Address, IPv4Network
from itertools import combinations

from onboard.config import RADIO_NAMES
from onboard.radios.wifi_channels import require_channel
from trainlink.routing_config import subnet_of
from trainlink.settings import is_train_name
from userfiles.errors import InputError
from userfiles.names import printable

_WAYSIDE_HOST = 1
_RADIO_HOST = 11
"""Each end's number within a subnet, as in the manual's examples: 10.1.0.1 and 10.1.0.11."""
_LONGEST_PREFIX = 28
"""That of the smallest subnet which has a host number 11."""
_NOT_FOR_HOSTS = tuple(map(IPv4Network, ("0.0.0.0/8", "127.0.0.0/8", "224.0.0.0/3")))
"""The "this network" block, loopback, and multicast with the reserved block above it."""

_SSID_BYTES = range(1, 33)
_WPA2_PASSWORD_BYTES = range(8, 64)
"""Both lengths are IEEE 802.11's."""
_WPA3_PASSWORD_BYTES = range(1, 129)
"""WPA3 sets no limit. 128 bytes, in hexadecimal, fit on a line of wpa_supplicant's file."""
_RAW_PSK = re.compile("[0-9a-fA-F]{64}")
_INTERFACE = re.compile(r"\w[\w.-]{0,14}", re.ASCII)
"""The kernel allows more signs, but systemd and NetworkManager would read those as patterns."""


class Security(StrEnum):
    OPEN = "open"
    WPA2 = "wpa2"
    WPA3 = "wpa3"


@dataclass(frozen=True)
class Answers:
    train: str
    radios: tuple[str, ...]
    """The interfaces' names, front first."""
    subnets: tuple[IPv4Network, ...]
    """One for each radio."""
    ssid: str
    channels: tuple[int, ...]
    security: Security
    password: str = field(repr=False)
    """Empty for an open network."""
    wayside_interface: str


def wayside_address(subnet: IPv4Network) -> IPv4Address:
    return subnet[_WAYSIDE_HOST]


def radio_address(subnet: IPv4Network) -> IPv4Address:
    return subnet[_RADIO_HOST]


def is_raw_psk(password: str) -> bool:
    """WPA2 takes the key itself, as 64 hexadecimal digits, in place of a password."""
    return bool(_RAW_PSK.fullmatch(password))


def read_train(text: str) -> str:
    if not is_train_name(text):
        raise InputError(f"{text!r} is no train's name. Use 1 to 64 bytes of plain text.")
    return text


def read_interface(text: str) -> str:
    if not _INTERFACE.fullmatch(text):
        raise InputError(
            f"{text!r} is no interface's name. Give one as `ip link` lists it: "
            "up to 15 letters, digits, dots, dashes and underscores."
        )
    return text


def read_radios(text: str) -> tuple[str, ...]:
    names = tuple(map(read_interface, _items(text)))
    if not 1 <= len(names) <= len(RADIO_NAMES):
        raise InputError(
            f"a train has one radio or two, not {len(names)}. Name the front one first."
        )
    if len(set(names)) < len(names):
        raise InputError(f"{names[0]} is named twice. Name two different radios.")
    return names


def read_ssid(text: str) -> str:
    length = _length_in_bytes(text, "the SSID")
    if length not in _SSID_BYTES:
        raise InputError(f"an SSID has 1 to 32 bytes, and {text!r} has {length}.")
    return text


def read_channels(text: str) -> tuple[int, ...]:
    words = _items(text)
    are_numbers = words and all(re.fullmatch("[0-9]{1,4}", word) for word in words)
    if not are_numbers:
        raise InputError(f"{text!r} is no list of channels. Write one like 1,6,11.")
    channels = tuple(dict.fromkeys(map(int, words)))
    try:
        for channel in channels:
            require_channel(channel, key="")
    except ValueError as error:
        raise _from_config_rule(error) from None
    return channels


def read_security(text: str) -> Security:
    try:
        return Security(text.strip().lower())
    except ValueError:
        raise InputError(
            f"{text!r} is not one of {', '.join(Security)}. For 802.1X or 802.11r, choose wpa2 "
            "and then edit wpa_supplicant.conf as docs/deploying.md shows."
        ) from None


def read_password(text: str, security: Security) -> str:
    """No error quotes the password."""
    length = _length_in_bytes(text, "the password")
    if security is Security.WPA2 and not (length in _WPA2_PASSWORD_BYTES or is_raw_psk(text)):
        raise InputError(
            f"a WPA2 password has 8 to 63 bytes, or 64 hexadecimal digits. This has {length} bytes."
        )
    if security is Security.WPA3 and length not in _WPA3_PASSWORD_BYTES:
        raise InputError(f"a WPA3 password has 1 to 128 bytes. This has {length}.")
    return text


def read_subnets(text: str, radios: int) -> tuple[IPv4Network, ...]:
    subnets = tuple(map(_read_subnet, _items(text)))
    if len(subnets) != radios:
        raise InputError(
            f"each radio needs a subnet of its own, so give {radios}, not {len(subnets)}. "
            "They can be new ones, laid over the one LAN that the APs are on."
        )
    for one, other in combinations(subnets, 2):
        if one.overlaps(other):
            raise InputError(
                f"{one} overlaps {other}. The kernel chooses the radio by the subnet, so keep them "
                "apart. They can be new ones, laid over the one LAN that the APs are on."
            )
    return subnets


def _read_subnet(text: str) -> IPv4Network:
    try:
        subnet = subnet_of(text)
    except ValueError as error:
        raise _from_config_rule(error) from None
    if subnet.prefixlen > _LONGEST_PREFIX:
        raise InputError(f"{subnet} is too small. Give a /{_LONGEST_PREFIX} or a larger one.")
    if any(subnet.overlaps(block) for block in _NOT_FOR_HOSTS):
        raise InputError(f"{subnet} holds addresses that no host may have. Use one in 10.0.0.0/8.")
    return subnet


def _items(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _length_in_bytes(text: str, what: str) -> int:
    if printable(text) != text:
        raise InputError(f"{what} holds a line break, a tab or another control character.")
    try:
        return len(text.encode())
    except UnicodeEncodeError:
        raise InputError(f"{what} is not UTF-8 text. Check the terminal's encoding.") from None


def _from_config_rule(error: ValueError) -> InputError:
    """A config file's rule begins its complaint with a key, which an answer does not have."""
    return InputError(str(error).partition(": ")[2])
