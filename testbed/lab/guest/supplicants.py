"""A wpa_supplicant for each of a train's radios."""

from collections.abc import Sequence
from pathlib import Path

from onboard.config import RADIO_NAMES
from onboard.radios.wifi_channels import FREQUENCY_MHZ
from testbed.addresses import SSID, supplicant_dir
from testbed.lab.guest.processes import Program, Programs, run
from testbed.lab.guest.trackside import PASSPHRASE
from testbed.lab.plan import Plan

_CONFIG = """\
ctrl_interface={control}
freq_list={frequencies}
p2p_disabled=1
sae_pwe=1
passive_scan={passive:d}
{general}
network={{
    ssid="{ssid}"
    scan_ssid={active:d}
    scan_freq={frequencies}
    ht_mcs="{mcs_mask:02x} 00 00 00 00 00 00 00 00 00"
    {security}
    {roaming}
}}
"""
_SECURITY = {
    "open": "key_mgmt=NONE",
    "wpa2": f'key_mgmt=WPA-PSK\n    psk="{PASSPHRASE}"',
    "wpa2-ft": f'key_mgmt=FT-PSK\n    psk="{PASSPHRASE}"',
    "wpa3": f'key_mgmt=SAE\n    sae_password="{PASSPHRASE}"\n    ieee80211w=2',
}


def start(
    plan: Plan,
    host: str,
    programs: Programs,
    folder: Path,
    general: str = "",
    roaming: Sequence[str] = ("", ""),
) -> list[Program]:
    """`roaming` has each radio's settings. With none, it never roams by itself."""
    line, train, started = plan.scenario.line, plan.scenario.train, []
    for radio, its_roaming in zip(RADIO_NAMES[: train.radios], roaming, strict=False):
        config = folder / f"wpa_supplicant-{radio}.conf"
        config.write_text(
            _CONFIG.format(
                control=supplicant_dir(host),
                frequencies=" ".join(str(FREQUENCY_MHZ[channel]) for channel in line.wifi_channels),
                passive=train.passive_scan,
                active=not train.passive_scan,
                general=general,
                ssid=SSID,
                mcs_mask=2 ** (train.max_mcs + 1) - 1,
                security=_SECURITY[line.security],
                roaming=its_roaming,
            )
        )
        run("ip", "netns", "exec", host, "iw", "dev", radio, "set", "power_save", "off")
        command = ["wpa_supplicant", "-t", "-D", "nl80211", "-i", radio, "-c", config]
        log = folder / f"wpa_supplicant-{radio}.log"
        started.append(programs.start("wpa_supplicant", command, log, namespace=host))
        programs.wait_until(Path(supplicant_dir(host), radio).exists, 60)
    return started
