"""Runs the tests in guest/ inside one VM, as root, on a kernel that has SCTP and hwsim."""

import sys
from pathlib import Path

import pytest

from testbed.lab import vm

pytestmark = pytest.mark.vm


@pytest.mark.parametrize(
    "file", sorted(Path(__file__).parent.glob("guest/test_*.py")), ids=lambda f: f.stem
)
def test_in_the_guest(file, tmp_path):
    lines = []
    options = ["-q", "--confcutdir", str(file.parent), "-p", "no:cacheprovider", "--assert=plain"]
    pytest_there = ["env", "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1", sys.executable, "-m", "pytest"]
    status = vm.run([*pytest_there, *options, "--showlocals", str(file)], tmp_path, lines.append)
    assert status == 0, "\n".join(lines)
    assert "passed" in lines[-1]
    assert "skipped" not in lines[-1]
