"""The shipped units under systemd, on a line of two APs. The tests follow one another."""

import os
import re
import shutil
import signal
import socket
import struct
import sys
import threading
import time
from pathlib import Path

import msgspec
import pytest
from msgspec.structs import replace

from onboard.core import events
from onboard.records import record_file
from testbed import configs
from testbed.air.signals import Signals, Stretch
from testbed.lab.guest import network, trackside
from testbed.lab.guest.feed import inside
from testbed.lab.guest.medium import SwitchOn
from testbed.lab.guest.processes import Programs, run
from testbed.lab.plan import Plan
from testbed.scenario import Scenario
from tests.lines import line
from trainlink import keys
from trainlink.process import key_files, status
from trainlink.settings import Metrics
from userfiles import yamlfile

ROOT, ETC = Path(__file__).parents[3], Path("/etc/railhop")
HOSTS = {"onboard": "train-1", "wayside": "wayside"}
SCENARIO = msgspec.convert(line([0, 600]), Scenario)
CONFIG = replace(
    configs.onboard(SCENARIO, 0, configs.Choice("smdp")),
    record_dir="/var/lib/railhop/record",
    metrics=Metrics(),
)


class Traffic(threading.Thread):
    def __init__(self):
        super().__init__(daemon=True)
        with inside("train-1"):
            self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.sent, self.answers = 0, []
        threading.Thread(target=self.listen, daemon=True).start()
        self.start()

    def run(self):
        while True:
            self.socket.sendto(b"%d" % self.sent, ("127.0.0.1", 7400))
            self.sent += 1
            time.sleep(0.05)

    def listen(self):
        while True:
            self.answers.append(int(self.socket.recv(100)))

    def flows_within(self, timeout_s):
        sent = self.sent
        return wait(lambda: self.answers and max(self.answers) >= sent, timeout_s)


def wait(holds, timeout_s=60):
    return Programs().wait_until(holds, timeout_s)


def shown(role, key):
    return run("systemctl", "show", "--value", "-p", key, f"railhop-{role}").strip()


def status_of(role):
    with inside(HOSTS[role]):
        return status.fetch(role)


def journal(role):
    return run("journalctl", "-o", "cat", "-u", f"railhop-{role}")


def install():
    """As docs/deploying.md does, except that the checkout stands in for the installed package."""
    checkout = Path("/opt/railhop/checkout")
    for folder in (checkout.parent, ETC):  # The host may have a Railhop of its own installed.
        folder.mkdir(parents=True, exist_ok=True)
        run("mount", "-t", "tmpfs", "-o", "mode=755", "tmpfs", folder)
    for folder, source in ((checkout, ROOT), (checkout.with_name("venv"), Path(sys.prefix))):
        folder.mkdir(parents=True)
        source.chmod(0o755)
        run("mount", "--bind", source, folder)
    launcher = Path("/opt/railhop/bin/railhop")
    launcher.parent.mkdir()
    launcher.write_text(
        f'#!/bin/sh\nPYTHONPATH={checkout} exec /opt/railhop/venv/bin/python -Pm railhop "$@"\n'
    )
    launcher.chmod(0o755)
    run("systemd-sysusers", ROOT / "systemd" / "railhop.sysusers")
    run("/lib/systemd/systemd-sysctl", ROOT / "systemd" / "railhop.sysctl")
    key = keys.Keys("train-1", [keys.new_secret()])
    for path in (ETC / "train.key", ETC / "keys" / "train-1.key"):
        key_files.save(key, path)
        shutil.chown(path, "railhop")
    (ETC / "onboard.yaml").write_bytes(yamlfile.dump(CONFIG))
    (ETC / "wayside.yaml").write_bytes(yamlfile.dump(configs.wayside(SCENARIO, own_zc=False)))
    for role, host in HOSTS.items():
        shutil.copy(ROOT / "systemd" / f"railhop-{role}.service", "/etc/systemd/system")
        drop_in = Path(f"/etc/systemd/system/railhop-{role}.service.d/lab.conf")
        drop_in.parent.mkdir()
        drop_in.write_text(
            f"[Service]\nNetworkNamespacePath=/run/netns/{host}\nTimeoutStartSec=1h\n"
        )
    run("systemctl", "daemon-reload")


@pytest.fixture(scope="module")
def traffic(tmp_path_factory):
    folder, programs = tmp_path_factory.mktemp("line"), Programs()
    strengths = struct.pack("4f", -34, -70, -34, -70)
    signals = Signals(strengths, [Stretch(0, 1, 0), Stretch(0, 1, 1)], 2, 1, 0)
    plan = Plan(scenario=SCENARIO, seed=1, duration_s=0, signals=signals)
    plan.save(folder)
    run("modprobe", "-a", "sch_netem", "veth", "bridge")
    command = [sys.executable, "-m", "testbed.lab.guest.medium", folder, folder]
    medium = programs.start("the medium", command, folder / "medium.log", piped=True)
    medium.process.stdout.readline()
    network.build(plan)
    install()
    run("systemctl", "start", "railhop-wayside", "railhop-onboard")
    trackside.start(plan, programs, folder)
    medium.process.stdin.write(msgspec.json.encode(SwitchOn()) + b"\n")
    assert wait(lambda: all(radio.path != "down" for radio in status_of("onboard").radios))
    traffic = Traffic()
    traffic.associations = lambda: len((folder / "associations.log").read_text().splitlines())
    return traffic


