"""A wpa_supplicant for each of a train's radios."""

from collections.abc import Sequence
from pathlib import Path

from onboard.config import RADIO_NAMES
from testbed.addresses import SSID, supplicant_dir
from testbed.lab.guest.processes import Program, Programs
from testbed.lab.guest.trackside import CERTIFICATE, IDENTITY, PASSPHRASE
from testbed.lab.plan import Plan

_CREDENTIALS = {
    "open": ["key_mgmt=NONE"],
    "wpa2": [f'psk="{PASSPHRASE}"'],
    "wpa2-ft": ["key_mgmt=FT-PSK", f'psk="{PASSPHRASE}"'],
    "wpa3": ["key_mgmt=SAE", "ieee80211w=2", f'sae_password="{PASSPHRASE}"'],
    "wpa2-eap": [
        "key_mgmt=WPA-EAP",
        "eap=PEAP",
        f'identity="{IDENTITY}"',
        f'password="{PASSPHRASE}"',
        f'ca_cert="{CERTIFICATE}"',
    ],
}


def config_text(
    security: str, general: Sequence[str] = (), network: Sequence[str] = (), ssid: str = SSID
) -> str:
    """With no further settings, it is the file that docs/deploying.md gives."""
    block = (f"    {line}" for line in (f'ssid="{ssid}"', *_CREDENTIALS[security], *network))
    return "\n".join([*general, "network={", *block, "}", ""])


def start(
    plan: Plan, host: str, programs: Programs, folder: Path, configs: Sequence[str]
) -> list[Program]:
    """`configs` has each radio's file."""
    started = []
    for radio, text in zip(RADIO_NAMES[: plan.scenario.train.radios], configs, strict=False):
        config = folder / f"wpa_supplicant-{radio}.conf"
        config.write_text(text)
        # The trains share one file system, so each needs a folder of its own for the sockets.
        command = ["wpa_supplicant", "-t", "-i", radio, "-c", config, "-O", supplicant_dir(host)]
        log = folder / f"wpa_supplicant-{radio}.log"
        started.append(programs.start("wpa_supplicant", command, log, namespace=host))
        programs.wait_until(Path(supplicant_dir(host), radio).exists, 60)
    return started
