import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from onboard.checks import drivers, host, managers
from onboard.config import AccessPoint, OnboardConfig, RadioConfig
from testbed.lab.guest.hwsim import Hwsim
from testbed.lab.guest.processes import Programs, run
from tests.vm.guest.ends import config
from userfiles import yamlfile

RAILHOP = [sys.executable, "-m", "railhop"]


@pytest.fixture(autouse=True)
def no_radios():
    """The kernel removes a closed socket's radios a moment later."""
    assert Programs().wait_until(lambda: not run("iw", "phy"), 5)


@contextmanager
def a_radio():
    hwsim = Hwsim()
    with hwsim.socket:
        hwsim.add_radio(bytes([2, 0, 0, 0, 9, 1]))
        yield


def wait_until_running(name, process):
    assert Programs().wait_until(
        lambda: name in Path(f"/proc/{process.pid}/cmdline").read_text(), 5
    )


def obey(advice):
    subprocess.run(advice.split("`")[1].replace("sudo ", ""), shell=True, check=True)


def test_an_interface_that_is_missing_or_in_the_wrong_mode_is_found():
    units = (AccessPoint("a", "02:00:00:00:00:01", 36),)
    wanted = config(interface="wlan0", address=None, network="ocb", access_points=units)
    for name in ("wlan0", "lo"):
        assert f"no Wi-Fi interface {name}" in host.findings(config(interface=name))[0]
    with a_radio():
        assert "wlan0 is in the wrong mode" in host.findings(wanted)[0]
        obey(host.findings(wanted)[0])
        assert "wlan0 is" not in "".join(host.findings(wanted))
        assert "set type ocb" in Path("/etc/udev/rules.d/90-railhop-wlan0.rules").read_text()
        assert drivers.examine(wanted)[1] == []


def test_two_interfaces_of_one_card_are_found():
    radios = RadioConfig("wlan0", "10.1.0.1"), RadioConfig("second", "10.2.0.1")
    with a_radio():
        run("iw", "dev", "wlan0", "interface", "add", "second", "type", "managed")
        [finding] = drivers.examine(OnboardConfig("t", "s", (1,), radios))[1]
    assert "both are one card" in finding


def test_a_supplicant_is_a_rival_only_on_an_open_network(tmp_path):
    with a_radio(), subprocess.Popen(["wpa_supplicant", "-iwlan0", "-C", tmp_path]) as rival:
        wait_until_running("wpa_supplicant", rival)
        found = [
            list(managers.findings(*asked))
            for asked in (("wlan0", False), ("wlan0", True), ("wlan", False))
        ]
        rival.terminate()
    assert [len(each) for each in found] == [1, 0, 0]
    assert "systemctl disable" in found[0][0]


def test_network_manager_is_a_rival_only_while_it_manages_the_radio(tmp_path, monkeypatch):
    """Stand-ins, since the real one would take over the network of whoever installed it."""
    file = Path("/etc/NetworkManager/conf.d/railhop-wlan0.conf")
    nmcli = tmp_path / "nmcli"
    nmcli.write_text(f"#!/bin/sh\ngrep -qs name:wlan0 {file} && echo 10 || echo 30")
    nmcli.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    with subprocess.Popen(
        [shutil.copy("/bin/sleep", tmp_path / "NetworkManager"), "1000"]
    ) as rival:
        wait_until_running("NetworkManager", rival)
        [finding] = managers.findings("wlan0", False)
        obey(finding)
        left = list(managers.findings("wlan0", False))
        rival.terminate()
    assert left == []


def test_the_daemon_asks_for_its_capability(tmp_path):
    file = tmp_path / "onboard.yaml"
    file.write_bytes(yamlfile.dump(config(interface="wlan0", insecure=True)))
    unprivileged = ["setpriv", "--bounding-set=-net_admin", *RAILHOP, "onboard", "-c", file]
    done = subprocess.run(unprivileged, capture_output=True, text=True)
    assert done.returncode == 2
    assert "CAP_NET_ADMIN. Run `sudo railhop onboard" in done.stderr


def test_native_runs_on_this_kernel_and_leaves_nothing_behind(tmp_path):
    scenario = {
        "line": {"length_m": 20, "access_points": [{"name": "a", "position_m": 0, "channel": 1}]},
        "signal": {"rss_at_1m_dbm": 0, "exponent": 3, "noise_dbm": -100, "sensitivity_dbm": -85},
        "survey": {"trips": 0},
    }
    (tmp_path / "line.yaml").write_text(json.dumps(scenario))
    lab = [*RAILHOP, "lab", tmp_path / "line.yaml", "--native", "--json", "--out", tmp_path / "out"]
    result = json.loads(subprocess.check_output(lab))
    assert (result["messages"], result["lost"]) == (pytest.approx(18, abs=1), 0)
    assert subprocess.check_output("ip netns; iw phy", shell=True) == b""
