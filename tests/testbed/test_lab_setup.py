"""What the lab settles before it boots."""

import re
import textwrap
from pathlib import Path

import pytest

from testbed.lab.guest import supplicants, trackside
from tests.lines import line

MANUAL = (Path(__file__).parents[2] / "docs" / "deploying.md").read_text()


@pytest.mark.parametrize(
    ("security", "row"),
    [("wpa2", None), ("wpa2-ft", "802.11r"), ("wpa3", "WPA3"), ("wpa2-eap", "802.1X")],
)
def test_wpa_supplicant_gets_exactly_the_manuals_file(security, row):
    file = textwrap.dedent(re.search(r"^    network={(.*\n)+?    }\n", MANUAL, re.M)[0])
    if row:
        cell = re.search(rf"^\| {row} \|(.*)", MANUAL, re.M)[1]
        file = file.replace('psk="PASSWORD"', "\n    ".join(re.findall("`(.*?)`", cell)))
    blanks = {"PASSWORD": trackside.PASSPHRASE, "NAME": "train", "FILE": trackside.CERTIFICATE}
    for blank, value in (blanks | {"metro-line-1": "railhop"}).items():
        file = file.replace(blank, value)
    assert supplicants.config_text(security) == file


@pytest.mark.parametrize(
    ("words", "changes", "complaint"),
    [
        (["lab", "--kernel", "../vim"], {}, "no kernel's package"),
        (["lab", "--kernel", "linux-image-0.0-amd64"], {}, "apt knows no linux-image-0.0-amd64"),
        (["lab", "--kernel", "linux-image-amd64", "--native"], {}, "Drop it, or drop --kernel"),
        (["lab"], {"channels": [5975]}, "at 6 GHz needs wpa3"),
        (["lab"], {"channels": [2437]}, "That frequency is written as 6"),
        (["lab"], {"line": {"radius_delay_ms": 5}}, "needs security: wpa2-eap"),
        (["lab", "--policy", "prp"], {"train": {"driver_delay_ms": 5}}, "only Railhop's daemon"),
        (["lab", "--policy", "mptcp"], {"train": {"cabs": 2}}, "mptcp cannot use a second cab"),
        (["sim"], {"train": {"driver_delay_ms": 5}}, "Use `railhop lab`"),
    ],
)
def test_what_cannot_be_ridden_is_refused(words, changes, complaint, cli, write, tmp_path):
    scenario = write(line([0, 100], survey={"trips": 0}, **changes))
    assert complaint in cli.refusal(*words, scenario, "--out", tmp_path / "out")
