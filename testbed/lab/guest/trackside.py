"""The trackside radios: an AP under hostapd, or for 802.11p a roadside unit."""

import socket
import threading
import time
from contextlib import suppress
from pathlib import Path

from onboard.radios.wifi_channels import FREQUENCY_MHZ, Band, band_of
from testbed.addresses import RUNTIME_DIRS, ap_mac, radio_mac, ssid_of, train_address
from testbed.lab.guest import network
from testbed.lab.guest.processes import Programs, run
from testbed.lab.phases import BEACON_S
from testbed.lab.plan import Plan

IDENTITY, PASSPHRASE = "train", "only for the lab"
CERTIFICATE, _PRIVATE_KEY, _USERS = (f"{RUNTIME_DIRS}/eap.{end}" for end in ("pem", "key", "users"))

_HOSTAPD = """\
interface=wlan{index}
bridge={bridge}
ssid={ssid}
{band}
wmm_enabled=1
supported_rates=60 90 120 180 240 360 480 540
basic_rates=60
"""
_WPA = f"wpa=2\nrsn_pairwise=CCMP\nwpa_passphrase={PASSPHRASE}\n"
_MOBILITY = "mobility_domain=a1b2\nft_psk_generate_local=1\nnas_identifier=ap{index}\n"
_SECURITY = {
    "open": "",
    "wpa2": _WPA + "wpa_key_mgmt=WPA-PSK\n",
    "wpa2-ft": _WPA + "wpa_key_mgmt=FT-PSK\n" + _MOBILITY,
    "wpa2-eap": "wpa=2\nrsn_pairwise=CCMP\nwpa_key_mgmt=WPA-EAP\nieee8021x=1\neap_server=1\n"
    f"eap_user_file={_USERS}\nserver_cert={CERTIFICATE}\nprivate_key={_PRIVATE_KEY}\n",
    "wpa3": _WPA + "wpa_key_mgmt=SAE\nieee80211w=2\nsae_pwe=1\n",
}
_QOS_MAPS = {
    "none": "",
    # RFC 8325, sections 4.3 and 8.2, as pairs of a DSCP and its user priority. The first range then
    # makes every other DSCP best effort, CS6 among them, and the other seven ranges are unused.
    "rfc8325": "qos_map_set=8,1,18,3,20,3,22,3,24,4,26,4,28,4,30,4,32,4,34,4,36,4,38,4,40,5,"
    "44,6,46,6,0,63" + ",255,255" * 7 + "\n",
}
_WSMP = b"\x88\xdc"


def make_credentials(plan: Plan) -> None:
    """For hostapd's own EAP server: PEAP, under a certificate that signs itself."""
    if plan.scenario.line.security == "wpa2-eap":
        making = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=lab"
        run("openssl", *making.split(), "-keyout", _PRIVATE_KEY, "-out", CERTIFICATE)
        Path(_USERS).write_text(f'* PEAP\n"{IDENTITY}" MSCHAPV2 "{PASSPHRASE}" [2]\n')


def start(plan: Plan, programs: Programs, logs: Path) -> None:
    if plan.scenario.line.mode == "ocb":
        _start_units(plan)
        return
    line, started = plan.scenario.line, []
    template = _HOSTAPD + _SECURITY[line.security] + _QOS_MAPS[line.qos_map]
    for index, ap in enumerate(line.access_points):
        config = logs / f"hostapd-{index + 1}.conf"
        ssid, bridge = ssid_of(ap.network), network.bridge_of(ap.network)
        text = template.format(index=index, ssid=ssid, bridge=bridge, band=_band(ap.channel))
        config.write_text(text)
        name = f"hostapd for {ap.name} on channel {ap.channel}"
        started.append(programs.start(name, ["hostapd", config], config.with_suffix(".log")))
    for program in started:
        programs.expect(program, "AP-ENABLED")


def _band(channel: int) -> str:
    band = band_of(FREQUENCY_MHZ[channel])
    if band is Band.GHZ_6:
        return f"channel={(channel - 5950) // 5}\nhw_mode=a\nop_class=131\nieee80211ax=1"
    return f"channel={channel}\nhw_mode={'g' if band is Band.GHZ_2_4 else 'a'}\nieee80211n=1"


def _start_units(plan: Plan) -> None:
    """An OCB interface cannot be bridged, so each unit relays frames under its own address."""
    run("modprobe", "-a", "sch_ingress", "cls_matchall", "act_skbmod", "act_mirred")
    for index, ap in enumerate(plan.scenario.line.access_points):
        radio, wire = f"wlan{index}", f"unit{index}"
        run("iw", "dev", radio, "set", "type", "ocb")
        network.ip(
            None,
            f"link set {radio} up",
            f"link add name port{index} up master bridge type veth peer name {wire}",
            f"link set {wire} up",
        )
        width = {5: "5MHz", 10: "10MHz", 20: "NOHT"}[plan.scenario.line.ocb_width_mhz]
        run("iw", "dev", radio, "ocb", "join", FREQUENCY_MHZ[ap.channel], width)
        relays = (
            (radio, f"dmac {network.WAYSIDE_MAC}", wire),
            (wire, f"smac {ap_mac(index).hex(':')}", radio),
        )
        script = "".join(
            f"qdisc add dev {source} ingress\nfilter add dev {source} ingress matchall "
            f"action skbmod set {rewrite} pipe action mirred egress redirect dev {target}\n"
            for source, rewrite, target in relays
        )
        run("tc", "-batch", "-", script=script)
    # A broadcast from a train would not say through which unit it should be answered.
    for number in range(plan.radios):
        address = train_address(*divmod(number, plan.scenario.train.radios))
        network.ip(
            network.WAYSIDE,
            f"neighbour add {address} lladdr {radio_mac(number).hex(':')} dev backbone",
        )
    threading.Thread(target=_announce, daemon=True).start()


def _announce() -> None:
    """The bridge floods this to every unit, which sends it as its own."""
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as sock:
        sock.bind(("bridge", 0))
        while True:
            with suppress(OSError):
                sock.send(b"\xff" * 6 + bytes([2, 0, 0, 0, 2, 2]) + _WSMP + bytes(60))
            time.sleep(BEACON_S - time.time() % BEACON_S)
