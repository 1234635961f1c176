"""`railhop check` on a train, with its radios, a wayside, and troubles on the way between."""

import base64
from contextlib import closing, contextmanager

import pytest
from msgspec.structs import replace

from testbed import configs
from testbed.lab.guest import network
from testbed.lab.guest.feed import inside
from testbed.lab.guest.processes import run
from testbed.lab.guest.trackside import PASSPHRASE
from tests.conftest import Cli
from tests.vm.guest.yard import KEY, TRAIN, Yard, on_train, status_at, wait
from trainlink import keys
from trainlink.process import key_files
from userfiles import yamlfile


@pytest.fixture(scope="module")
def yard(tmp_path_factory):
    with closing(Yard(tmp_path_factory.mktemp("yard"), security="wpa2")) as yard:
        run("modprobe", "-a", "nf_tables", "nft_chain_nat", "nft_nat")
        yard.switch_on().start_supplicants()
        yard.start_daemon("wayside", "wayside", configs.wayside(yard.plan.scenario, own_zc=False))
        yield yard


def check(yard, *options, status=0, **changes):
    file = yard.folder / "checked.yaml"
    file.write_bytes(yamlfile.dump(replace(yard.config, **changes)))
    with inside(TRAIN):
        return Cli().json("check", file, *options, status=status)


@contextmanager
def rule(host, chain, text):
    script = f"table ip test {{ chain it {{ type {chain}; {text}; }}; }}"
    run("ip", "netns", "exec", host, "nft", "-f", "-", script=script)
    try:
        yield
    finally:
        run("ip", "netns", "exec", host, "nft", "flush", "ruleset")


def test_it_names_the_driver_and_times_the_radios_and_the_paths(yard):
    report = check(yard, "--radios", "--link")
    for radio, tried, path in zip(*map(report.get, ("radios", "exercises", "paths")), strict=True):
        assert (radio["driver"], radio["country"]) == ("mac80211_hwsim", "AU")
        assert (radio["channels"], "work in ocb mode" in radio["can"]) == ([1, 6], True)
        assert (tried["heard_dbm"], tried["signal_dbm"]) == ({"ap1": -34, "ap2": -70}, -34)
        assert tried["reads"]["median_ms"] < 2
        assert 30 < tried["scans"]["median_ms"] < 100
        assert (tried["joins"]["count"], tried["takes_bitrate_mask"]) == (3, True)
        assert 4 < path["round_trip_ms"] < 8
        assert (path["mtu_bytes"], path["nat"], path["firewall_blocks"]) == (1500, False, False)
        assert path["class_kept_up"] is path["class_kept_down"] is path["voice_class_down"] is True
    [secret] = KEY.secrets
    secrets = (PASSPHRASE, secret.hex(), base64.b64encode(secret).decode())
    assert not [each for each in secrets if each in str(report)]
    assert status_at("wayside", "wayside").trains == []


def test_people_get_the_same_in_words(yard):
    with inside(TRAIN):
        said = Cli().run("check", yard.folder / "checked.yaml", "--radios", "--link").output
    for words in ("rear: mac80211_hwsim", "a join:", "front to 10.1.0.1: reached", "1500 bytes"):
        assert words in said


def test_channels_are_held_against_the_card_and_the_rules(yard):
    found = check(yard, status=1, wifi_channels=(1, 5935, 7115))["findings"]
    unscanned, lacking, forbidden = found[:3]
    assert "ap2's channel 6 is not in wifi_channels" in unscanned
    assert "front: the card has no channel 5935" in lacking
    assert "the rules of AU are in force, so it may not use channel 7115" in forbidden
    run("iw", "reg", "set", "00")
    try:
        assert wait(lambda: "country 00" in run("iw", "reg", "get"), 5)
        finding = check(yard, status=1, wifi_channels=(1, 6, 36))["findings"][0]
    finally:
        run("iw", "reg", "set", "AU")
    assert "no country is set, so it may only listen on channel 36" in finding
    assert "/etc/modprobe.d/" in finding


def test_a_radio_that_hears_nothing_or_cannot_join_is_named(yard):
    deaf = check(yard, "--radios", status=1, wifi_channels=(11,), access_points=())["findings"]
    assert [finding.partition(".")[0] for finding in deaf] == [
        f"{radio}: it hears no AP of railhop" for radio in ("front", "rear")
    ]


