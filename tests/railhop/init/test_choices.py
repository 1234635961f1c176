from dataclasses import replace
from ipaddress import IPv4Network

import pytest

from railhop.init import choices
from railhop.init.choices import USUAL_SUBNETS, Radio
from tests.railhop.init.hosts import BUILT_IN, LAPTOP, USB_A, USB_B, host_with, route
from userfiles.errors import InputError

CARD_A, CARD_B = replace(USB_A, is_usb=False), replace(USB_B, is_usb=False)
SECOND_INTERFACE = Radio("guest0", BUILT_IN.wiphy, "iwlwifi")
HOTSPOT = replace(BUILT_IN, is_station=False)
NAMES = ("wlxa", "wlxb")


@pytest.mark.parametrize(
    "host",
    [
        pytest.param(host_with(CARD_B, CARD_A), id="a train's PC"),
        pytest.param(host_with(BUILT_IN, CARD_A, CARD_B, internet=["wlp2s0"]), id="a laptop"),
        pytest.param(host_with(BUILT_IN, USB_A, USB_B, internet=["eth0"]), id="on a cable"),
        pytest.param(
            host_with(BUILT_IN, CARD_A, CARD_B, internet=["eth0", "wlp2s0", "wlxa"]),
            id="with everything connected",
        ),
        pytest.param(
            host_with(BUILT_IN, SECOND_INTERFACE, CARD_A, CARD_B, internet=["wlp2s0"]),
            id="with a second interface on the busy card",
        ),
        pytest.param(host_with(HOTSPOT, CARD_A, CARD_B), id="with a hotspot"),
    ],
)
def test_the_two_radios_that_the_user_must_mean_are_offered(host):
    assert choices.offered_radios(host) == NAMES


@pytest.mark.parametrize(
    ("host", "words"),
    [
        (host_with(), "has no Wi-Fi radio"),
        (host_with(BUILT_IN, internet=["wlp2s0"]), "no radio is free"),
        (host_with(BUILT_IN, USB_A, internet=["wlp2s0"]), "only one radio, wlxa, is free"),
        (host_with(BUILT_IN, SECOND_INTERFACE), "only one radio"),
        (host_with(BUILT_IN, CARD_A, CARD_B), "3 radios are free"),
    ],
)
def test_no_pair_is_guessed(host, words):
    with pytest.raises(InputError, match=words):
        choices.offered_radios(host)


def test_two_interfaces_of_one_card_are_refused():
    with pytest.raises(InputError, match="are one card"):
        choices.require_usable_radios(host_with(BUILT_IN, SECOND_INTERFACE), ["wlp2s0", "guest0"])


@pytest.mark.parametrize(
    ("taken", "instead"),
    [
        (route("10.0.0.0/8", "tun0"), "172.16.0.0/24,172.16.1.0/24"),
        (route("10.2.0.128/25", "docker0"), "10.0.0.0/24,10.0.1.0/24"),
        (route("10.1.0.0/24", "wlxa", "10.1.0.57"), "10.0.0.0/24,10.0.1.0/24"),
    ],
)
def test_a_clash_names_the_route_and_subnets_that_are_free(taken, instead):
    host = host_with(USB_A, USB_B, routes=[taken])
    with pytest.raises(InputError, match=f"{taken.subnet} by {taken.interface}.*{instead}"):
        choices.require_free_subnets(host, NAMES, USUAL_SUBNETS)
    choices.require_free_subnets(host, NAMES, [*map(IPv4Network, instead.split(","))])


def test_the_addresses_of_an_earlier_run_are_no_clash():
    routes = [route("10.1.0.0/24", "wlxa", "10.1.0.11"), route("10.2.0.0/24", "eth0", "10.2.0.1")]
    choices.require_free_subnets(host_with(USB_A, USB_B, routes=routes), NAMES, USUAL_SUBNETS)


def test_a_clash_on_a_host_without_the_radios_is_only_a_warning():
    office = host_with(routes=[route("10.1.0.0/16", "tun0")])
    choices.require_free_subnets(office, NAMES, USUAL_SUBNETS)
    *absent, clash = choices.warnings(office, NAMES, USUAL_SUBNETS)
    assert [warning.partition(".")[0] for warning in absent] == [
        "this host has no wlxa",
        "this host has no wlxb",
    ]
    assert "10.1.0.0/16 by tun0" in clash


def test_only_doubtful_radios_get_a_warning():
    assert list(choices.warnings(LAPTOP, NAMES, USUAL_SUBNETS)) == []
    alone, internet = choices.warnings(LAPTOP, ["wlp2s0"], USUAL_SUBNETS[:1])
    assert "with one radio" in alone
    assert "wlp2s0 carries this host's internet" in internet
