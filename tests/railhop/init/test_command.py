import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from onboard import loading
from railhop.cli import main
from railhop.init import discovery, questions
from tests.railhop.init.hosts import LAPTOP, host_with

PASSWORD = " a secret "
OPEN = ["--ssid", "desk", "--security", "open"]
SECURED = ["--ssid", "desk", "--password-file", "-"]


@pytest.fixture(autouse=True)
def on_the_laptop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(discovery, "this_host", lambda: LAPTOP)


def init(*options, typed=f"{PASSWORD}\n", status=0):
    done = CliRunner().invoke(main, ["init", *options], input=typed, catch_exceptions=False)
    assert done.exit_code == status, done.output
    assert PASSWORD.strip() not in done.output
    return done.output


def written(folder="."):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def config():
    return loading.load(Path("railhop-setup/train/onboard.yaml")).config


def test_it_leaves_the_built_in_radio_alone_and_keeps_secrets_private():
    before = os.umask(0)
    try:
        init(*SECURED)
    finally:
        os.umask(before)
    assert [radio.interface for radio in config().radios] == ["wlxa", "wlxb"]
    assert {str(path) for path in written() if not path.stat().st_mode & 0o077} == {
        "railhop-setup/train/t101.key",
        "railhop-setup/train/wpa_supplicant.conf",
        "railhop-setup/wayside/keys/t101.key",
    }


def test_a_password_keeps_its_spaces_and_loses_its_line_ending(write):
    file = write(f"{PASSWORD}\r\n".encode("utf-16"), "password.txt")
    init("--ssid", "desk", "--security", "WPA3", "--password-file", str(file))
    assert f'"{PASSWORD}"\n' in Path("railhop-setup/train/wpa_supplicant.conf").read_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "--ssid is missing"),
        (["--ssid", "desk"], "--password-file is missing"),
        (["--ssid", "desk", "--password-file", "absent"], "absent: cannot read it"),
        ([*OPEN, "--password-file", "-"], "an open network has no password"),
        ([*OPEN, "--radios", "wlxa,eth0"], "--radios: eth0 is no Wi-Fi interface"),
        ([*OPEN, "--radios", "wlxa,wlxa"], "wlxa is named twice"),
        ([*OPEN, "--radios", "a,b,c"], "one radio or two, not 3"),
        ([*OPEN, "--radios", "wl*"], "'wl*' is no interface's name"),
        ([*OPEN, "--wayside-interface", "../x"], "--wayside-interface: '../x' is no interface"),
        ([*OPEN, "--train", ""], "--train: '' is no train's name"),
        ([*OPEN, "--ssid", "é" * 17], "has 34"),
        ([*OPEN, "--ssid", "a\nb"], "the SSID holds a line break"),
        ([*OPEN, "--ssid", "caf\udce9"], "the SSID is not UTF-8"),
        ([*OPEN, "--channels", "1,15"], "--channels: there is no channel 15"),
        ([*OPEN, "--channels", "auto"], "is no list of channels"),
        ([*OPEN, "--security", "wep"], "is not one of open, wpa2, wpa3"),
        ([*OPEN, "--subnets", "10.1.0.0/24"], "so give 2, not 1"),
        ([*OPEN, "--subnets", "10.1.0.0/24,10.0.0.0/8"], "10.1.0.0/24 overlaps 10.0.0.0/8"),
        ([*OPEN, "--subnets", "10.1.0.0/24,10.2.0.7/24"], "Write 10.2.0.0/24"),
        ([*OPEN, "--subnets", "10.1.0.0/24,10.2.0.0/29"], "is too small"),
        ([*OPEN, "--subnets", "10.1.0.0/24,127.0.0.0/24"], "that no host may have"),
        ([*OPEN, "--subnets", "10.1.0.0/24,192.168.1.0/24"], "route to 192.168.1.0/24 by wlp2s0"),
        ([*OPEN, "-o", "/dev/null/x"], "cannot make this folder"),
    ],
)
def test_bad_input_is_explained_and_nothing_is_written(options, words):
    assert words in init(*options, status=2)
    assert written() == {}


@pytest.mark.parametrize("password", [b"seven77", b"z" * 64, b"a\ttab in it", b"latin-1 \xe9"])
def test_a_bad_password_is_refused_and_not_shown(password):
    said = init(*SECURED, typed=password, status=2)
    assert "Error: --password-file: " in said
    assert password[:7].decode() not in said
    assert written() == {}


def test_without_radios_it_names_the_option(monkeypatch):
    monkeypatch.setattr(discovery, "this_host", host_with)
    assert "--radios is missing" in init(*OPEN, status=2)


def test_a_second_run_changes_nothing_and_another_folder_gets_another_key():
    init(*OPEN)
    before = written()
    assert "railhop-setup/train: it exists" in init(*SECURED, status=2)
    assert written() == before
    init(*OPEN, "-o", "second")
    assert len({path.read_text() for path in Path().rglob("t101.key")}) == 2


def test_a_disk_that_fills_half_way_leaves_only_what_was_there(monkeypatch, write):
    write("mine", "notes.txt")
    before, room = written(), iter([True] * 3)

    def fsync(_):
        if not next(room, False):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    assert "No space left" in init(*OPEN, "-o", ".", status=2)
    assert "No space left" in init(*OPEN, "-o", "new/deep", status=2)
    assert written() == before


def test_on_a_terminal_it_asks_for_what_is_left_out_and_again_after_a_bad_answer(monkeypatch):
    monkeypatch.setattr(questions, "has_terminal", lambda: True)
    typed = ["wlxb wlxa", "desk", "15", "36, 40", "", "short", PASSWORD, "", ""]
    said = init("--train", "t7", typed="\n".join(typed) + "\n")
    assert ("train's name" in said, said.count("Error: ")) == (False, 2)
    assert (config().train, config().wifi_channels) == ("t7", (36, 40))
    assert config().radios[0].interface == "wlxb"
    assert "--ssid is missing" in init("--yes", "-o", "unasked", status=2)


def test_it_runs_on_this_host_with_no_terminal_for_radios_that_are_elsewhere():
    """Nothing is replaced here: the host's own interfaces and routes are read."""

    def run(radios):
        command = [sys.executable, "-m", "railhop", "init", *OPEN, "--radios", radios]
        return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)

    assert "lo is no Wi-Fi interface" in run("lo,absent1").stderr
    assert "Warning: this host has no absent0" in run("absent0,absent1").stderr
    assert [radio.interface for radio in config().radios] == ["absent0", "absent1"]
