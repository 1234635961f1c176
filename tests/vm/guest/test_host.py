import asyncio
import json
import subprocess
import sys
from contextlib import closing

import pytest

from onboard import host
from onboard.core import events
from onboard.radios.ap_names import ApNames
from onboard.radios.open_network import OpenRadio
from onboard.radios.radio import Place
from testbed.lab.guest.hwsim import Hwsim
from testbed.lab.guest.processes import Programs, run
from tests.vm.guest.ends import config
from userfiles import yamlfile
from userfiles.errors import InputError

RAILHOP = [sys.executable, "-m", "railhop"]


@pytest.fixture(autouse=True)
def no_radios():
    """The kernel removes a closed socket's radios a moment later."""
    assert Programs().wait_until(lambda: not run("iw", "phy"), 5)


def obey(advice):
    subprocess.run(advice.split("`")[1].replace("sudo ", ""), shell=True, check=True)


def test_each_fault_of_the_host_comes_with_the_command_that_mends_it(tmp_path):
    wanted = config(interface="wlan0", address="10.1.0.11", insecure=True)
    with pytest.raises(InputError, match="no Wi-Fi interface wlan0"):
        host.require_host(wanted)
    hwsim = Hwsim()
    with hwsim.socket:
        hwsim.add_radio(bytes([2, 0, 0, 0, 9, 1]))
        for _ in ("down", "no address"):
            with pytest.raises(InputError) as caught:
                host.require_host(wanted)
            obey(str(caught.value))
        host.require_host(wanted)

        subprocess.run(["sysctl", "net.ipv4.conf.all.rp_filter=1"], check=True)
        *settings, route = host.findings(wanted)
        assert (len(settings), "127.0.0.1 is not reached through it" in route) == (4, True)
        for finding in settings:
            obey(finding)
        with subprocess.Popen(["wpa_supplicant", "-i", "wlan0", "-C", tmp_path]) as rival:
            found = host.findings(wanted)
            rival.terminate()
        assert found[0] == route
        assert "wpa_supplicant may be managing it" in found[1]

        file = tmp_path / "onboard.yaml"
        file.write_bytes(yamlfile.dump(wanted))
        unprivileged = ["setpriv", "--bounding-set=-net_admin", *RAILHOP, "onboard", "-c", file]
        done = subprocess.run(unprivileged, capture_output=True, text=True)
        assert done.returncode == 2
        assert "CAP_NET_ADMIN. Run `sudo railhop onboard" in done.stderr


def test_a_driver_that_refuses_a_mask_or_a_scan_gets_one_warning_each(caplog):
    async def scene():
        told = []
        radio = OpenRadio(0, config(interface="wlan0"), ApNames([]), told.append)
        with closing(radio):
            radio.streams = 4  # hwsim has two.
            radio._joined = Place(bytes(6), 2412)
            for gain in (3.5, 4):
                radio.use_gain(gain)
                radio.scan((1,))  # The interface is down.
                await asyncio.sleep(0.2)
        return told

    hwsim = Hwsim()
    with hwsim.socket:
        hwsim.add_radio(bytes([2, 0, 0, 0, 9, 2]))
        assert asyncio.run(scene()) == [events.ScanDone(0, ())] * 2
    assert [caplog.text.count(words) for words in ("refuses a bitrate mask", "cannot scan")] == [
        1,
        1,
    ]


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
