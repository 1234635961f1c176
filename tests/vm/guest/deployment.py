"""The VM as a train's PC: the package, and the manual's own commands, under systemd.

The line is in a network namespace of the tests'. Its train-1 is only where unplugged radios lie.
"""

import ctypes
import re
import socket
import subprocess
import textwrap
import threading
import time
from pathlib import Path

from testbed.addresses import SSID
from testbed.lab import vm
from testbed.lab.guest.feed import inside
from testbed.lab.guest.networkd import Networkd, state_of
from testbed.lab.guest.processes import Programs, run
from tests.vm.guest.yard import TRAIN, Yard, on_train, wait

DOCS = Path(__file__).parents[3] / "docs"
ETC, PC = Path("/etc/railhop"), "pc"
NETWORKS = "/etc/systemd/network"
NEW_NETWORK = 0x40000000


def manual(heading, page="deploying.md"):
    """The indented blocks of that section."""
    section = (DOCS / page).read_text().partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return [textwrap.dedent(block) for block in re.findall(r"(?:^    .*\n)+", section, re.M)]


def on_pc(script, status=0, namespace=PC):
    with inside(namespace):
        done = subprocess.run(
            ["sh", "-ec", script.replace("sudo ", "")], cwd=vm.JOB, capture_output=True, text=True
        )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


def deploy(folder):
    assert ctypes.CDLL(None).unshare(NEW_NETWORK) == 0
    yard = Yard(folder)
    run("ip", "netns", "attach", PC, 1)
    # The host may have a Railhop of its own, or networks.
    for own in (
        ETC,
        "/opt/railhop",
        NETWORKS,
        "/etc/sysctl.d",
        "/etc/modprobe.d",
        "/etc/keepalived",
    ):
        run("mount", "--mkdir", "-t", "tmpfs", "-o", "mode=755", "tmpfs", own)
    for heading in ("Install", "The network", "The wayside", "The train"):
        on_pc("".join(manual(heading)))
    enable_debians_units()
    config = (ETC / "onboard.yaml").read_text().replace("metro-line-1", SSID)
    (ETC / "onboard.yaml").write_text(config + "record_dir: /var/lib/railhop/record\nmetrics: {}\n")
    # One VM is both hosts, and its clock leaps while it waits for the disk.
    for unit, lines in {
        "railhop-wayside.service": "NetworkNamespacePath=/run/netns/wayside\n",
        "service": "TimeoutStartSec=1h\n",
    }.items():
        drop_in = Path(f"/etc/systemd/system/{unit}.d/lab.conf")
        drop_in.parent.mkdir()
        drop_in.write_text(f"[Service]\n{lines}")
    plug_in(0)
    boot()
    return yard


def enable_debians_units():
    """The VM begins with none enabled, since the host's may be anything, such as a database. These
    are all that Debian enables for Railhop's package and for what that asks for or suggests."""
    asked_for = run("dpkg-query", "-Wf", "${Depends}, ${Recommends}, ${Suggests}", "railhop")
    packages = re.findall(r"(?:^|, )([\w.+-]+)", asked_for)
    shipped = {Path(file).name for file in run("dpkg", "-L", *packages).split()}
    by_debian = Path("/var/lib/systemd/deb-systemd-helper-enabled").glob("*.wants/*")
    units = shipped & {link.name for link in by_debian}
    assert units >= {"wpa_supplicant.service", "keepalived.service"}
    run("systemctl", "enable", *units)


class WiredHost:
    """A host beside the PC, with network files and a systemd-networkd of its own."""

    def __init__(self, namespace, folder, copy_of=None):
        self.namespace, self.folder, self.programs = namespace, folder / namespace, Programs()
        self.networkd = Networkd(self.programs, folder)
        self.mounts = {self.folder / "network": NETWORKS}
        self.folder.mkdir()
        if copy_of:
            run("cp", "-a", copy_of, self.folder / "network")
        else:
            (self.folder / "network").mkdir()

    def _on_it(self, script):
        mounting = (f"mount --bind {its} {at}" for its, at in self.mounts.items())
        state = f"export STATE_DIRECTORY={self.folder}/state"
        return "sh", "-ec", "\n".join([*mounting, state, script.replace("sudo ", "")])

    def run(self, script):
        return run("ip", "netns", "exec", self.namespace, *self._on_it(script))

    def start_networkd(self):
        self.networkd.start(self.namespace)
        self.mounts[state_of(self.namespace) / "netif"] = "/run/systemd/netif"
        assert wait(
            lambda: "inet 10." in run("ip", "-n", self.namespace, "address", "show", "ethernet")
        )


class SecondHost(WiredHost):
    """The other host of a pair. It has its own /etc and /run too, and runs its daemons by hand."""

    def __init__(self, namespace, folder, first_hosts_networks):
        super().__init__(namespace, folder, first_hosts_networks)
        self.log = self.folder / "log"
        for name in ("railhop", "keepalived"):
            run("cp", "-a", f"/etc/{name}", self.folder)
            self.mounts[self.folder / name] = f"/etc/{name}"
        for name in ("run", "state"):
            (self.folder / name).mkdir()
        self.mounts[self.folder / "run"] = "/run/railhop"

    def start(self, role):
        self.start_networkd()
        pids = "--pid /run/railhop/k.pid --vrrp_pid /run/railhop/v.pid"
        for command in (f"keepalived -nl {pids}", f"railhop {role} -c {ETC}/{role}.yaml"):
            self.programs.start(
                command, self._on_it(f"exec {command}"), self.log, namespace=self.namespace
            )


def boot():
    """The VM's disk is its memory, so it cannot reboot. It forgets, and starts the boot's units."""
    on_pc(
        "sysctl net.ipv4.conf.all.arp_ignore=0 net.ipv4.conf.all.arp_announce=0\n"
        "systemctl daemon-reload\n"
        "systemctl restart systemd-modules-load systemd-sysctl systemd-udevd\n"
        "udevadm trigger --action add --subsystem-match net\n"
        "systemctl start multi-user.target"
    )


def plug_in(radio):
    lying = ("front", "rear")[radio]
    phy = on_train("iw", "dev", lying, "info").partition("wiphy")[2].split()[0]
    on_train("sh", "-ec", f"ip link set {lying} down; ip link set {lying} name wlan{radio}")
    on_train("iw", f"phy#{phy}", "set", "netns", 1)


def unplug(radio):
    phy = on_pc(f"iw dev wlan{radio} info").partition("wiphy")[2].split()[0]
    on_pc(f"iw phy#{phy} set netns name {TRAIN}".replace("#", "\\#"))
    on_train("ip", "link", "set", f"wlan{radio}", "name", ("front", "rear")[radio])


class Traffic:
    """An application on the train, and the zone controller that echoes it."""

    def __init__(self):
        with inside(PC):
            self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        with inside("wayside"):
            self.zc = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.zc.bind(("127.0.0.1", 7400))
        self.sent, self.answers = 0, []
        for work in (self.send, self.echo, self.listen):
            threading.Thread(target=work, daemon=True).start()

    def send(self):
        while True:
            self.socket.sendto(b"%d" % self.sent, ("127.0.0.1", 7400))
            self.sent += 1
            time.sleep(0.05)

    def echo(self):
        while True:
            self.zc.sendto(*self.zc.recvfrom(100))

    def listen(self):
        while True:
            self.answers.append(int(self.socket.recv(100)))

    def flows_within(self, timeout_s):
        sent = self.sent
        return wait(lambda: self.answers and max(self.answers) >= sent, timeout_s)
