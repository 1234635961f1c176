import asyncio
import json
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import msgspec
import pytest

from onboard.config import OnboardConfig, RadioConfig
from onboard.host import require_host
from onboard.uplink import Uplink
from testbed.lab.hwsim import Hwsim
from trainlink import wire
from trainlink.settings import DEFAULT_PORT, Channel
from userfiles import yamlfile
from userfiles.errors import InputError
from wayside.config import WaysideConfig
from wayside.daemon import Wayside

RAILHOP = [sys.executable, "-m", "railhop"]
LOOPBACK = WaysideConfig(addresses=("127.0.0.1",))


def config(name="t1", interface="lo", address="127.0.0.1"):
    return OnboardConfig(name, "test", (1,), (RadioConfig(interface, address, "127.0.0.1"),))


class Client:
    """A train's uplink, over loopback."""

    def __init__(self, name):
        self.answers, self.events = [], []
        self.uplink = Uplink(config(name), self.events.append, self.answers.extend)
        self.uplink.use(wire.Paths((0,)))

    async def ask(self, payload):
        self.uplink.link.offer(Channel(1), 1, payload)
        for _ in range(5):
            self.uplink.probe(0)
            self.uplink.link.flush()
            await asyncio.sleep(0.06)
        return [message.payload for message in self.answers]


def test_the_echo_serves_many_trains_at_once():
    async def scene():
        with closing(Wayside(LOOPBACK, Path())):
            names = [f"t{n}" for n in range(30)]
            answers = await asyncio.gather(*(Client(name).ask(name.encode()) for name in names))
            assert answers == [[name.encode()] for name in names]

    asyncio.run(scene())


def test_garbage_is_counted_and_dropped_and_a_name_in_use_is_refused():
    async def scene():
        with (
            closing(Wayside(LOOPBACK, Path())) as wayside,
            socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_SCTP) as stranger,
        ):
            stranger.connect(("127.0.0.1", DEFAULT_PORT))
            for garbage in (b"x", bytes(60), b"\xff" * 900):
                stranger.send(garbage)
            train = Client("t1")
            assert await train.ask(b"a") == [b"a"]
            assert wayside.counts()["garbage"] == 3
            stranger.send(bytes(50_000))
            answers = await asyncio.gather(train.ask(b"b"), Client("t1").ask(b"impostor"))
            assert answers == [[b"a", b"b"], []]

    asyncio.run(scene())


def test_the_link_returns_after_the_wayside_restarts():
    async def scene():
        train = Client("t1")
        for payload in (b"a", b"b"):
            with closing(Wayside(LOOPBACK, Path())):
                await train.ask(payload)
            await asyncio.sleep(0.1)
        assert [message.payload for message in train.answers] == [b"a", b"b"]

    asyncio.run(scene())


def test_each_fault_of_the_host_comes_with_the_command_that_mends_it(tmp_path):
    wanted = config(interface="wlan0", address="10.1.0.11")
    with pytest.raises(InputError, match="no Wi-Fi interface wlan0"):
        require_host(wanted)
    hwsim = Hwsim()
    with hwsim.socket:
        hwsim.add_radio(bytes([2, 0, 0, 0, 9, 1]))
        for _ in ("down", "no address"):
            with pytest.raises(InputError) as caught:
                require_host(wanted)
            subprocess.run(str(caught.value).split("`")[1].split()[1:], check=True)
        require_host(wanted)

        file = tmp_path / "onboard.yaml"
        policy = "tests.vm.programs.copy_after_roam:CopyAfterRoam"
        file.write_bytes(yamlfile.dump(msgspec.structs.replace(wanted, policy=policy)))
        unprivileged = ["setpriv", "--bounding-set=-net_admin", *RAILHOP, "onboard", "-c", file]
        done = subprocess.run(unprivileged, capture_output=True, text=True)
        assert done.returncode == 2
        assert "CAP_NET_ADMIN. Run `sudo railhop onboard" in done.stderr


def test_native_runs_on_this_kernel_and_leaves_nothing_behind(tmp_path):
    scenario = {
        "line": {"length_m": 20, "access_points": [{"name": "a", "position_m": 0, "channel": 1}]},
        "signal": {"rss_at_1m_dbm": 0, "exponent": 3, "noise_dbm": -100, "sensitivity_dbm": -85},
    }
    (tmp_path / "line.yaml").write_text(json.dumps(scenario))
    lab = [*RAILHOP, "lab", tmp_path / "line.yaml", "--native", "--json", "--out", tmp_path / "out"]
    result = json.loads(subprocess.check_output(lab))
    assert (result["messages"], result["lost"]) == (18, 0)
    assert subprocess.check_output("ip netns; iw phy", shell=True) == b""
