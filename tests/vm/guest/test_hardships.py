"""Both daemons on a routed line, while their host denies them what they ask for."""

import json
import os
import resource
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import count
from pathlib import Path

import pytest
from msgspec.structs import replace

from onboard.config import FleetConfig as TrainFleet
from testbed import configs
from testbed.lab.guest.feed import inside
from testbed.lab.guest.processes import run
from tests.vm.guest.yard import RAILHOP, TRAIN, Yard, on_train, status_at, wait
from trainlink.settings import Metrics
from wayside.config import FleetConfig as WaysideFleet
from wayside.config import WaysideChannel

HOSTS = {"wayside": "wayside", "onboard": TRAIN}
ZC, METRICS = "10.200.0.2", ("127.0.0.1", 9470)
CONNTRACK_MAX = Path("/proc/sys/net/netfilter/nf_conntrack_max")


class Line:
    """Everything that the daemons write goes to one small disk."""

    def __init__(self, yard):
        self.yard, self.disk, self.daemons = yard, yard.folder / "disk", {}
        run("mount", "--mkdir", "-t", "tmpfs", "-o", "size=4m", "tmpfs", self.disk)
        # Remounting by a second path changes the disk itself, and not one view of it.
        self.same_disk = yard.folder / "same-disk"
        run("mount", "--mkdir", "--bind", self.disk, self.same_disk)
        self.configs = {
            "onboard": replace(
                yard.config, record_dir="disk/record", fleet=TrainFleet("disk/fleet")
            ),
            "wayside": replace(
                configs.wayside(yard.plan.scenario, own_zc=False),
                fleet=WaysideFleet("disk/store"),
                channels=(WaysideChannel(1, forward=f"{ZC}:7400"),),
            ),
        }
        self._ports = count(20_000)
        with inside("zc"):
            zc = socket.socket(type=socket.SOCK_DGRAM)
        zc.bind((ZC, 7400))
        threading.Thread(target=self._echo, args=(zc,), daemon=True).start()

    def _echo(self, zc):
        while True:
            zc.sendto(*zc.recvfrom(100))

    def start(self, role, **changes):
        if role in self.daemons:
            self.yard.programs.stop(self.daemons.pop(role))
        config = replace(self.configs[role], metrics=Metrics(), **changes)
        self.daemons[role] = self.yard.start_daemon(role, HOSTS[role], config, self.disk / "state")

    def answered(self, calls=1):
        """How many of so many routed control calls come back. They are a flow that is new."""
        with inside("controller-1"), socket.socket(type=socket.SOCK_DGRAM) as sock:
            sock.bind(("0.0.0.0", next(self._ports)))
            sock.settimeout(0.2)
            came = 0
            for _ in range(calls):
                sock.sendto(b"hello", (ZC, 7400))
                with suppress(TimeoutError):
                    came += bool(sock.recv(100))
                    time.sleep(0.05)
        self.yard.programs.check()
        return came

    def findings(self, role):
        command = [*RAILHOP, "check", self.yard.folder / f"{role}.yaml", "--json"]
        with inside(HOSTS[role]):
            found = json.loads(subprocess.run(command, capture_output=True).stdout)["findings"]
        return [each for each in found if "mem_max" not in each]  # The lab leaves those small.


@pytest.fixture(scope="module")
def yard(tmp_path_factory):
    with closing(Yard(tmp_path_factory.mktemp("yard"), routed=True, security="wpa2")) as yard:
        yard.switch_on().start_supplicants()
        yield yard


@pytest.fixture(scope="module")
def stopped_line(yard):
    return Line(yard)


@pytest.fixture
def line(stopped_line):
    """With both daemons running, whatever an earlier test has done to them."""
    line = stopped_line
    for role in HOSTS:
        if role in line.daemons and line.daemons[role].process.poll() is not None:
            line.yard.programs.stop(line.daemons.pop(role))
    for role in HOSTS.keys() - line.daemons.keys():
        line.start(role)
    assert wait(line.answered, 10)
    return line


def causes(role):
    found = status_at(HOSTS[role], role)
    return found and sorted(trouble.partition(". ")[0] for trouble in found.troubles)


def assert_troubles(role, *expected, within_s=8):
    assert wait(lambda: causes(role) == sorted(expected), within_s), causes(role)


NO_RECORD, NO_STATE = (
    "the record is not being written",
    "after a restart, applications will have to speak first",
)


def test_both_start_on_a_read_only_disk_without_their_metrics_port_and_recover(stopped_line):
    line = stopped_line
    run("mount", "-o", "remount,ro", line.same_disk)
    with ExitStack() as hardships:
        hardships.callback(run, "mount", "-o", "remount,rw", line.same_disk)
        for role, host in HOSTS.items():
            with inside(host):
                hardships.enter_context(socket.create_server(METRICS))
            line.start(role)
        assert wait(line.answered, 10)
        assert line.answered(20) == 20
        no_metrics = (
            "no metrics are served, as 127.0.0.1:9470 cannot be had (Address already in use)"
        )
        assert_troubles("onboard", NO_RECORD, NO_STATE, "trips are not being kept", no_metrics)
        assert_troubles("wayside", NO_STATE, "the map is not being rebuilt", no_metrics)
        assert "Read-only file system" in str(status_at(TRAIN, "onboard").troubles)
    assert_troubles("onboard")
    assert_troubles("wayside")
    assert [file.stat().st_size > 0 for file in line.disk.glob("record/*")] == [True]


