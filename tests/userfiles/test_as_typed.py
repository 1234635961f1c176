"""Nothing that is typed in a config is ignored or changed."""

from pathlib import Path

import pytest

from onboard.config import OnboardConfig
from userfiles import names, yamlfile
from userfiles.errors import InputError
from wayside.config import WaysideConfig

TRAIN = """
train: t1
ssid: rail
insecure: true
wifi_channels: [1, 6]
radios: [{interface: wlan0, address: 10.1.0.2, wayside: 10.1.0.1}]
"""


@pytest.fixture
def load(write):
    return lambda more="", text=TRAIN: yamlfile.load(write(text + more), OnboardConfig)


@pytest.mark.parametrize(
    "name", ["0101", "1_000", "0x1F", "1.10", "1e3", "12:30", "no", "2026-01-02"]
)
def test_a_name_stays_as_it_is_typed_and_is_written_so(name, load):
    config = load(
        f"access_points: [{{name: '{name}', bssid: 02-00-00-00-0A-01, channel: 1}}]",
        TRAIN.replace("rail", name),
    )
    assert (config.ssid, config.access_points[0].bssid) == (name, "02:00:00:00:0a:01")
    assert load(text=yamlfile.dump(config).decode()) == config


def test_a_trains_number_keeps_its_zero(load):
    assert load(text=TRAIN.replace("t1", "0101")).train == "0101"


def test_a_bare_section_is_on_and_a_tilde_is_the_home_folder(load):
    config = load("metrics:\nrecord_dir: ~/records")
    assert (config.metrics.port, config.record_dir) == (9470, str(Path.home() / "records"))


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("position: {port: 4999}\nchannels: [{id: 1, port: 4999}]", "also position.port"),
        ("noise_dbm: !!bool x", "file.yaml:7"),
        (
            "noise_dbm: [&a [1, 1, 1, 1, 1, 1, 1, 1, 1]"
            + "".join(
                f", &{new} [{', '.join([f'*{old}'] * 9)}]"
                for old, new in zip("abcdefghijk", "bcdefghijkl", strict=True)
            )
            + "]",
            "noise_dbm",
        ),
    ],
    ids=["ports", "a tag", "anchors"],
)
def test_what_cannot_be_meant_is_refused_in_few_words(more, cause, load):
    with pytest.raises(InputError, match=cause) as refusal:
        load(more)
    assert len(str(refusal.value)) < 500


def test_the_pair_and_the_metrics_need_a_port_each(write):
    text = "addresses: [10.1.0.1]\nmetrics:\npair: {partner: 10.9.0.2, port: 9470, interfaces: [a]}"
    with pytest.raises(InputError, match=r"also pair\.port"):
        yamlfile.load(write(text), WaysideConfig)


def test_an_ap_on_a_channel_that_is_not_scanned_is_a_finding(load):
    [finding] = load("access_points: [{name: a, bssid: 020000000a01, channel: 11}]").findings()
    assert "channel 11 is not in wifi_channels" in finding


def test_control_characters_are_written_out():
    assert names.printable("a\x1b[2J\x9b\u202e\r") == "a\\x1b[2J\\x9b\\u202e\\r"