def test_a_firewall_on_one_path_is_named(yard):
    with rule("wayside", "filter hook input priority 0", "ip daddr 10.2.0.1 ip protocol sctp drop"):
        report = check(yard, "--link", status=1)
    assert [path["firewall_blocks"] for path in report["paths"]] == [False, True]
    assert "rear: 10.2.0.1 answers a ping, so a firewall" in report["findings"][0]


def test_nat_on_one_path_is_named(yard):
    on_train("ip", "address", "add", "10.1.0.99/24", "dev", "front")
    with rule(TRAIN, "nat hook postrouting priority 100", "ip saddr 10.1.0.11 snat to 10.1.0.99"):
        report = check(yard, "--link", status=1)
    on_train("ip", "address", "del", "10.1.0.99/24", "dev", "front")
    assert [path["nat"] for path in report["paths"]] == [True, False]
    assert "front: it is behind NAT: the wayside sees it as 10.1.0.99" in report["findings"][0]


@pytest.mark.parametrize(("hook", "mtu", "way"), [("input", 1400, "to"), ("output", 1200, "from")])
def test_a_small_mtu_and_a_lost_class_are_found_either_way(yard, hook, mtu, way):
    with rule(
        "wayside", f"filter hook {hook} priority 0", f"ip length > {mtu} drop; ip dscp set 0"
    ):
        report = check(yard, "--link", status=1, radios=yard.config.radios[:1], policy="best-snr")
    assert report["paths"][0]["mtu_bytes"] == mtu
    assert ("no packet over" in report["findings"][0]) == (mtu < 1280)
    assert f"packets {way} the wayside lose their DSCP" in report["findings"][-1]


def test_a_wrong_port_or_key_is_named(yard):
    assert (
        "refuses SCTP port 7301"
        in check(yard, "--link", status=1, wayside_port=7301)["findings"][0]
    )
    key_files.save(keys.Keys("train-1", [keys.new_secret()]), yard.folder / "other.key")
    found = check(yard, "--link", status=1, key_file="other.key")["findings"]
    assert "does not take this train's key" in found[0]


def test_a_running_daemon_is_not_disturbed(yard):
    daemon = yard.start_daemon("onboard", TRAIN, yard.config)
    yard.programs.expect(daemon, "link up")
    assert not wait(lambda: False, 2)
    associations = yard.associations()
    report = check(yard, "--radios", "--link")
    assert [(tried["joins"], tried["reads"]["count"]) for tried in report["exercises"]] == [
        (None, 20)
    ] * 2
    assert [path["reached"] for path in report["paths"]] == [True, True]
    [train] = status_at("wayside", "wayside").trains
    assert (train.link_up, train.troubles, yard.associations()) == (True, [], associations)
    assert (yard.folder / "wayside.log").read_text().count(": connected") == 1
    yard.programs.stop(daemon)


def test_both_daemons_start_with_no_address_and_take_each_up_when_it_comes(yard):
    [wayside] = [program for program in yard.programs.vital if program.name == "wayside"]
    yard.programs.stop(wayside)
    network.ip("wayside", "address flush dev backbone")
    network.ip(TRAIN, "address flush dev front", "address flush dev rear")
    yard.start_daemon("wayside", "wayside", configs.wayside(yard.plan.scenario, own_zc=False))
    position = replace(yard.config.position, address="10.1.0.11")
    yard.start_daemon("onboard", TRAIN, replace(yard.config, position=position))
    assert wait(lambda: all(radio.ap for radio in status_at(TRAIN, "onboard").radios), 3)
    associations = yard.associations()
    assert not wait(lambda: False, 3)
    assert "does not have the address 10.2.0.1." in status_at("wayside", "wayside").troubles[1]
    assert [trouble.split(". ")[0] for trouble in status_at(TRAIN, "onboard").troubles] == [
        "this host does not have the address 10.1.0.11",
        "front has no address",
        "rear has no address",
    ]
    assert yard.associations() <= associations + 1  # No AP is blamed. One radio may find a second.
    for path, radio in ((2, "rear"), (1, "front")):
        network.ip("wayside", f"address add 10.{path}.0.1/24 dev backbone")
        network.ip(TRAIN, f"address add 10.{path}.0.11/24 dev {radio}")
        assert wait(lambda at=path - 1: status_at(TRAIN, "onboard").radios[at].path != "down", 3)
    assert status_at(TRAIN, "onboard").troubles == status_at("wayside", "wayside").troubles == []
