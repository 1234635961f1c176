"""The package under systemd, on a line of two APs. The tests follow one another."""

import json
import os
import re
import select
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from functools import partial
from importlib.metadata import Distribution
from pathlib import Path

import pytest

from onboard.core import events
from onboard.records import record_file
from testbed.addresses import SSID, ap_mac
from testbed.fault import Fault
from testbed.lab.guest import network
from testbed.lab.guest.feed import inside
from testbed.lab.guest.medium import Strike
from testbed.lab.guest.processes import Programs, run
from testbed.lab.guest.trackside import PASSPHRASE
from tests.vm.guest import deployment
from tests.vm.guest.deployment import (
    ETC,
    NETWORKS,
    PC,
    SecondHost,
    Traffic,
    WiredHost,
    manual,
    on_pc,
)
from tests.vm.guest.yard import plan_with, wait
from trainlink.process import status

HOSTS = {"onboard": PC, "wayside": "wayside"}
CONFIG = ETC / "onboard.yaml"
WAYSIDES = []


def shown(role, key):
    return run("systemctl", "show", "--value", "-p", key, f"railhop-{role}").strip()


def status_of(role):
    with inside(HOSTS[role]):
        return status.fetch(role)


def journal(role):
    return run("journalctl", "-o", "cat", "-u", f"railhop-{role}")


def paths_up():
    return [radio.path != "down" for radio in getattr(status_of("onboard"), "radios", ())]


def findings(status=1):
    return json.loads(on_pc(f"railhop check {CONFIG} --json", status))["findings"]


@pytest.fixture(scope="module")
def yard(tmp_path_factory):
    return deployment.deploy(tmp_path_factory.mktemp("line")).switch_on()


@pytest.fixture(scope="module")
def traffic(yard):
    return Traffic()


def test_it_carries_traffic_with_one_radio_missing_at_boot_and_takes_that_up_later(traffic):
    assert traffic.flows_within(5), journal("onboard")
    assert paths_up() == [True, False]
    assert "wlan1 is missing. `railhop check` shows the mend" in status_of("onboard").troubles
    deployment.plug_in(1)
    assert wait(lambda: paths_up() == [True, True], 10), journal("onboard")
    assert (findings(status=0), shown("onboard", "NRestarts")) == ([], "0")


def test_both_units_carry_traffic_unprivileged(traffic):
    assert traffic.flows_within(1)
    for role, capabilities in (("onboard", "0000000000001000"), ("wayside", "0000000000000000")):
        process = Path("/proc", shown(role, "MainPID"))
        assert process.stat().st_uid != 0
        assert f"CapEff:\t{capabilities}" in (process / "status").read_text()
    # With the shipped settings no buffer is cut, and each may keep its state.
    assert not re.search("mem_max|cannot write", journal("wayside") + journal("onboard"))
    assert Path("/var/lib/railhop/senders-t101.json").exists()
    mapped = Path("/proc", shown("onboard", "MainPID"), "maps").read_text()
    assert {Path(path).parent.name for path in re.findall(r"/\S*libsctp\S*", mapped)} == {
        "pysctp.libs"
    }


def test_a_reload_and_a_new_key_reach_the_journal_with_their_fields(traffic):
    key_file = ETC / "keys" / "t999.key"
    run("railhop", "key", "new", "t999", "-o", key_file)
    run("chown", "railhop", key_file)
    run("systemctl", "reload", "railhop-wayside")

    def events_of(kind):
        found = run("journalctl", "-o", "json", "-u", "railhop-wayside", f"RAILHOP_EVENT={kind}")
        return [json.loads(line) for line in found.splitlines()]

    assert wait(lambda: events_of("reload")), journal("wayside")
    assert [(e["RAILHOP_TRAIN"], e["RAILHOP_CHANGE"]) for e in events_of("key")] == [
        ("t999", "added")
    ]
    assert journal("wayside").count("t999: key") == 1
    key_file.unlink()
    run("systemctl", "reload", "railhop-wayside")


