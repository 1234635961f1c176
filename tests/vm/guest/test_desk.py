"""Follows docs/desk.md, command by command. The tests follow one another."""

import html
import json
import re
import time
from dataclasses import replace
from ipaddress import IPv4Network
from itertools import takewhile
from pathlib import Path

import pytest

from onboard.checks import managers
from railhop.init import choices, contents, discovery
from railhop.init.answers import Answers, Security
from testbed.lab.guest import processes
from testbed.lab.guest.processes import run
from tests.vm.guest.deployment import manual
from tests.vm.guest.desk import (
    BUILT_IN,
    CHECKOUT,
    FRONT,
    HOME,
    PASSWORD,
    REAR,
    ROUTER,
    WIRED,
    Desk,
    Terminal,
    device_states,
    soon,
)
from tests.vm.guest.yard import wait
from trainlink.process import status
from userfiles.errors import InputError
from userfiles.files import write_whole

AT_FIRST = {BUILT_IN: "connected", FRONT: "disconnected", REAR: "disconnected", WIRED: "connected"}
FORCED_MOVE = {}
"""The radio that lost its AP and where it went, for the report's test."""
ELSEWHERE = Answers(
    train="t7",
    radios=("wlan0", "wlan1"),
    subnets=choices.USUAL_SUBNETS,
    ssid="line-7",
    channels=(1,),
    security=Security.OPEN,
    password="",
    wayside_interface="backbone",
)
"""For the files that the page does not use."""


@pytest.fixture(scope="session", autouse=True)
def kernel():
    """In place of conftest.py's, which loads SCTP. Here that is left to the page."""
    processes.keep_clock_steady()


@pytest.fixture(scope="module", autouse=True)
def desk(tmp_path_factory):
    return Desk(tmp_path_factory.mktemp("desk"))


def page(heading):
    return manual(heading, "desk.md")


def follow(*blocks):
    variables = page("Write the files")[1]
    return Terminal("".join([variables, *blocks])).finish()


def start(example):
    """An example is a line `$ COMMAND`, and then what that prints."""
    return Terminal(example.splitlines()[0].removeprefix("$ "))


def outline(text):
    """The lines, without what varies between runs: figures, and which radio carries or scans."""
    varying = r"\d+(\.\d+)?|carrying|spare|ready(, scanning)?"
    return [" ".join(re.sub(varying, "_", line).split()) for line in text.splitlines()]


def assert_as_on_the_page(shown, example):
    """The page may leave lines out, and has `...` in their place."""
    assert set(outline(example)[1:]) - {"..."} <= set(outline(shown)), shown


def working_radios():
    return [radio for radio in status.fetch("onboard").radios if radio.path != "down"]


def frames_received_by(ap):
    """From the train's radios, over the air."""
    stations = run("ip", "netns", "exec", HOME, "iw", "dev", ap, "station", "dump")
    return sum(map(int, re.findall(r"rx packets:\s*(\d+)", stations)))


def journal():
    return run("journalctl", "-o", "cat", "-u", "railhop-*", "-u", "NetworkManager")


def content_of(path, answers):
    return next(f.content for f in contents.files_for(answers, bytes(32)) if f.path == path)


def test_network_manager_has_every_device_at_first():
    assert soon(lambda: device_states() == AT_FIRST), device_states()
    assert "NetworkManager may be managing it" in next(managers.findings(FRONT, True))


def test_the_home_lans_own_subnet_is_refused():
    home_lan = IPv4Network(f"{ROUTER}/24", strict=False)
    with pytest.raises(InputError, match=f"clashes with this host's route to {home_lan}"):
        choices.require_free_subnets(discovery.this_host(), [FRONT], [home_lan])


def test_init_asks_and_says_exactly_what_the_page_shows():
    _needs_the_internet, install = page("Install")
    follow(install)
    example = page("Write the files")[0]
    terminal, lines = start(example), example.splitlines()[1:]
    after_the_radios = (line for line in lines if not line.startswith("Found"))
    for question in takewhile(lambda line: ":" in line, after_the_radios):
        prompt, _, typed = question.partition(":")
        terminal.answer(f"{prompt}: ", PASSWORD if "password" in prompt else typed.strip())
    assert [line.rstrip() for line in terminal.finish().splitlines()] == lines


def test_both_ends_start_and_pass_their_checks_while_the_laptop_stays_online():
    follow(*page("Start the wayside"), *page("Start the train"))
    assert wait(lambda: len({radio.ap for radio in working_radios()}) == 2), journal()
    for example in page("Check"):
        assert_as_on_the_page(start(example).finish(), example)
    assert device_states() == AT_FIRST | {FRONT: "unmanaged", REAR: "unmanaged", WIRED: None}
    assert f"dev {BUILT_IN}" in run("ip", "route", "show", "default")


