"""The `routing` section of both configs."""

import msgspec
import pytest

from onboard.config import OnboardConfig
from userfiles import yamlfile
from userfiles.errors import InputError
from wayside.config import WaysideConfig

TRAIN = {
    "train": "t1",
    "ssid": "s",
    "wifi_channels": [1],
    "radios": [{"interface": "wlan0", "wayside": "10.1.0.1"}],
    "routing": {"subnet": "10.100.1.0/24", "wayside_subnets": ["10.200.0.0/24"]},
}
WAYSIDE = {
    "addresses": ["10.1.0.1"],
    "routing": {
        "subnets": ["10.200.0.0/24"],
        "trains": {"t-1": "10.100.1.0/24", 2: "10.100.2.0/24"},
    },
}


def load(write, config, **routing):
    schema = OnboardConfig if "radios" in config else WaysideConfig
    return yamlfile.load(write(config | {"routing": config["routing"] | routing}), schema).routing


def test_a_train_may_be_named_by_a_number_and_reach_a_subnet_that_holds_its_own(write):
    assert set(load(write, WAYSIDE).subnets_by_train) == {"t-1", "2"}
    assert load(write, TRAIN, wayside_subnets=["10.100.0.0/16"]).far[0].prefixlen == 16


def test_a_pair_of_waysides_spells_its_settings_as_release_0_2_does(write):
    """A pair of two releases would otherwise report that its settings differ."""
    routing = {
        "subnets": ["10.200.0.0/24"],
        "trains": {1: "10.100.1.0/24"},
        "control": [{"port": 7400}],
    }
    settings = WAYSIDE | {"channels": [{"id": 1}], "routing": routing}
    config = yamlfile.load(write(settings), WaysideConfig)
    assert msgspec.json.encode(config.service, order="deterministic") == (
        b'[["10.1.0.1"],7300,[{"id":1,"kind":"control","lifetime_ms":null,"forward":null}],'
        b'{"control":[{"port":7400}],"subnets":["10.200.0.0/24"],"trains":{"1":"10.100.1.0/24"}}]'
    )


def test_an_ordered_channel_needs_keys(write):
    config = {"addresses": ["10.1.0.1"], "insecure": True, "channels": [{"id": 1, "ordered": True}]}
    with pytest.raises(InputError, match=r"channels\[0\].ordered: needs keys"):
        yamlfile.load(write(config), WaysideConfig)


@pytest.mark.parametrize(
    ("config", "routing", "complaint"),
    [
        (TRAIN, {"subnet": "10.100.1.1/24"}, "routing.subnet: .* Write 10.100.1.0/24"),
        (TRAIN, {"subnet": "10.100.1.0"}, "is not an IPv4 subnet"),
        (TRAIN, {"subnet": "fd00::/64"}, "is not an IPv4 subnet"),
        (TRAIN, {"wayside_subnets": ["10.0.0.0/8"]}, "holds 10.1.0.1, by which the link"),
        (TRAIN, {"wayside_subnets": ["10.100.1.0/25"]}, "within the train's own subnet"),
        (TRAIN, {"control": [{}]}, "a rule needs this, a port or a dscp"),
        (TRAIN, {"control": [{"protocol": "icmp", "port": 1}]}, "icmp has none"),
        (TRAIN, {"control": [{"port": 9, "last_port": 8}]}, r"control\[0\].last_port"),
        (TRAIN, {"multicast": ["10.0.0.1"]}, r"multicast\[0\]: .* not one multicast group"),
        (TRAIN, {"multicast": ["239.1.0.0/16"]}, "not one multicast group"),
        (WAYSIDE, {"multicast": ["224.0.0.18"]}, "never leaves its own network"),
        (WAYSIDE, {"multicast": ["239.1.1.1", "239.1.1.1"]}, "listed twice"),
        (WAYSIDE, {"multicast": ["239.0.1.1", "239.1.17.32"]}, "cannot tell 239.1.17.32 from"),
        (WAYSIDE, {"max_mbps": {"video": 0}}, "max_mbps.video"),
        (TRAIN | {"insecure": True}, {}, "a subnet belongs to a key"),
        (WAYSIDE | {"insecure": True}, {}, "a subnet belongs to a key"),
        (
            WAYSIDE,
            {"trains": {"t-1": "10.100.0.0/16", "t-2": "10.100.2.0/24"}},
            "routing.trains.t-2: 10.100.2.0/24 overlaps 10.100.0.0/16 of trains.t-1",
        ),
        (WAYSIDE, {"trains": {"a": "10.200.0.0/25"}}, r"overlaps 10.200.0.0/24 of subnets\[0\]"),
        (WAYSIDE, {"trains": {"a": "10.1.0.0/24"}}, "holds 10.1.0.1"),
    ],
)
def test_what_could_not_be_routed_is_refused(config, routing, complaint, write):
    with pytest.raises(InputError, match=complaint):
        load(write, config, **routing)
