"""`railhop monitor` as a process, on real sockets of loopback."""

import asyncio
import base64
import re
import socket
import ssl
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

import msgspec
import pytest

from monitor.config import Wayside
from monitor.follower import Follower
from railhop.demo import Demo, config_of, with_traffic
from testbed.scenario import Scenario
from tests.lines import line
from tests.monitor.rides import ByHand, Monitored, api, get
from trainlink.keys import Keys, new_secret
from trainlink.sockets.clock import now_s
from trainlink.sockets.timer_heap import TimerHeap
from wayside.config import MonitorFeed
from wayside.core.feed import Feed
from wayside.feed_server import FeedServer

EXAMPLES = Path(__file__).parents[2] / "examples"
LOCAL = {"waysides": [{"address": "127.0.0.1"}], "history": "history.sqlite"}
PASSWORD = "twelve letters or more"


@contextmanager
def running(*options):
    command = [sys.executable, "-m", "railhop", "monitor", "--port", "0", *map(str, options)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as monitor:
        try:
            said = next(each for each in monitor.stderr if "is at" in each or "Error" in each)
            yield re.search(r"https?://\S+", said)[0]
        finally:
            monitor.terminate()
        assert monitor.wait(30) == 0, monitor.stderr.read()


def wait(holds):
    deadline_s = time.monotonic() + 60
    while not (found := holds()) and time.monotonic() < deadline_s:
        time.sleep(0.2)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as sock:
        return sock.getsockname()[1]


@pytest.mark.slow
def test_the_demo_has_trains_that_move_along_the_line(write):
    scenario = line(range(0, 2401, 400), train={"stops": [{"at_m": 900, "for_s": 1}]})
    scenario["traffic"]["period_ms"], scenario["survey"]["trips"] = 200, 0

    def positions_m():
        return [each["position_m"] for each in api(f"{url}api/trains") if each["position_m"]]

    with running("--demo", write(scenario)) as url:
        assert wait(lambda: len(positions_m()) == 3)
        before_m = positions_m()
        assert before_m[0] > before_m[1] + 500 > before_m[2] + 1000
        assert wait(lambda: positions_m()[0] > before_m[0] + 30)
        assert [ap["position_m"] for ap in api(f"{url}api/aps")] == list(range(0, 2401, 400))
        assert "Stop 1" in get(url)[1]


def test_the_demos_trains_go_back_when_they_have_arrived(tmp_path):
    scenario = line([0, 200], train={"speed_kmh": 100})
    scenario["traffic"]["period_ms"], scenario["survey"]["trips"] = 200, 0
    scenario = with_traffic(msgspec.convert(scenario, Scenario))
    monitor = Monitored(tmp_path, config_of(scenario))
    demo, steps = Demo(scenario, monitor.keeper), count()

    class StoppedAfter12s:
        def wait(self, _):
            return self.is_set()

        def is_set(self):
            return next(steps) > 48

    demo.run(StoppedAfter12s())
    monitor.time_s = demo.now_s()
    [train] = monitor.line().trains
    assert (train.state, train.speed_kmh < 0, monitor.incidents()) == ("ok", True, [])


@pytest.mark.slow
def test_with_a_password_and_tls_nothing_is_shown_without_them(write, tmp_path):
    make = "openssl req -x509 -newkey ed25519 -nodes -keyout tls.key -out tls.crt -subj /CN=monitor"
    subprocess.run(
        [*make.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=tmp_path, check=True
    )
    write(f"{PASSWORD}\n", "password").chmod(0o600)
    secured = {
        "password_file": "password",
        "tls": {"certificate_file": "tls.crt", "key_file": "tls.key"},
    }
    waysides = {"waysides": [{"address": "127.0.0.1", "port": free_port()}]}
    trust = ssl.create_default_context(cafile=tmp_path / "tls.crt")

    def status_of(route, password):
        given = base64.b64encode(f"anybody:{password}".encode()).decode()
        return get(url + route, trust, headers={"Authorization": f"Basic {given}"})[0]

    with running("-c", write(LOCAL | secured | waysides)) as url:
        for route in ("", "api/trains", "metrics", "static/monitor.js"):
            assert get(url + route, trust)[0] == 401
            assert [status_of(route, each) for each in ("", PASSWORD[:-1], PASSWORD)] == [
                401,
                401,
                200,
            ]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"address": "0.0.0.0"}, "Add `password_file` and `tls`, or set `behind_proxy: true`"),
        ({"address": "10.0.0.5", "password_file": "short"}, "Add `password_file` and `tls`"),
        ({"password_file": "short"}, "at least 12 characters"),
        ({"password_file": "public"}, "any user can read it"),
        ({"tls": {"certificate_file": "short", "key_file": "none"}}, "tls: cannot use"),
        ({"waysides": [{"address": "10.0.0.1"}]}, "railhop key new monitor"),
        ({"timezone": "Mars/Olympus"}, "is no timezone"),
        ({"history": "short"}, "cannot open the history"),
    ],
)
def test_an_unsafe_or_wrong_config_is_refused(changes, words, write, cli):
    write("secret", "short").chmod(0o600)
    write(PASSWORD, "public").chmod(0o644)
    if "history" in changes:
        write("no database " * 20, "short")
    assert words in cli.refusal("monitor", "-c", write(LOCAL | changes), "--port", 0)


def test_a_proxy_may_stand_in_for_the_password(write, cli):
    proxied = write(LOCAL | {"address": "0.0.0.0", "behind_proxy": True})
    for config in (proxied, EXAMPLES / "monitor.yaml"):
        assert cli.json("check", config)["kind"] == "monitor config"


def test_a_wayside_refuses_to_feed_the_network_without_a_key(write, cli):
    config = {"addresses": ["10.1.0.1"], "insecure": True, "monitor_feed": {"address": "0.0.0.0"}}
    assert "monitor_feed.key_file: missing" in cli.refusal("wayside", "-c", write(config))


class Surroundings:
    def wall_ahead_s(self):
        return 0.0

    def failed_aps(self):
        return ["ap7"]

    def troubles(self):
        return []


KEY, OTHER_KEY = (Keys("monitor", [new_secret()]) for _ in range(2))


@pytest.mark.parametrize(
    ("waysides_key", "monitors_key", "is_fed"),
    [
        (None, None, True),
        (KEY, KEY, True),
        (KEY, OTHER_KEY, False),
        (KEY, None, False),
        (None, KEY, False),
    ],
)
def test_the_feed_takes_the_same_key_at_both_ends(waysides_key, monitors_key, is_fed, tmp_path):
    monitor, port = ByHand(tmp_path), free_port()

    async def follow():
        feed = Feed(list, True, Surroundings(), TimerHeap(), now_s())
        follower = Follower(Wayside("127.0.0.1", port, "w"), monitors_key, monitor.keeper)
        with closing(FeedServer(MonitorFeed(port=port), waysides_key, feed)):
            await asyncio.sleep(0)
            following = asyncio.create_task(follower.run())
            async with asyncio.timeout(30):
                while not (follower.trouble or monitor.history.roll_calls()):
                    await asyncio.sleep(0.02)
            following.cancel()
        return follower.trouble

    trouble = asyncio.run(follow())
    if is_fed:
        assert (trouble, monitor.history.roll_calls()["w"].failed_aps) == (None, ["ap7"])
    else:
        assert (monitor.history.roll_calls(), "the same `key_file`" in trouble) == ({}, True)