def test_every_message_is_answered_while_the_carrying_ap_loses_power(desk):
    application, status_after = page("Force a handoff")
    terminal = start(application)
    terminal.expect("Sending")
    time.sleep(2)
    radios = {radio.path: radio for radio in working_radios()}
    lost_ap, other_ap = (desk.ap_with(radios[path].ap) for path in ("carrying", "spare"))
    frames_before = frames_received_by(other_ap)
    desk.pull_the_power(lost_ap)
    answered_before = status.fetch("onboard").counts["delivered"]
    shown = terminal.finish()
    assert_as_on_the_page(shown, application)
    assert application.splitlines()[2] in shown  # The count of answers, to the digit.
    answered_since = status.fetch("onboard").counts["delivered"] - answered_before
    assert 0 < answered_since <= frames_received_by(other_ap) - frames_before
    assert [radio.ap for radio in working_radios()] == [radios["spare"].ap] * 2, journal()
    FORCED_MOVE.update(radio=radios["carrying"].name, to=radios["spare"].ap)
    assert_as_on_the_page(start(status_after).finish(), status_after)


def test_the_report_shows_the_handoff():
    copy, drawing = page("Draw the report")
    follow(copy)
    assert start(drawing).finish().splitlines() == drawing.splitlines()[1:]
    report = html.unescape((CHECKOUT / "report.html").read_text().partition("<body>")[2])
    figures = dict(re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", report))
    assert figures["Lost"] == "0"
    assert int(figures["Handoffs"]) > 0
    assert re.search(r"<td>{radio}: [^<]* to {to}, because".format(**FORCED_MOVE), report)


def test_the_laptop_is_put_back():
    follow(*page("Put the laptop back"))
    assert soon(lambda: device_states() == AT_FIRST), device_states()
    assert not re.search(r"inet 10\.", run("ip", "address"))
    assert "wayside" not in run("ip", "netns")
    assert run("systemctl", "list-units", "--no-legend", "railhop*", "systemd-networkd.s*") == ""
    assert run("find", "/run/NetworkManager", "/run/systemd/system", "-name", "railhop*") == ""
    assert sorted(path.name for path in CHECKOUT.iterdir()) == [".venv", "dist", "report.html"]
    run("nmcli", "device", "wifi", "rescan", "ifname", FRONT)
    assert soon(lambda: "home" in run("nmcli", "device", "wifi", "list", "ifname", FRONT))


def test_a_wayside_on_a_host_of_its_own_gets_both_addresses_from_its_file():
    def addresses():
        [port] = json.loads(run("ip", "-json", "address", "show", "backbone"))
        return sorted(entry["local"] for entry in port["addr_info"])

    file = content_of("wayside/10-backbone.network", ELSEWHERE)
    write_whole(Path("/etc/systemd/network/10-backbone.network"), file)
    run("ip", "link", "add", "backbone", "type", "veth", "peer", "name", "unplugged")
    run("systemctl", "start", "systemd-networkd")
    assert soon(lambda: addresses() == ["10.1.0.1", "10.2.0.1"]), addresses()


@pytest.mark.parametrize(
    ("security", "ssid", "password"),
    [
        (Security.WPA2, 'Café "#7"', "pässword \\n"),
        (Security.WPA3, " #7 \\ {desk} ", 'ä"' + "x" * 125),
    ],
    ids=["wpa2", "wpa3"],
)
def test_wpa_supplicant_joins_with_an_odd_ssid_and_password(
    security, ssid, password, desk, tmp_path
):
    """The two APs' radios serve as an AP and its station."""
    for ap in {"ap1", "ap2"} & set(desk.aps):
        desk.pull_the_power(ap)
    credentials = {
        Security.WPA2: f"wpa_key_mgmt=WPA-PSK\nwpa_passphrase={password}",
        Security.WPA3: f"wpa_key_mgmt=SAE\nieee80211w=2\nsae_password={password}",
    }
    desk.switch_on("ap1", 1, ssid, credentials[security])
    answers = replace(ELSEWHERE, security=security, ssid=ssid, password=password)
    file = tmp_path / "wpa_supplicant.conf"
    file.write_bytes(content_of("train/wpa_supplicant.conf", answers) + b"freq_list=2412\n")
    command = ["wpa_supplicant", "-i", "ap2", "-c", file]
    station = desk.programs.start("the station", command, tmp_path / "log", namespace=HOME)
    assert wait(lambda: station.has_said("CTRL-EVENT-CONNECTED")), station.log.read_text()
    desk.programs.stop(station)
