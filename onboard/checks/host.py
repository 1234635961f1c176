"""Checks the host against a config. Each finding ends with a mend that survives a reboot."""

from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from pyroute2 import IPRoute, NetlinkError

from onboard.checks import managers
from onboard.config import OnboardConfig, RadioConfig
from onboard.radios.back_ends import BACK_ENDS
from onboard.radios.device import Device, Lack, index_of, is_up
from onboard.radios.supplicant_control import Control, socket_of
from trainlink.pair.host import findings as pair_findings
from trainlink.process import conntrack, host_settings, mends, networkd, sctp_module
from trainlink.routing.findings import findings as routing_findings
from trainlink.sockets import local
from userfiles.errors import InputError

_CAP_NET_ADMIN = 12


def require_privilege(command: str) -> None:
    status = Path("/proc/self/status").read_text()
    if not int(status.partition("CapEff:")[2].split()[0], 16) >> _CAP_NET_ADMIN & 1:
        raise InputError(f"steering the radios takes CAP_NET_ADMIN. Run `sudo railhop {command}`.")


def findings(config: OnboardConfig) -> list[str]:
    """What is missing, and then what would break multi-homing."""
    found = [f"{trouble}." for trouble in local.troubles(config.listening_addresses)]
    with IPRoute() as routes:
        for index, radio in enumerate(config.radios):
            found += _lacks(routes, config.for_radio(index), radio, f"radios[{index}]")
    found += pair_findings(config.pair.partner) if config.pair else ()
    return [*found, *wrong_settings(config)]


def wrong_settings(config: OnboardConfig) -> list[str]:
    """What would let the daemon run, and break its multi-homing, unseen by its status."""
    present = [radio for radio in config.radios if index_of(radio.interface)]
    found = [*sctp_module.findings(), *host_settings.findings(radio.interface for radio in present)]
    with IPRoute() as routes:
        for radio in present:
            name = radio.interface
            could_be_routed = is_up(name) and _held(routes, name)
            if could_be_routed and _way_to(routes, radio.wayside) != index_of(name):
                mend = _networkd_mend(routes, radio, with_route=True)
                found.append(f"{name}: {radio.wayside} is not reached through it. Run `{mend}`.")
            found += managers.findings(name, config.network == "wpa-supplicant")
    if config.routing:
        found += routing_findings([config.routing.near], config.routing.far)
    return list(dict.fromkeys([*found, *conntrack.findings()]))


def _lacks(routes: IPRoute, config: OnboardConfig, radio: RadioConfig, key: str) -> Iterator[str]:
    name = radio.interface
    with closing(Device(name, BACK_ENDS[config.network].MODE)) as device:
        lack = device.open()
    if lack in (Lack.MISSING, Lack.NOT_WIFI):
        yield (
            f"{key}.interface: this host has no Wi-Fi interface {name}. Write a name that `iw dev` "
            "lists. If the radio is not among them, look for missing firmware in `dmesg`."
        )
        return
    if lack is Lack.WRONG_MODE:
        mend = _mode_mend(name, "ocb" if config.network == "ocb" else "managed")
        yield f"{key}.interface: {name} {lack}. Run `{mend}`."
    elif lack is Lack.DOWN and (switch := _switched_off(name)):
        yield f"{key}.interface: {name} is switched off. {switch}"
    elif lack is Lack.DOWN:
        yield f"{key}.interface: {name} {lack}. Run `{_networkd_mend(routes, radio)}`."
    elif radio.address and radio.address not in _held(routes, name):
        yield (
            f"{key}.address: {name} does not have {radio.address}. "
            f"Run `{_networkd_mend(routes, radio)}`, with your prefix length."
        )
    if config.network == "wpa-supplicant":
        yield from _supplicant_lacks(config, name)


def _supplicant_lacks(config: OnboardConfig, name: str) -> Iterator[str]:
    try:
        with closing(Control(socket_of(name, config.supplicant_dir))) as control:
            control.network_for(config.ssid)
    except OSError as error:
        unit = f"railhop-supplicant@{name}"
        yield (
            f"{name}: {error.strerror}. Give /etc/railhop/wpa_supplicant.conf a network block. "
            f"Then run `sudo systemctl enable {unit} && sudo systemctl restart {unit}`."
        )


def _switched_off(name: str) -> str | None:
    for switch in Path("/sys/class/net", name, "phy80211").glob("rfkill*"):
        if (switch / "hard").read_text().strip() == "1":
            return "Turn its switch on, which may be in the PC's firmware settings."
        if (switch / "soft").read_text().strip() == "1":
            return "Run `sudo rfkill unblock wifi`, which systemd remembers."
    return None


def _mode_mend(name: str, mode: str) -> str:
    setting = f"iw dev {name} set type {mode}"
    rule = f'ACTION=="add", SUBSYSTEM=="net", ENV{{INTERFACE}}=="{name}", RUN+="/sbin/{setting}"'
    renamed = rule.replace("ENV{INTERFACE}", "NAME")
    at_boot = mends.file(f"/etc/udev/rules.d/90-railhop-{name}.rules", [rule, renamed])
    return (
        f"{at_boot} && sudo ip link set {name} down && sudo {setting} && sudo ip link set {name} up"
    )


def _networkd_mend(routes: IPRoute, radio: RadioConfig, with_route: bool = False) -> str:
    """It adds to the file that systemd-networkd has for the radio, or else is that file."""
    name, held = radio.interface, _held(routes, radio.interface)
    lines = ["[Match]", f"Name={name}", "[Network]", "ConfigureWithoutCarrier=yes"]
    if radio.address:
        lines.append(f"Address={radio.address}/{held.get(radio.address, 24)}")
    if theirs := _networkd_file(name):
        path = f"{theirs}.d/railhop{'-route' * with_route}.conf"
    else:
        path = f"10-{name}.network"
        lines += [] if radio.address else ["DHCP=ipv4"]
    if with_route:
        lines += ["[Route]", f"Destination={radio.wayside}/32", "Scope=link"]
    return (
        f"{mends.file(f'/etc/systemd/network/{path}', lines)} && "
        "sudo systemctl enable systemd-networkd && sudo systemctl restart systemd-networkd"
    )


def _networkd_file(name: str) -> str | None:
    if in_use := networkd.file_of(name):
        return in_use.name
    written_and_not_yet_in_use = networkd.ETC / f"10-{name}.network"
    return written_and_not_yet_in_use.name if written_and_not_yet_in_use.exists() else None


def _held(routes: IPRoute, name: str) -> dict[str, int]:
    """The interface's IPv4 addresses, with their prefix lengths."""
    entries = routes.get_addr(index=index_of(name))
    return {each.get("IFA_LOCAL"): each["prefixlen"] for each in entries if each.get("IFA_LOCAL")}


def _way_to(routes: IPRoute, address: str) -> int | None:
    with suppress(NetlinkError):
        return int(routes.route("get", dst=address)[0].get("RTA_OIF"))
    return None
