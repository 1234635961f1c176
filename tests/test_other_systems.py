"""Set-up and the package's build on a system that has no apt and no dpkg."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BASICS = "cat", "cksum", "dirname", "grep", "id", "mkdir", "sed"
PROGRAMS = (
    *("hostapd", "ip", "iw", "keepalived", "modprobe", "openssl", "qemu-system-x86_64"),
    *("sysctl", "systemd-networkd", "tcpdump", "wpa_supplicant"),
)


class System:
    """It has only the programs in one folder, and a checkout whose Python packages are there."""

    def __init__(self, folder):
        self.programs, self.firmware = folder / "bin", folder / "firmware"
        self.checkout, self.cache = folder / "railhop", folder / "cache"
        for name in ("scripts", "packaging"):
            shutil.copytree(ROOT / name, self.checkout / name)
        for each in (self.programs, self.firmware, self.checkout / ".venv" / "bin"):
            each.mkdir(parents=True)
        for name in BASICS:
            (self.programs / name).symlink_to(shutil.which(name))
        for name in PROGRAMS:  # Set-up looks for these, and runs none.
            (self.programs / name).symlink_to(shutil.which("false"))
        (self.firmware / "regulatory.db.zst").touch()
        for name in ("pyproject.toml", "constraints.txt"):
            shutil.copy(ROOT / name, self.checkout)
        python = self.checkout / ".venv" / "bin" / "python"
        python.write_text(f'#!/bin/sh\nexec {sys.executable} "$@"\n')
        python.chmod(0o755)
        marking = "pwd | cat - pyproject.toml constraints.txt | cksum >.venv/installed"
        subprocess.run(marking, shell=True, cwd=self.checkout, check=True)

    def run(self, *command, python=sys.executable):
        environment = {
            "PATH": self.programs,
            "SYSTEM_PATH": self.programs,
            "FIRMWARE": self.firmware,
            "XDG_CACHE_HOME": self.cache,
            "PYTHON": python,
            "PYTHONPATH": os.environ.get("PYTHONPATH", ROOT),
        }
        return subprocess.run(
            command, cwd=self.checkout, env=environment, capture_output=True, text=True
        )


@pytest.fixture
def system(tmp_path):
    return System(tmp_path)


def lacks_in(done):
    assert done.returncode == 1
    assert "This system has no apt" in done.stderr
    return dict(line.strip().split(": ") for line in done.stderr.splitlines() if line[0] == " ")


def test_setup_names_all_that_is_missing_and_nothing_else(system):
    for name in ("hostapd", "qemu-system-x86_64"):
        (system.programs / name).unlink()
    (system.firmware / "regulatory.db.zst").unlink()
    assert lacks_in(system.run("scripts/setup", "iperf3", "build-essential")) == {
        "hostapd": "the program hostapd",
        "qemu-system-x86": "the program qemu-system-x86_64",
        "wireless-regdb": "the firmware file regulatory.db",
        "iperf3": "the program iperf3",
        "build-essential": "a C compiler, as the program cc",
    }


def test_setup_names_a_missing_python(system):
    lacks = lacks_in(system.run("scripts/setup", python="/no/python3"))
    assert "Python 3.11 or later with venv, as /no/python3" in lacks["python3-venv"]


def test_setup_goes_on_when_all_is_there_and_says_how_to_get_the_labs_kernel(system):
    done = system.run("scripts/setup")
    assert done.returncode == 0, done.stderr
    assert "Set-up is done" in done.stdout
    assert "no apt to fetch it with. Run `make setup` on Debian, and copy" in done.stderr


def test_the_package_says_where_it_can_be_built(system):
    done = system.run("packaging/build", "dist")
    assert done.returncode == 1
    assert "no apt and dpkg to build it with" in done.stderr
    assert not (system.checkout / "dist").exists()
