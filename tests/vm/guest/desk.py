"""The VM as the desk of docs/desk.md, before its reader has typed anything.

The VM's first network namespace is the laptop. NetworkManager has its cable and its three radios.
The namespace `home` has the switch, the two APs, and a home router that gives out addresses.
"""

import os
import pty
import re
import select
import shutil
import subprocess
import sys
import termios
import time
from pathlib import Path

from testbed.lab import vm
from testbed.lab.guest.network import ip
from testbed.lab.guest.processes import Programs, run
from tests.vm.guest.yard import wait

BUILT_IN = "wlp2s0"
FRONT = "wlx00c0ca000001"
REAR = "wlx00c0ca000002"
WIRED = "eth0"
SSID = "railhop-desk"
PASSWORD = 'two "APs" & a #desk'
ROUTER = "192.168.1.1"
HOME = "home"
USER = "reader"
CHECKOUT = Path("/home", USER, "railhop")

_HOSTAPD = """\
interface={interface}
bridge=switch
ssid2={ssid_hex}
channel={channel}
hw_mode=g
ieee80211n=1
wmm_enabled=1
wpa=2
rsn_pairwise=CCMP
{credentials}
"""
_WPA2 = f"wpa_key_mgmt=WPA-PSK\nwpa_passphrase={PASSWORD}"
_DHCP = f"""\
interface switch
start 192.168.1.100
end 192.168.1.150
lease_file /run/home.leases
option subnet 255.255.255.0
option router {ROUTER}
"""
_TEXT_STYLES = re.compile("\x1b\\[[0-9;]*m")
_PATIENCE_S = 600
"""For a program to say something. The VM's clock leaps while it waits for the disk."""


class Desk:
    def __init__(self, folder):
        self.folder = folder
        self.programs = Programs()
        self.aps = {}
        """Each one's hostapd, by its interface."""
        self._build_the_home()
        _install_the_laptop()
        _boot_the_laptop()

    def _build_the_home(self):
        run("modprobe", "mac80211_hwsim", "radios=6")
        run("iw", "reg", "set", "00")  # The page sets no country.
        run("ip", "netns", "add", HOME)
        names = BUILT_IN, FRONT, REAR, "router", "ap1", "ap2"
        ip(None, *(f"link set wlan{number} name {name}" for number, name in enumerate(names)))
        for number in (3, 4, 5):
            run("iw", f"phy#{number}", "set", "netns", "name", HOME)
        ip(
            HOME,
            "link add name switch up type bridge",
            f"address add {ROUTER}/24 dev switch",
            f"link add name cable up master switch type veth peer name {WIRED} netns 1",
        )
        (self.folder / "dhcp.conf").write_text(_DHCP)
        dhcp = ["/run/busybox", "udhcpd", "-f", self.folder / "dhcp.conf"]
        self.programs.start("the DHCP server", dhcp, self.folder / "dhcp.log", namespace=HOME)
        self.switch_on("router", 11, ssid="home")
        self.switch_on("ap1", 1)
        self.switch_on("ap2", 6)

    def switch_on(self, interface, channel, ssid=SSID, credentials=_WPA2):
        config, log = self.folder / f"{interface}.conf", self.folder / f"{interface}.log"
        settings = {"interface": interface, "channel": channel, "credentials": credentials}
        config.write_text(_HOSTAPD.format(ssid_hex=ssid.encode().hex(), **settings))
        log.unlink(missing_ok=True)
        self.aps[interface] = self.programs.start(
            interface, ["hostapd", config], log, namespace=HOME
        )
        self.programs.expect(self.aps[interface], "AP-ENABLED")

    def pull_the_power(self, interface):
        """A hostapd that is killed tells its stations nothing."""
        hostapd = self.aps.pop(interface)
        self.programs.kill(hostapd)
        hostapd.process.wait()
        ip(HOME, f"link set {interface} down nomaster")

    def ap_with(self, bssid):
        return next(ap for ap in self.aps if bssid in run("ip", "-n", HOME, "link", "show", ap))


