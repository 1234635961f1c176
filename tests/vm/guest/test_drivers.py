"""A radio on the real kernel. Where hwsim lacks a driver's habit, its socket is wrapped."""

import asyncio
import signal
import struct
import time
from contextlib import closing
from functools import wraps
from pathlib import Path

import pytest

from onboard.core import events
from onboard.radios.nl80211 import Attr, Cmd, Interface
from onboard.radios.supplicant_control import Control
from testbed.addresses import SSID, ap_mac, supplicant_dir
from testbed.lab.guest.feed import inside
from testbed.lab.guest.processes import run
from tests.vm.guest.yard import TRAIN, Yard, on_train, wait
from trainlink.sockets.netlink import Family, attribute, first, parse, u32

INACTIVE_MS, SIGNAL = 1, 7


def in_a_loop(test):
    return wraps(test)(lambda **fixtures: asyncio.run(test(**fixtures)))


@pytest.fixture
def yard(tmp_path):
    with closing(Yard(tmp_path)) as made:
        yield made.switch_on()


@pytest.fixture
def secured(tmp_path):
    with closing(Yard(tmp_path, security="wpa2")) as made:
        yield made.switch_on()


async def join(front, ap):
    await front.is_fit()
    await asyncio.sleep(0.1)  # For the news that the supplicant's own scan has been aborted.
    front.radio.scan((1, 6))
    assert len((await front.hears(events.ScanDone)).found) == 2
    front.radio.join(ap)
    assert await front.hears(events.Joined, events.JoinFailed) == events.Joined(0, ap)


def supplicant(request):
    with inside(TRAIN), closing(Control(Path(supplicant_dir(TRAIN), "front"))) as control:
        return control.ask(request)


def is_dozing():
    return "on" in on_train("iw", "dev", "front", "get", "power_save").split()


@in_a_loop
async def test_power_saving_is_switched_off_after_an_adoption_and_after_a_roam(secured):
    secured.start_supplicants()
    assert wait(lambda: "COMPLETED" in supplicant("STATUS"))
    on_train("iw", "dev", "front", "set", "power_save", "on")  # As most drivers begin.
    assert is_dozing()
    async with secured.radio() as front:
        assert await front.hears(events.Joined) == events.Joined(0, "ap1")
        await front.until(lambda: not is_dozing())
        on_train("iw", "dev", "front", "set", "power_save", "on")
        await join(front, "ap2")
        await front.until(lambda: not is_dozing())


@in_a_loop
async def test_a_plain_supplicant_is_stopped_in_its_own_scan_and_given_its_settings(secured):
    async with secured.radio() as front:
        await front.until(
            lambda: "wpa_supplicant is not reached" in "".join(front.radio.troubles())
        )
        for _ in ("started late", "restarted"):
            started = secured.start_supplicants()
            began_s = time.monotonic()
            await asyncio.sleep(0.6)
            front.radio.on_tick()
            await asyncio.sleep(0.1)
            await join(front, "ap2")
            assert time.monotonic() - began_s < 2  # Its own scan of every channel takes 4 s.
            keys = ("scan_freq", "scan_ssid", "disable_vht", "ht_mcs", "bgscan")
            assert [supplicant(f"GET_NETWORK 0 {key}") for key in keys] == [
                *("2412 2437", "1", "1"),
                '"07 00 00 00 00 00 00 00 00 00"',
                '""',
            ]
            assert supplicant("GET disable_btm") == "1"
            assert not front.radio.refusals
            for program in started:
                secured.programs.stop(program, signal.SIGKILL)
            await front.until(front.radio.troubles)
            Path(supplicant_dir(TRAIN), "front").unlink()


@in_a_loop
async def test_a_roam_that_fails_is_known_as_soon_as_the_kernel_knows(secured):
    secured.start_supplicants()
    async with secured.radio() as front:
        await join(front, "ap1")
        secured.silence("ap2")
        began_s = time.monotonic()
        front.radio.join("ap2")
        assert await front.hears(events.JoinFailed) == events.JoinFailed(
            0, "the AP does not answer"
        )
        assert time.monotonic() - began_s < 0.5
        await asyncio.sleep(0.15)  # By now wpa_supplicant would have begun to scan for it.
        front.radio.scan((1,))
        assert (await front.hears(events.ScanDone)).found


@in_a_loop
async def test_the_channels_are_read_again_when_the_rules_change(yard):
    async with yard.radio(wifi_channels=(1, 13, 36, 52, 5975)) as front:
        told = await front.hears(events.RadioChannels)
        assert {1, 13, 36, 52, 5975} <= set(told.usable)
        assert {1, 13, 36, 52} & set(told.passive) == {52}  # It has radar.
        assert front.radio.troubles() == []
        try:
            run("iw", "reg", "set", "00")
            told = await front.hears(events.RadioChannels)
            assert {1, 13, 36, 52} & set(told.passive) == {13, 36, 52}
            assert front.radio.troubles() == [
                "front cannot use channel 5975. `railhop check` says why"
            ]
        finally:
            run("iw", "reg", "set", "AU")
        await front.until(lambda: not front.radio.troubles())