def test_a_disk_that_fills_up_or_goes_away_costs_only_the_record(line):
    filler = line.disk / "filler"
    with suppress(OSError):
        filler.write_bytes(bytes(5_000_000))
    try:
        assert_troubles("onboard", NO_RECORD)
        assert line.answered(10) == 10
    finally:
        filler.unlink()
    assert_troubles("onboard")
    run("rm", "-r", line.disk / "record")
    (line.disk / "record").symlink_to("/proc/no-such-disk")
    try:
        assert_troubles("onboard", NO_RECORD)
        assert line.answered(10) == 10
    finally:
        (line.disk / "record").unlink()
    assert_troubles("onboard")
    assert list(line.disk.glob("record/*.jsonl"))


def descriptors_of(daemon):
    return {int(name) for name in os.listdir(f"/proc/{daemon.process.pid}/fd")}


def test_stuck_metrics_clients_neither_pile_up_nor_keep_a_scrape_out(line):
    daemon = line.daemons["wayside"]
    before = len(descriptors_of(daemon))
    with ExitStack() as clients, inside("wayside"):
        for _ in range(30):
            clients.enter_context(socket.create_connection(METRICS, 30)).sendall(b"GET /met")
            time.sleep(0.01)
        scraper = clients.enter_context(socket.create_connection(METRICS, 30))
        scraper.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        assert b"railhop_train_link_up" in clients.enter_context(scraper.makefile("rb")).read()
        assert len(descriptors_of(daemon)) <= before + 8
        assert_troubles("wayside", "a metrics client was stuck, and has been cut off")
        assert line.answered(10) == 10
        assert wait(lambda: len(descriptors_of(daemon)) <= before, 11)
    line.start("wayside")


def files_of(daemon):
    """The daemon runs on, so a descriptor may be closed between the listing and its reading."""
    for number in descriptors_of(daemon):
        with suppress(FileNotFoundError):
            yield os.readlink(f"/proc/{daemon.process.pid}/fd/{number}")


@contextmanager
def limited(daemon, limit=None):
    """By default it may keep the descriptors that it has, and open no more."""
    pid, used = daemon.process.pid, descriptors_of(daemon)
    usual = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    limit = limit or next(number for number in count() if number not in used)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (limit, usual[1]))
    try:
        yield
    finally:
        with suppress(ProcessLookupError):
            resource.prlimit(pid, resource.RLIMIT_NOFILE, usual)


def test_control_goes_on_with_no_descriptor_at_all(line):
    with limited(line.daemons["onboard"], 3), limited(line.daemons["wayside"], 3):
        assert line.answered(220) == 220  # Longer than the slowest of the daemons' own rounds.
    for role, daemon in line.daemons.items():
        assert daemon.has_said("the daemon is out of file descriptors")
        assert_troubles(role)


@pytest.mark.parametrize(("short", "other"), [("wayside", "onboard"), ("onboard", "wayside")])
def test_a_daemon_that_is_out_of_descriptors_says_so_and_connects_again(line, short, other):
    # A train's daemon that has only just started has yet to open its record, and would say so.
    assert wait(lambda: any("disk/record/" in each for each in files_of(line.daemons["onboard"])))
    with limited(line.daemons[short]):
        assert_troubles(short, "the daemon is out of file descriptors")
        line.start(other)
        assert wait(line.answered, 5)


def test_a_firewall_that_drops_forwarded_packets_is_named(line):
    chain = (
        "table ip filter { chain FORWARD { type filter hook forward priority 0; policy drop; }; }"
    )
    on_train("nft", chain)
    try:
        assert line.answered(10) == 0
        [finding] = line.findings("onboard")
        assert "the nftables table `ip filter` drops forwarded packets" in finding
        assert_troubles("onboard", "a firewall on this host drops routed control")
        for way in ("iifname", "oifname"):
            on_train("nft", f'add rule ip filter FORWARD {way} "railhop-*" accept')
        assert (line.answered(10), line.findings("onboard")) == (10, [])
        assert_troubles("onboard")
    finally:
        on_train("nft", "delete table ip filter")


@pytest.mark.parametrize(
    "harm", ["rule del priority 7300", "link set railhop-ctl down", "link set railhop-wg down"]
)
def test_the_route_for_control_is_repaired(line, harm):
    def control_packets():
        line.answered()
        return status_at("wayside", "wayside").routing.control_packets_received

    on_train("ip", *harm.split())
    before = control_packets()
    assert wait(lambda: control_packets() > before and "railhop-wg" in on_train("ip", "route"), 3)
    assert line.answered(5) == 5


def test_best_effort_flows_cannot_crowd_control_out_of_the_conntrack_table(line):
    usual, limit = CONNTRACK_MAX.read_text(), 160
    with ExitStack() as flows:
        flows.callback(CONNTRACK_MAX.write_text, usual)
        CONNTRACK_MAX.write_text(str(limit))
        with inside("zc"):
            flows.enter_context(socket.create_server((ZC, 80), backlog=1000))
        for _ in range(3 * limit):
            with inside("controller-1"), suppress(OSError):
                flows.enter_context(socket.create_connection((ZC, 80), 0.06))
        assert [line.answered() for _ in range(10)] == [1] * 10
        crowded = "the conntrack table is nearly full, so new best-effort flows are refused"
        assert_troubles("onboard", crowded)
        assert f"of its {limit} flows" in line.findings("onboard")[0]
        line.start("wayside")
        assert wait(line.answered, 5)
    assert_troubles("onboard")


def test_a_train_that_is_out_of_descriptors_still_roams(line):
    def aps():
        return {radio.ap for radio in status_at(TRAIN, "onboard").radios if radio.path != "down"}

    line.start("onboard", policy="best-snr", radios=line.yard.config.radios[:1])
    assert wait(lambda: aps() == {"ap1"}, 10)
    with limited(line.daemons["onboard"]):
        line.yard.silence("ap1")
        assert wait(lambda: aps() == {"ap2"}, 10)
        assert line.answered(5) == 5