@pytest.fixture
def monitors_unit(yard):
    """This package lacks the tools, so the unit runs the checkout's Python."""
    drop_in = Path("/etc/systemd/system/railhop-monitor.service.d/lab.conf")
    drop_in.parent.mkdir()
    drop_in.write_text(
        "[Service]\nNetworkNamespacePath=/run/netns/wayside\nPrivateTmp=no\nProtectHome=read-only\n"
        f"Environment=PYTHONPATH={Path(__file__).parents[3]}\n"
        f"ExecStart=\nExecStart={sys.executable} -m railhop monitor -c {ETC}/monitor.yaml\n"
    )
    run("systemctl", "daemon-reload")
    before = (ETC / "wayside.yaml").read_text()
    yield
    run("systemctl", "disable", "--now", "railhop-monitor")
    (ETC / "monitor.yaml").unlink()
    (ETC / "wayside.yaml").write_text(before)
    run("systemctl", "restart", "railhop-wayside")


def test_the_manual_sets_up_a_monitor_which_then_knows_the_train(monitors_unit, traffic):
    def fleet():
        with inside("wayside"):
            return subprocess.run(["railhop", "fleet"], capture_output=True, text=True).stdout

    (ETC / "wayside.yaml").write_text((ETC / "wayside.yaml").read_text() + "monitor_feed: {}\n")
    run("systemctl", "restart", "railhop-wayside")
    on_pc(manual("Setting it up", "monitor.md")[0])
    assert wait(lambda: re.search(r"t101 +0\.3 +\w{8} +predictive", fleet()), 15), journal(
        "monitor"
    )
    run("systemctl", "stop", "railhop-monitor")
    assert shown("monitor", "Result") == "success", journal("monitor")
    assert Path("/var/lib/railhop-monitor/history.sqlite").owner() == "railhop"
    assert traffic.flows_within(1)


def test_the_bill_of_materials_lists_each_bundled_library_with_its_version(yard):
    listed = json.loads(Path("/usr/share/doc/railhop/railhop.cdx.json").read_text())
    assert listed["bomFormat"] == "CycloneDX"
    components = [*listed["components"], listed["metadata"]["component"]]
    folders = Path("/opt/railhop/runtime").glob("lib/*/site-packages/*.dist-info")
    bundled = {(each.name, each.version) for each in map(Distribution.at, folders)}
    assert {(each["name"], each["version"]) for each in components} == bundled
    assert "cryptography" in dict(bundled)


def test_status_and_metrics_show_the_radios_and_the_train(traffic):
    text = on_pc("railhop status")
    assert all(
        word in text for word in ("02:00:00:00:00:01", "-34 dBm", "carrying", "spare", "Reason: ")
    )
    assert [(t.name, t.connected) for t in status_of("wayside").trains] == [("t101", True)]
    with inside(PC), socket.create_connection(("127.0.0.1", 9470)) as web:
        web.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        assert b"railhop_link_up 1.0" in web.makefile("rb").read()


def test_a_reload_loses_nothing_and_a_bad_one_changes_nothing(traffic):
    first, config = traffic.sent, CONFIG.read_text()
    CONFIG.write_text(f"{config}policy: duplicate\n")
    run("systemctl", "reload", "railhop-onboard", "railhop-wayside")
    assert wait(lambda: status_of("onboard").policy == "duplicate")
    CONFIG.write_text("policy: [")
    run("systemctl", "reload", "railhop-onboard")
    assert wait(lambda: "the old config stays" in journal("onboard"))
    CONFIG.write_text(config)
    last = traffic.sent
    assert traffic.flows_within(1)
    assert set(range(first, last)) <= set(traffic.answers)
    assert (status_of("onboard").policy, shown("onboard", "NRestarts")) == ("duplicate", "0")


@pytest.mark.parametrize(
    ("role", "number"), [("onboard", signal.SIGSTOP), ("wayside", signal.SIGKILL)]
)
def test_a_frozen_or_killed_daemon_is_replaced_and_traffic_resumes(role, number, traffic, yard):
    associations, old = yard.associations(), shown(role, "MainPID")
    starts = journal(role).count("\nstarted\n")
    os.kill(int(old), number)
    assert wait(lambda: journal(role).count("\nstarted\n") == starts + 1 and status_of(role))
    assert traffic.flows_within(1)
    assert ("Watchdog timeout" in journal(role)) == (number == signal.SIGSTOP)
    assert len(traffic.answers) == len(set(traffic.answers))
    assert yard.associations() == associations


def test_a_radio_is_used_again_though_its_address_comes_only_after_the_join(traffic):
    deployment.unplug(1)
    assert wait(lambda: paths_up() == [True, False])
    assert traffic.flows_within(1)
    on_pc(
        "sed -i /ConfigureWithoutCarrier/d /etc/systemd/network/10-wlan1.network\n"
        "systemctl restart systemd-networkd"
    )
    deployment.plug_in(1)
    assert wait(lambda: paths_up() == [True, True], 10), journal("onboard")


