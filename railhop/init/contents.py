"""Turns the answers into the content of every file, for the train and for the wayside."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from urllib.parse import quote

import msgspec

from onboard.checks.managers import network_manager_file
from onboard.config import OnboardConfig, RadioConfig
from railhop.init.answers import Answers, Security, is_raw_psk, radio_address, wayside_address
from trainlink.keys import Keys
from userfiles import yamlfile
from wayside.config import WaysideConfig

TRAIN_FOLDER = "train"
WAYSIDE_FOLDER = "wayside"

_KEY_DIR = "keys"
_RECORD_DIR = "/var/lib/railhop/record"
"""Within the only folder that the daemon's systemd unit may write in."""
_PSK_ROUNDS = 4096
_PSK_BYTES = 32
"""IEEE 802.11 fixes both, for deriving WPA2's key from a password."""

_RADIO_NETWORK = """\
# For systemd-networkd. The radio keeps its address while it moves between APs.
[Match]
Name={interface}

[Link]
RequiredForOnline=no

[Network]
Address={address}
ConfigureWithoutCarrier=yes
# Without these two, a router on the APs' LAN could draw the host's IPv6 traffic to this radio.
LinkLocalAddressing=no
IPv6AcceptRA=no
"""
_WAYSIDE_NETWORK = """\
# For systemd-networkd. The port to the APs has one address for each of a train's radios.
# If the port also gets an address by DHCP today, add DHCP=yes to keep that.
[Match]
Name={interface}

[Link]
RequiredForOnline=no

[Network]
{addresses}
ConfigureWithoutCarrier=yes
LinkLocalAddressing=no
"""


@dataclass(frozen=True)
class File:
    path: str
    """Within the output folder."""
    content: bytes = field(repr=False)
    destination: str
    """The folder on its host in which the file is to be installed."""
    is_secret: bool = False


def files_for(answers: Answers, secret: bytes) -> list[File]:
    """`secret` becomes the train's key, of which each end gets a copy."""
    key_name = f"{quote(answers.train, safe='')}.key"
    key = msgspec.json.encode(Keys(answers.train, [secret])) + b"\n"
    return [*_train_files(answers, key_name, key), *_wayside_files(answers, key_name, key)]


def _train_files(answers: Answers, key_name: str, key: bytes) -> Iterator[File]:
    yield File(f"{TRAIN_FOLDER}/onboard.yaml", _train_config(answers, key_name), "/etc/railhop")
    yield File(f"{TRAIN_FOLDER}/{key_name}", key, "/etc/railhop", is_secret=True)
    if answers.security is not Security.OPEN:
        content = _supplicant_config(answers).encode()
        yield File(f"{TRAIN_FOLDER}/wpa_supplicant.conf", content, "/etc/railhop", is_secret=True)
    for interface, subnet in zip(answers.radios, answers.subnets, strict=True):
        address = f"{radio_address(subnet)}/{subnet.prefixlen}"
        content = _RADIO_NETWORK.format(interface=interface, address=address).encode()
        yield File(f"{TRAIN_FOLDER}/10-{interface}.network", content, "/etc/systemd/network")
    for interface in answers.radios:
        path, lines = network_manager_file(interface)
        content = "\n".join(["# NetworkManager leaves this radio to Railhop.", *lines, ""]).encode()
        yield File(f"{TRAIN_FOLDER}/{path.name}", content, str(path.parent))


def _wayside_files(answers: Answers, key_name: str, key: bytes) -> Iterator[File]:
    addresses = tuple(str(wayside_address(subnet)) for subnet in answers.subnets)
    heading = b"# The wayside. It echoes each message, until `channels` names a zone controller.\n"
    config = heading + yamlfile.dump(WaysideConfig(addresses, key_dir=_KEY_DIR))
    yield File(f"{WAYSIDE_FOLDER}/wayside.yaml", config, "/etc/railhop")
    key_dir = f"/etc/railhop/{_KEY_DIR}"
    yield File(f"{WAYSIDE_FOLDER}/{_KEY_DIR}/{key_name}", key, key_dir, is_secret=True)
    lines = (f"Address={wayside_address(subnet)}/{subnet.prefixlen}" for subnet in answers.subnets)
    interface = answers.wayside_interface
    network = _WAYSIDE_NETWORK.format(interface=interface, addresses="\n".join(lines)).encode()
    yield File(f"{WAYSIDE_FOLDER}/10-{interface}.network", network, "/etc/systemd/network")


def _train_config(answers: Answers, key_name: str) -> bytes:
    config = OnboardConfig(
        train=answers.train,
        ssid=answers.ssid,
        wifi_channels=answers.channels,
        radios=tuple(
            RadioConfig(interface, str(wayside_address(subnet)), str(radio_address(subnet)))
            for interface, subnet in zip(answers.radios, answers.subnets, strict=True)
        ),
        network="open" if answers.security is Security.OPEN else "wpa-supplicant",
        key_file=key_name,
        record_dir=_RECORD_DIR,
    )
    return b"# The train. docs/configuration.md lists every key.\n" + yamlfile.dump(config)


def _supplicant_config(answers: Answers) -> str:
    if answers.security is Security.WPA3:
        password = _supplicant_string(answers.password)
        credentials = ["key_mgmt=SAE", "ieee80211w=2", f"sae_password={password}"]
    else:
        # ieee80211w=1 protects management frames on those APs that ask for it.
        credentials = ["key_mgmt=WPA-PSK WPA-PSK-SHA256", "ieee80211w=1", f"psk={_psk(answers)}"]
    settings = [f"ssid={_supplicant_string(answers.ssid)}", *credentials]
    heading = "# For railhop-supplicant@.service. Whoever reads this file can join the network."
    return "\n".join([heading, "network={", *(f"    {line}" for line in settings), "}", ""])


def _supplicant_string(text: str) -> str:
    """wpa_supplicant's quotes have no escapes, but it takes any string in hexadecimal."""
    can_be_quoted = text.isascii() and '"' not in text
    return f'"{text}"' if can_be_quoted else text.encode().hex()


def _psk(answers: Answers) -> str:
    """The file holds the derived key, so that the password itself is stored nowhere."""
    if is_raw_psk(answers.password):
        return answers.password
    password, ssid = answers.password.encode(), answers.ssid.encode()
    return hashlib.pbkdf2_hmac("sha1", password, ssid, _PSK_ROUNDS, _PSK_BYTES).hex()