def _install_the_laptop():
    # The host may have a Railhop of its own, or networks.
    for own in (
        "/etc/railhop",
        "/opt/railhop",
        "/var/lib/railhop",
        "/etc/systemd/network",
        "/etc/sysctl.d",
        "/etc/NetworkManager",
        "/var/lib/NetworkManager",
    ):
        shutil.rmtree(own, ignore_errors=True)
    drop_in = Path("/etc/systemd/system/service.d/lab.conf")
    drop_in.parent.mkdir()
    drop_in.write_text(f"[Service]\nTimeoutStartSec={_PATIENCE_S}\n")
    for archive in (vm.JOB / "debian").glob("*.tar"):
        run("tar", "-x", "--keep-directory-symlink", "--exclude=locale", "-f", archive, "-C", "/")
    run("systemd-sysusers")
    _shorten_dpkgs_database()
    run("hostname", "localhost")
    run("useradd", "--create-home", USER)
    Path("/etc/sudoers.d", USER).write_text(f"{USER} ALL=(ALL) NOPASSWD: ALL\n")
    shutil.copytree(vm.JOB / "dist", CHECKOUT / "dist")
    (CHECKOUT / ".venv").symlink_to(sys.prefix)
    run("chown", "-R", USER, CHECKOUT)
    run("chmod", "o+x", *Path(sys.prefix).parents, *Path(__file__).parents)


def _shorten_dpkgs_database():
    """dpkg still knows the host's packages, but not their files, which take a minute to read."""
    database = Path("/var/lib/dpkg")
    kept = {path: path.read_bytes() for path in (database / "status", database / "info/format")}
    emptied = dict.fromkeys(database.glob("info/*.list"), b"")
    run("mount", "-t", "tmpfs", "-o", "mode=755", "tmpfs", database)
    for folder in ("info", "triggers", "updates"):
        (database / folder).mkdir()
    for path, content in (kept | emptied).items():
        path.write_bytes(content)


def _boot_the_laptop():
    run("systemctl", "daemon-reload")
    run("systemctl", "restart", "systemd-udevd")
    run("udevadm", "trigger", "--action", "add", "--subsystem-match", "net")
    run("systemctl", "start", "NetworkManager")
    assert soon(lambda: "home" in run("nmcli", "device", "wifi", "list", "ifname", BUILT_IN))
    run("nmcli", "device", "wifi", "connect", "home", "password", PASSWORD, "ifname", BUILT_IN)


def soon(holds):
    """For a question that starts a program, which is too costly to ask twenty times a second."""
    return wait(lambda: holds() or time.sleep(1))


def device_states():
    """NetworkManager's word for each of the laptop's devices."""
    lines = run("nmcli", "--get-values", "DEVICE,STATE", "device").splitlines()
    states = dict(line.rsplit(":", 1) for line in lines)
    return {name: states.get(name) for name in (BUILT_IN, FRONT, REAR, WIRED)}


class Terminal:
    """Runs a script as the page's reader does: in bash, with no privilege, on a terminal."""

    def __init__(self, script):
        self._master, slave = pty.openpty()
        termios.tcsetwinsize(slave, (24, 120))  # The page asks for 120 columns.
        self._shown = b""
        login = ["setpriv", "--reuid", USER, "--regid", USER, "--init-groups", "--reset-env"]
        shell = ["env", "TERM=xterm", "bash", "-eo", "pipefail", "-c", script]
        self._process = subprocess.Popen(
            ["setsid", "--ctty", *login, *shell],
            cwd=CHECKOUT,
            stdin=slave,
            stdout=slave,
            stderr=slave,
        )
        os.close(slave)

    @property
    def shown(self):
        return _TEXT_STYLES.sub("", self._shown.decode(errors="replace")).replace("\r\n", "\n")

    def _read_more(self):
        assert select.select([self._master], [], [], _PATIENCE_S)[0], self.shown
        try:
            self._shown += os.read(self._master, 65536)
        except OSError:  # The terminal's last user has ended.
            return False
        return True

    def expect(self, text):
        while text not in self.shown:
            assert self._read_more(), self.shown

    def answer(self, prompt, line):
        self.expect(prompt)
        os.write(self._master, f"{line}\n".encode())

    def finish(self):
        """All that the terminal has shown."""
        while self._read_more():
            pass
        os.close(self._master)
        assert self._process.wait() == 0, self.shown
        return self.shown