def test_an_observer_follows_the_radios_and_touches_nothing(traffic, yard, tmp_path):
    file = tmp_path / "observer.yaml"
    config = CONFIG.read_text().partition("record_dir")[0]
    file.write_text(config + "record_dir: seen\nposition: {port: 7500}\n")
    programs, associations = Programs(), yard.associations()
    command = ["setpriv", "--bounding-set=-all", "railhop", "onboard", "-c", file, "--observe"]
    observer = programs.start("the observer", command, tmp_path / "log", namespace=PC)
    programs.expect(observer, "would move data")
    assert traffic.flows_within(1)
    time.sleep(5)  # While all is well, the other daemon scans only every 4 s.
    programs.stop(observer)
    kinds = {type(entry) for _, entry in record_file.read(next(tmp_path.glob("seen/*")))[1]}
    assert kinds >= {events.Joined, events.Reading, events.ScanDone, events.UsePaths}
    assert yard.associations() == associations, journal("onboard")


def test_an_upgrade_keeps_configs_keys_and_records(traffic):
    kept = {path: path.read_bytes() for path in ETC.rglob("*") if path.is_file()}
    records = {path: path.read_bytes() for path in Path("/var/lib/railhop/record").iterdir()}
    old = shown("onboard", "MainPID")
    on_pc(manual("Install")[0])
    assert shown("onboard", "MainPID") != old
    assert traffic.flows_within(5)
    assert (len(kept), bool(records)) == (4, True)
    assert all(path.read_bytes() == content for path, content in kept.items())
    assert all(path.read_bytes().startswith(content) for path, content in records.items())


def test_the_daemon_starts_though_the_disk_for_its_state_is_missing(traffic):
    mount = Path("/etc/systemd/system/var-lib-railhop.mount")
    mount.write_text("[Mount]\nWhat=/no-such-disk\nWhere=/var/lib/railhop\nType=ext4\n")
    try:
        on_pc("systemctl daemon-reload; systemctl restart railhop-onboard")
        assert traffic.flows_within(5)
    finally:
        mount.unlink()
        on_pc("systemctl daemon-reload; systemctl start railhop-onboard")


def test_each_mend_works_at_once_and_again_after_a_boot(traffic):
    def forget():
        on_pc("ip link set wlan1 down; ip address flush dev wlan1; ip route flush dev wlan0")
        on_pc("sysctl net.ipv4.conf.all.arp_ignore=0 net.ipv4.conf.wlan0.rp_filter=1")
        on_pc("sysctl net.ipv4.conf.all.rp_filter=0")

    on_pc(
        "systemctl stop railhop-onboard systemd-networkd.socket systemd-networkd\n"
        "rm /etc/systemd/network/10-wlan1.network /usr/lib/sysctl.d/90-railhop.conf\n"
        "echo blacklist sctp >/etc/modprobe.d/sctp-blacklist.conf"
    )
    forget()
    found = findings()
    told = ("wlan1 is down", "keeps SCTP", "rp_filter", "answers ARP", "is not reached through it")
    assert all(any(words in finding for finding in found) for words in told), found
    for finding in found:
        on_pc(finding.split("`")[1])
    assert findings(status=0) == []
    on_pc("systemctl stop systemd-networkd.socket systemd-networkd")
    forget()
    on_pc("echo net.ipv4.conf.all.arp_announce=2 >/etc/sysctl.d/the-rest.conf")
    deployment.boot()
    assert wait(lambda: paths_up() == [True, True], 10), journal("onboard")
    assert findings(status=0) == []


def test_a_secured_network_needs_only_the_manuals_file(traffic, yard):
    yard.aps.stop_all([])
    yard.plan = plan_with(security="wpa2")
    yard.switch_on()
    file, commands = manual("Secured networks")
    file = f"ctrl_interface=DIR=/run/wpa_supplicant GROUP=railhop\n{file}"  # As for release 0.2.
    (ETC / "wpa_supplicant.conf").write_text(
        file.replace("metro-line-1", SSID).replace("PASSWORD", PASSPHRASE)
    )
    CONFIG.write_text(CONFIG.read_text() + "network: wpa-supplicant\n")
    deployment.unplug(1)
    on_pc("systemctl restart railhop-onboard")
    on_pc(commands.replace("--now", "--now --no-block"))
    assert wait(lambda: paths_up() == [True, False], 20), journal("onboard")
    deployment.plug_in(1)
    assert wait(lambda: paths_up() == [True, True], 20), journal("onboard")
    assert traffic.flows_within(1)


