"""What wpa_supplicant, networkd and NetworkManager make of the files is tested in the VM."""

from dataclasses import replace
from ipaddress import IPv4Interface, IPv4Network
from pathlib import Path
from tempfile import TemporaryDirectory

from hypothesis import example, given, settings
from hypothesis import strategies as st

from onboard import loading as train_loading
from railhop.init import answers, contents, output
from railhop.init.answers import Answers, Security
from wayside import loading as wayside_loading

SECRET = bytes(range(32))
ANSWERS = Answers(
    train="t101",
    radios=("wlan0", "wlan1"),
    subnets=(IPv4Network("172.20.8.0/22"), IPv4Network("192.168.77.16/28")),
    ssid="IEEE",
    channels=(36, 1),
    security=Security.WPA2,
    password="password",
    wayside_interface="eno1",
)


def texts(**changes):
    files = contents.files_for(replace(ANSWERS, **changes), SECRET)
    return {file.path: file.content.decode() for file in files}


def loaded(**changes):
    with TemporaryDirectory() as folder:
        output.write(Path(folder), contents.files_for(replace(ANSWERS, **changes), SECRET))
        return (
            train_loading.load(Path(folder, "train/onboard.yaml")),
            wayside_loading.load(Path(folder, "wayside/wayside.yaml")),
        )


def addresses_in(network_file):
    lines = (line.partition("=") for line in network_file.splitlines())
    return [IPv4Interface(value) for key, _, value in lines if key == "Address"]


def test_the_configs_the_network_files_and_the_keys_agree():
    (train, wayside), files = loaded(), texts()
    at_wayside = addresses_in(files["wayside/10-eno1.network"])
    assert wayside.keys == {"t101": train.keys}
    assert wayside.config.addresses == tuple(str(address.ip) for address in at_wayside)
    for radio, far, subnet in zip(train.config.radios, at_wayside, ANSWERS.subnets, strict=True):
        [near] = addresses_in(files[f"train/10-{radio.interface}.network"])
        assert (radio.address, radio.wayside) == (str(near.ip), str(far.ip))
        assert near.network == far.network == subnet
        assert near != far
    assert (train.config.network, train.config.wifi_channels) == ("wpa-supplicant", (36, 1))


def test_an_open_network_with_one_radio_has_no_supplicant():
    changes = {"security": Security.OPEN, "radios": ("wlan0",), "subnets": ANSWERS.subnets[:1]}
    train, wayside = loaded(**changes)
    assert (train.config.network, len(wayside.config.addresses)) == ("open", 1)
    assert "train/wpa_supplicant.conf" not in texts(**changes)


PRINTABLE = st.characters(categories=["L", "M", "N", "P", "S"], include_characters=" ")


@given(st.text(PRINTABLE, min_size=1, max_size=8))  # An SSID has room for 8 of any character.
@example("null")
@example("~")
@example("0101")
@example("1e3")
@example("../../x")
@example(" a: #b ")
@example("Café \"'\\🚆")
@settings(max_examples=25)
def test_any_printable_name_is_loaded_as_it_was_typed(name):
    train, wayside = loaded(train=answers.read_train(name), ssid=answers.read_ssid(name))
    assert (train.config.train, train.config.ssid, list(wayside.keys)) == (name, name, [name])


def test_wpa2s_key_is_that_of_the_standards_test_vector_and_the_password_is_not_stored():
    psk = "f42c6fc52df0ebef9ebb4b90b38a5f902e83fe1b135a70e23aed762e9710a12e"
    for password in ("password", psk):
        assert f"psk={psk}\n" in texts(password=password)["train/wpa_supplicant.conf"]
    assert "password" not in "".join(texts().values())