def test_both_units_carry_traffic_unprivileged(traffic):
    assert traffic.flows_within(1)
    for role, capabilities in (("onboard", "0000000000001000"), ("wayside", "0000000000000000")):
        process = Path("/proc", shown(role, "MainPID"))
        assert process.stat().st_uid != 0
        assert f"CapEff:\t{capabilities}" in (process / "status").read_text()
    # With the shipped settings no buffer is cut, and each may keep its state.
    assert not re.search("mem_max|cannot write", journal("wayside") + journal("onboard"))
    assert Path("/var/lib/railhop/senders-train-1.json").exists()


def test_status_and_metrics_show_the_radios_and_the_train(traffic):
    text = run("ip", "netns", "exec", "train-1", sys.executable, "-m", "railhop", "status")
    assert all(word in text for word in ("ap1", "-34 dBm", "carrying", "spare", "Reason: "))
    assert [(t.name, t.connected) for t in status_of("wayside").trains] == [("train-1", True)]
    with inside("train-1"), socket.create_connection(("127.0.0.1", 9470)) as web:
        web.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        assert b"railhop_link_up 1.0" in web.makefile("rb").read()


def test_a_reload_loses_nothing_and_a_bad_one_changes_nothing(traffic):
    first = traffic.sent
    (ETC / "onboard.yaml").write_bytes(yamlfile.dump(replace(CONFIG, policy="predictive")))
    run("systemctl", "reload", "railhop-onboard", "railhop-wayside")
    assert wait(lambda: status_of("onboard").policy == "predictive")
    (ETC / "onboard.yaml").write_text("policy: [")
    run("systemctl", "reload", "railhop-onboard")
    assert wait(lambda: "the old config stays" in journal("onboard"))
    (ETC / "onboard.yaml").write_bytes(yamlfile.dump(CONFIG))
    last = traffic.sent
    assert traffic.flows_within(1)
    assert set(range(first, last)) <= set(traffic.answers)
    assert (status_of("onboard").policy, shown("onboard", "NRestarts")) == ("predictive", "0")


@pytest.mark.parametrize(
    ("role", "number"), [("onboard", signal.SIGSTOP), ("wayside", signal.SIGKILL)]
)
def test_a_frozen_or_killed_daemon_is_replaced_and_traffic_resumes(role, number, traffic):
    associations, old = traffic.associations(), shown(role, "MainPID")
    os.kill(int(old), number)
    assert wait(lambda: journal(role).count("\nstarted\n") == 2 and status_of(role))
    assert traffic.flows_within(1)
    assert ("Watchdog timeout" in journal(role)) == (number == signal.SIGSTOP)
    assert len(traffic.answers) == len(set(traffic.answers))
    assert traffic.associations() == associations


def test_a_radio_that_is_unplugged_and_returns_is_used_again(traffic):
    def on_train(*command):
        return run("ip", "netns", "exec", "train-1", *command)

    phy = on_train("iw", "dev", "rear", "info").partition("wiphy")[2].split()[0]
    on_train("iw", "dev", "rear", "del")
    assert wait(lambda: status_of("onboard").radios[1].path == "down")
    assert traffic.flows_within(1)
    on_train("iw", f"phy#{phy}", "interface", "add", "rear", "type", "managed")
    network.ip("train-1", "address add 10.2.0.11/24 dev rear", "link set rear up")
    assert wait(lambda: status_of("onboard").radios[1].path != "down", 10), journal("onboard")


def test_an_observer_follows_the_radios_and_touches_nothing(traffic, tmp_path):
    position = replace(CONFIG.position, port=7500)
    file = tmp_path / "observer.yaml"
    file.write_bytes(
        yamlfile.dump(replace(CONFIG, record_dir="seen", metrics=None, position=position))
    )
    programs, associations = Programs(), traffic.associations()
    command = [
        "setpriv",
        "--bounding-set=-all",
        sys.executable,
        "-m",
        "railhop",
        "onboard",
        "-c",
        file,
        "--observe",
    ]
    observer = programs.start("the observer", command, tmp_path / "log", namespace="train-1")
    programs.expect(observer, "would move data")
    assert traffic.flows_within(1)
    time.sleep(5)  # While all is well, the other daemon scans only every 4 s.
    programs.stop(observer)
    kinds = {type(entry) for _, entry in record_file.read(next(tmp_path.glob("seen/*")))[1]}
    assert kinds >= {events.Joined, events.Reading, events.ScanDone, events.UsePaths}
    assert traffic.associations() == associations