@pytest.mark.parametrize("verb", ["restart", "stop"])
def test_a_secured_train_roams_whatever_debians_own_supplicant_does(verb, traffic, yard):
    def both_are_on(ap):
        radios = status_of("onboard").radios
        return all(radio.ap == ap_mac(ap).hex(":") and radio.path != "down" for radio in radios)

    assert run("systemctl", "is-active", "wpa_supplicant") == "active\n"
    run("systemctl", verb, "wpa_supplicant")
    for silenced in (0, 1):
        yard.tell(Strike(Fault(0, "ap-down", for_s=4, ap=f"ap{silenced + 1}")))
        back_s = time.monotonic() + 4
        assert wait(partial(both_are_on, 1 - silenced), 4), journal("onboard")
        assert traffic.flows_within(1)
        time.sleep(max(back_s - time.monotonic(), 0) + 2)


def in_the_kernel(host):
    listing = "ip link; ip rule; ip route show table all; nft list ruleset"
    return set(
        re.findall("railhop[-_]\\w+|7300", run("ip", "netns", "exec", host, "sh", "-c", listing))
    )


def test_routing_works_as_the_manual_sets_it_up(traffic):
    train, wayside, forwarding, privilege = manual("Setting it up", "routing.md")
    for file, lines in ((CONFIG, train), (ETC / "wayside.yaml", wayside)):
        file.write_text(file.read_text() + lines)
    on_pc("ip route add 10.200.0.128/25 dev wlan0; modprobe tun")
    off, clash = findings()
    assert ("forwarding is off" in off, "to 10.200.0.128/25 by wlan0 clashes" in clash) == (
        True,
        True,
    )
    on_pc("ip route del 10.200.0.128/25")
    on_pc("systemctl restart railhop-wayside", status=1)
    assert "It takes CAP_NET_ADMIN" in journal("wayside")
    on_pc(forwarding + privilege)
    network.set_sysctls("wayside", {"ipv4/ip_forward": 1})
    network.add_behind(PC, "10.100.1.1", "controller", ["10.100.1.2"])
    network.add_behind("wayside", "10.200.0.1", "zc", ["10.200.0.2"])
    on_pc("systemctl restart railhop-wayside railhop-onboard")
    assert wait(both_kinds_pass, 10), journal("onboard") + journal("wayside")
    assert traffic.flows_within(1)
    on_pc("systemctl restart systemd-networkd; sleep 2")
    kept = on_pc("ip rule; ip route show table 7300")
    assert ("lookup 7300" in kept, "blackhole" in kept) == (True, True)
    assert "Routed control: " in on_pc("railhop status")
    with inside(PC), socket.create_connection(("127.0.0.1", 9470)) as web:
        web.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        assert b'railhop_routed_rest_bytes_total{direction="sent"}' in web.makefile("rb").read()
    for role in HOSTS:
        process = Path("/proc", shown(role, "MainPID"))
        assert process.stat().st_uid != 0
        assert "CapEff:\t0000000000001000" in (process / "status").read_text()


def both_kinds_pass():
    with ExitStack() as stack:
        for port in (7400, 9000):
            with inside("zc"):
                zc = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            with inside("controller"):
                controller = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            controller.bind(("10.100.1.2", port))
            zc.sendto(b"hello", ("10.100.1.2", port))
            if not select.select([controller], [], [], 0.1)[0]:
                return False
    return True


def pair_at(host, role):
    with inside(host):
        return getattr(status.fetch(role), "pair", None)


