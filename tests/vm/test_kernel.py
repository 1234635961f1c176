"""Runs the tests in guest/ inside a VM, as root, on a kernel that has SCTP and hwsim.

GUEST_OPTIONS is passed to pytest there, as in `-x -k roam`.
"""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from testbed.lab import vm
from tests.vm import release

pytestmark = pytest.mark.vm

GUEST = Path(__file__).parent / "guest"


def run_in_guest(file, folder, **how):
    lines = []
    environment = [f"SOURCE={os.environ['SOURCE']}"] if release.UNDER_TEST else []
    options = f"-q --confcutdir {GUEST} -p no:cacheprovider --assert=plain --color=no --tb=short -l"
    pytest_there = [
        "env",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1",
        *environment,
        sys.executable,
        "-m",
        "pytest",
    ]
    options += f" {os.environ.get('GUEST_OPTIONS', '')}"

    def on_line(line):
        lines.append(line)
        print(line, flush=True)

    status = vm.run(
        [*pytest_there, *shlex.split(options), str(GUEST / file)], folder, on_line, **how
    )
    assert status == 0
    assert "passed" in lines[-1]
    assert "skipped" not in lines[-1]


def test_the_link(tmp_path):
    run_in_guest("test_link.py", tmp_path)


def test_a_flood(tmp_path):
    run_in_guest("test_flood.py", tmp_path)


def test_the_drivers(tmp_path):
    run_in_guest("test_drivers.py", tmp_path)


def test_the_check(tmp_path):
    run_in_guest("test_check.py", tmp_path)


def test_the_wifi_class(tmp_path):
    run_in_guest("test_wifi_class.py", tmp_path)


def test_the_daemons(tmp_path):
    run_in_guest("test_daemons.py", tmp_path)


@pytest.mark.own_vm
def test_the_host(tmp_path):
    run_in_guest("test_host.py", tmp_path)


@pytest.mark.own_vm
def test_the_hardships(tmp_path):
    """Only the VM's first network namespace may size the conntrack table."""
    run_in_guest("test_hardships.py", tmp_path)


@pytest.mark.own_vm
@pytest.mark.thorough
def test_the_package(tmp_path):
    """With pysctp compiled, as where it has no wheel. Every other test has the wheel."""
    subprocess.run(["env", "PYSCTP=source", release.ROOT / "packaging/build", tmp_path], check=True)
    run_in_guest("test_package.py", tmp_path, systemd=True)
