"""Runs the tests in guest/ inside a VM, as root, on a kernel that has SCTP and hwsim."""

import sys
from pathlib import Path

import pytest

from testbed.lab import vm

pytestmark = pytest.mark.vm

GUEST = Path(__file__).parent / "guest"


@pytest.mark.parametrize(
    ("files", "systemd"),
    [(["test_link.py", "test_host.py"], False), (["test_service.py"], True)],
    ids=["link and host", "service"],
)
def test_in_the_guest(files, systemd, tmp_path):
    lines = []
    options = [
        "-q",
        "--confcutdir",
        str(GUEST),
        "-p",
        "no:cacheprovider",
        "--assert=plain",
        "--color=no",
        "--tb=short",
        "-l",
    ]
    there = ["env", "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1", sys.executable, "-m", "pytest", *options]
    status = vm.run(
        [*there, *(str(GUEST / file) for file in files)], tmp_path, lines.append, systemd
    )
    assert status == 0, "\n".join(lines)
    assert "passed" in lines[-1]
    assert "skipped" not in lines[-1]