@in_a_loop
async def test_a_roam_that_the_firmware_makes_is_followed(yard, monkeypatch):
    """Such a driver tells of no leaving and no joining, only of the roam."""

    def events_of_firmware(family, really=Family.events):
        kept = [event for event in really(family) if event[0] != Cmd.DISCONNECT]
        return [(Cmd.ROAM if kind == Cmd.CONNECT else kind, about) for kind, about in kept]

    async with yard.radio() as front:
        await join(front, "ap1")
        monkeypatch.setattr(Family, "events", events_of_firmware)
        with closing(Interface(front.radio.hardware.interface.index)) as firmware:
            firmware.connect(SSID.encode(), ap_mac(1), 2437, [0])
        assert await front.hears(events.Joined, events.Left) == events.Joined(0, "ap2")
        await asyncio.sleep(0.2)
        assert (await front.reading()).rss_dbm == -70


@in_a_loop
async def test_an_age_in_whole_seconds_does_not_make_a_reading_stale(yard, monkeypatch):
    def ask(family, message, really=Family.ask):
        """The second has just turned, and the firmware keeps the beacons to itself."""
        answer = really(family, message)
        if info := first(answer, Attr.STA_INFO):
            return attribute(
                Attr.STA_INFO, u32(INACTIVE_MS, 1000) + attribute(SIGNAL, parse(info)[SIGNAL])
            )
        return answer

    monkeypatch.setattr(Family, "ask", ask)
    async with yard.radio() as front:
        await join(front, "ap1")
        await asyncio.sleep(0.2)
        reading = await front.reading()
        assert (reading.rss_dbm, reading.age_s) == (-34, pytest.approx(0, abs=0.05))


@in_a_loop
async def test_a_multi_link_ap_is_read_and_adopted(yard, monkeypatch):
    """Its station has an address of its own, and the interface has no single frequency."""
    link, whole, nobody = ap_mac(0), bytes([2, 7, 7, 7, 7, 7]), bytes([2, 9, 9, 9, 9, 9])

    def ask(family, message, really=Family.ask):
        if message[16] == Cmd.GET_STATION:
            message = message.replace(link, nobody).replace(whole, link)
        return really(family, message).replace(u32(Attr.WIPHY_FREQ, 2412), b"")

    def dump(family, message, really=Family.dump):
        swap = whole if message[16] == Cmd.GET_STATION else link
        return [answer.replace(link, swap) for answer in really(family, message)]

    async with yard.radio() as front:
        await join(front, "ap1")
    monkeypatch.setattr(Family, "ask", ask)
    monkeypatch.setattr(Family, "dump", dump)
    async with yard.radio() as front:
        assert await front.hears(events.Joined) == events.Joined(0, "ap1")
        await asyncio.sleep(0.2)
        assert (await front.reading()).rss_dbm == -34


@pytest.mark.parametrize("trusted", [True, False])
@in_a_loop
async def test_the_survey_is_asked_for_only_if_its_noise_is_trusted(yard, monkeypatch, trusted):
    asked = set()

    def dump(family, message, really=Family.dump):
        asked.add(message[16])
        return really(family, message)

    monkeypatch.setattr(Family, "dump", dump)
    async with yard.radio(trust_driver_noise=trusted) as front:
        await join(front, "ap1")
        await front.reading()
        noise_dbm = (await front.reading()).noise_dbm
    assert (Cmd.GET_SURVEY in asked) == trusted
    assert noise_dbm == (-92 if trusted else None)  # What hwsim always reports.


@in_a_loop
async def test_the_faster_rates_of_an_adopted_association_are_masked(yard, monkeypatch):
    masks = []

    def command(family, kind, attributes=b"", really=Family.command):
        really(family, kind, attributes)
        if kind == Cmd.SET_TX_BITRATE_MASK:  # The kernel has taken it.
            masks.append(parse(parse(parse(attributes)[Attr.TX_RATES])[0]))

    monkeypatch.setattr(Family, "command", command)
    on_train("iw", "dev", "front", "connect", "-w", SSID, 2412)
    async with yard.radio() as front:
        [mask] = await front.until(lambda: masks)
    ht, he = mask[2], struct.unpack("8H", mask[5])
    assert (list(ht), he[:2]) == ([0, 1, 2], (0b111, 0))


@in_a_loop
async def test_a_driver_that_refuses_a_mask_or_a_scan_gets_one_warning_each(yard, caplog):
    async with yard.radio() as front:
        await join(front, "ap1")
        front.radio.streams = 8
        with closing(Interface(front.radio.hardware.interface.index)) as other:
            other.scan(None, range(2412, 2473, 5))
        for gain in (3.5, 4):
            front.radio.use_gain(gain)
            front.radio.scan((1,))
            assert await front.hears(events.ScanDone) == events.ScanDone(0, ())
    assert [caplog.text.count(words) for words in ("a bitrate mask", "cannot scan")] == [1, 1]
