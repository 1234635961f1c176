import re
import socket
from pathlib import Path

import pytest

from onboard.config import OnboardConfig
from testbed.scenario import SHIPPED
from userfiles import yamlfile

EXAMPLES = Path(__file__).parents[2] / "examples"
TRAIN = (EXAMPLES / "onboard.yaml").read_text()
LINE = (SHIPPED / "open-line.yaml").read_text()
WAYSIDE = "addresses: [10.1.0.1]\nkey_dir: .\n"
MODEL = """model: smdp
levels: {edges_db: [15], snr_db: [10, 20]}
transitions:
  ahead: [[1, 0], [0, 1]]
"""


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("model: smdp\nrewards: {}", ":2: rewards: unknown key. Did you mean reward?"),
        ("model: smdp\nwindow: {max: many}", ":2: window.max: cannot be 'many'. Write a whole"),
        ("model: smdp\nspeed_kmh: 0", "speed_kmh: cannot be 0. Write a number > 0"),
        ("model: smdp\nspeed_kmh: 1e999", ":2: 1e999 is not a finite number"),
        ("model: smdp\nspeed_kmh:", "speed_kmh: has no value"),
        ("model: smdp\nepoch_ms: 5\nepoch_ms: 6", ":3: the key epoch_ms is given twice"),
        ("model: smdp\nlevels: {edges_db: [15, 2", "check that the file is whole"),
        ("model: smdp\nlevels: {edges_db: [15]}", "levels.snr_db: has 4 values"),
        (
            MODEL + "  behind:\n    - [1, 0]\n    - [0.5, 0.4]",
            ":7: transitions.behind[1]: the row sums to 0.9. Make it sum to 1.",
        ),
        (MODEL, "transitions.behind: has 4 rows. Give 2"),
        ("", "holds no settings"),
        (b"model: \xff\xff", ":1: not utf-8 text"),
        (TRAIN.replace("ssid", "sid"), "sid: unknown key. Did you mean ssid?"),
        (TRAIN.replace("10.2.0.1}", "10.1.0.1}"), "the wayside 10.1.0.1 appears 2 times"),
        (TRAIN.replace("10.2.0.1}", "10.1.0.1}"), "laid over one LAN: `railhop init` writes"),
        (TRAIN.replace("10.2.0.11", "10.2.0"), ":8: radios[1].address: '10.2.0' is not"),
        (TRAIN.replace("11]", "15]"), "wifi_channels[2]: there is no channel 15"),
        (TRAIN.replace("ssid", "# "), "ssid: missing. Add this key, or give each radio its own."),
        (TRAIN.replace("0.1}", "0.1, wifi_channels: [15]}"), "radios[0].wifi_channels[0]: there"),
        (TRAIN + "pair: {cab: 1, partner: 10.0.0.2, gateway: 10.0.0.1}", "Add `routing`"),
        (TRAIN + "pair: {cab: 3, partner: 10.0.0.2, gateway: 10.0.0.1}", "pair.cab: "),
        (
            WAYSIDE + "pair: {partner: 10.1.0.1, interfaces: [a]}",
            "pair.partner: is a shared address",
        ),
        (WAYSIDE + "pair: {partner: 10.1.0.2, interfaces: [a]}", "pair.key_file: missing"),
        (WAYSIDE + "pair: {partner: 10.1.0.2, key_file: k}", "pair.interfaces: missing"),
        (TRAIN.replace("key_file", "# "), "key_file: missing. Make keys with `railhop key new`"),
        ("addresses: [10.1.0.1]", "or set `insecure: true`"),
        ("model: smdp\n#" + "x" * 1_000_000, "over the limit of 1 MB"),
        (TRAIN + "policy: psychic", "there is no 'psychic'. Use one of"),
        (TRAIN + "policy: no.such:Thing", "cannot load no.such:Thing"),
        ("addresses: [10.1.0.1]\nchannels: [{id: 1, forward: zc}]", "channels[0].forward: 'zc'"),
        (LINE.replace("fading: none", "fading: rice"), "Use one of: doppler, none, rayleigh"),
        (LINE.replace("name: ap2", "name: ap1"), "the name ap1 appears 2 times"),
        (LINE.partition("signal:")[0], "signal: missing"),
        (LINE + "faults: [{at_m: 9, kind: ap-down, ap: ap9}]", "faults[0].ap: no such AP"),
        (LINE + "faults: [{at_m: 9, kind: ap-weak, ap: ap1}]", "by_db: ap-weak needs this key"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_the_message_names_the_file_the_key_and_the_mend(text, expected, cli, write):
    file = write(text)
    message = cli.refusal("check", file)
    assert str(file) in message
    assert expected in message


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_file_saved_on_windows_reads_like_the_clean_one(encoding, write):
    saved = write(TRAIN.replace("\n", "\r\n").encode(encoding))
    clean = EXAMPLES / "onboard.yaml"
    assert yamlfile.load(saved, OnboardConfig) == yamlfile.load(clean, OnboardConfig)


def test_text_that_yaml_1_1_would_mangle_is_kept(write):
    more = "access_points: [{name: no, bssid: 12:34:56:00:00:01, channel: 011}]\nnoise_dbm: -9e1"
    config = yamlfile.load(write(TRAIN + more), OnboardConfig)
    ap = config.access_points[0]
    assert (ap.name, ap.bssid, ap.channel, config.noise_dbm) == ("no", "12:34:56:00:00:01", 11, -90)


@pytest.mark.parametrize("daemon", ["onboard", "wayside"])
def test_a_host_without_sctp_is_told_the_command(daemon, cli, write, monkeypatch):
    monkeypatch.setattr(socket, "IPPROTO_SCTP", 253)  # Reserved for experiments: no kernel has it.
    config = re.sub("key_.*", "insecure: true", (EXAMPLES / f"{daemon}.yaml").read_text())
    assert "sudo modprobe sctp" in cli.refusal(daemon, "-c", write(config))


def test_an_unknown_scenario_lists_the_shipped_ones(cli):
    assert "open-line" in cli.refusal("lab", "closed-line")


@pytest.mark.parametrize(
    "file", [*SHIPPED.glob("*.yaml"), EXAMPLES / "smdp.yaml"], ids=lambda file: file.name
)
def test_shipped_files_are_valid(file, cli):
    assert cli.json("check", file)["ok"]