def test_the_manual_adds_a_standby_wayside_and_switches_to_it(traffic, yard, tmp_path):
    networks, key, lines, set_up, for_the_second, checks = manual(
        "A standby wayside", "redundancy.md"
    )
    [switch] = manual("A planned switch", "redundancy.md")
    run("sh", "-ec", "ip link del trunk; ip -n wayside link del ethernet; ip netns del zc")
    network.add_host("wayside-2")
    network.wire_two_waysides(plan_with(standby=True).scenario)
    first = WiredHost("wayside", tmp_path)
    first.run(networks)
    first.start_networkd()
    config, unit = ETC / "wayside.yaml", Path("/etc/systemd/system/keepalived.service.d/lab.conf")
    config.write_text(config.read_text() + lines)
    unit.parent.mkdir()
    unit.write_text("[Service]\nNetworkNamespacePath=/run/netns/wayside\n")
    on_pc(key + set_up)
    assert wait(both_kinds_pass, 20), journal("wayside")
    assert "its partner is silent" in on_pc("railhop status", namespace="wayside")
    assert on_pc(switch, status=1, namespace="wayside") == ""
    second = SecondHost("wayside-2", tmp_path, first.folder / "network")
    second.run(for_the_second)
    second.start("wayside")
    assert wait(lambda: pair_at("wayside", "wayside").standby_ready), second.log.read_text()
    assert "is active, and its partner is the standby.\nThe standby can take over." in first.run(
        checks
    )
    assert "Trouble" not in second.run("railhop status")
    assert "The partner is active" in on_pc(switch, namespace="wayside")
    assert wait(both_kinds_pass, 5)
    second.run(switch)
    os.kill(int(shown("wayside", "MainPID")), signal.SIGKILL)
    assert wait(lambda: (pair := pair_at("wayside", "wayside")) and pair.standby_ready)
    assert (pair_at("wayside-2", "wayside").active, wait(both_kinds_pass, 5)) == (True, True)
    assert "cannot announce" not in journal("wayside")
    WAYSIDES.extend([first, second])


def test_the_manual_adds_a_second_cab(traffic, tmp_path):
    """The one keepalived unit moves to the train. The second wayside goes on serving."""
    networks, lines, set_up, for_the_second = manual("A second cab", "redundancy.md")
    on_pc("systemctl stop keepalived; rm /etc/systemd/system/keepalived.service.d/lab.conf")
    on_pc("ip link del ethernet")
    run("ip", "netns", "del", "controller")
    network.add_host("cab-2")
    network.add_behind_a_pair([PC, "cab-2"], "10.100.1.1", "controller", ["10.100.1.2"])
    on_pc(networks + "systemctl restart systemd-networkd")
    CONFIG.write_text(CONFIG.read_text() + lines)
    on_pc(set_up)
    assert wait(both_kinds_pass, 20), journal("onboard")
    second = SecondHost("cab-2", tmp_path, NETWORKS)
    second.run(for_the_second)
    second.start("onboard")
    assert wait(lambda: pair_at(PC, "onboard").partner == "standby"), second.log.read_text()
    has_no_radios = "the standby has no path"
    assert wait(lambda: has_no_radios in str(status_of("onboard").troubles), 5)
    on_pc("systemctl kill --signal KILL railhop-onboard")
    assert wait(lambda: "this host is active" in second.log.read_text(), 5)
    # The second cab has no radios. Once the first one's daemon is back, it goes on by those, or
    # hands back if it has no answer by them within a tenth of a second.
    assert wait(lambda: status_of("onboard")), journal("onboard")
    assert wait(both_kinds_pass, 5), second.log.read_text()
    assert wait(lambda: pair_at(PC, "onboard").partner != "silent", 1), journal("onboard")
    first = pair_at(PC, "onboard")
    has_handed_back = "since the standby is better connected" in second.log.read_text()
    assert first.active if has_handed_back else first.partner == "active", second.log.read_text()
    for host in (second, *WAYSIDES):
        host.programs.stop_all([])
    on_pc("systemctl stop keepalived")


def test_check_finds_a_network_file_that_is_unfit_for_a_pair_and_mends_it():
    def about_networkd():
        return [finding for finding in findings() if "systemd-networkd would" in finding]

    assert about_networkd() == []
    on_pc(f"sed -i /^KeepConfiguration/d {NETWORKS}/10-ethernet.network; networkctl reload")
    [finding] = about_networkd()
    on_pc(finding.split("`")[1])
    assert about_networkd() == []


def test_a_stop_leaves_nothing_in_the_kernel_and_a_start_removes_what_a_kill_has_left():
    assert in_the_kernel("wayside") == {"railhop-ctl", "railhop-wg", "railhop_routing", "7300"}
    on_pc("systemctl stop railhop-wayside")
    assert in_the_kernel("wayside") == set()
    CONFIG.write_text(CONFIG.read_text().partition("routing:")[0])
    os.kill(int(shown("onboard", "MainPID")), signal.SIGKILL)
    assert wait(lambda: (found := status_of("onboard")) and found.routing is None)
    assert in_the_kernel(PC) == set()
