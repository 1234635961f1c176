import json
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from railhop.cli import main

SHARED = Path(__file__).parents[2] / "shared"

# These run only inside the VM, where tests/vm/test_kernel.py starts them.
collect_ignore = ["vm/guest"]


# Beside a VM, an example can take longer than any deadline.
settings.register_profile("patient", deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("patient")


@pytest.fixture
def outside():
    """The path of a file of outside data. The test skips where it is absent."""

    def find(name):
        if not (SHARED / name).exists():
            pytest.skip(f"outside data: ../shared/{name} is not here")
        return SHARED / name

    return find


class Cli:
    def run(self, *arguments):
        return CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)

    def json(self, *arguments, status=0):
        done = self.run(*arguments, "--json")
        assert done.exit_code == status, done.output
        return json.loads(done.stdout)

    def refusal(self, *arguments):
        done = self.run(*arguments)
        assert (done.exit_code, done.stdout) == (2, ""), done.output
        return done.stderr


@pytest.fixture
def cli():
    return Cli()


@pytest.fixture
def write(tmp_path):
    """Writes text, bytes or YAML data to a file, and returns its path."""

    def write_file(content, name="file.yaml"):
        if not isinstance(content, str | bytes):
            content = yaml.safe_dump(content)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write_file


def pytest_collection_modifyitems(items):
    """The long tests go first, so that the short ones fill the time until the last has ended."""
    items.sort(key=lambda item: [not item.get_closest_marker(m) for m in ("own_vm", "vm", "slow")])


@pytest.fixture(autouse=True)
def own_state_directory(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path_factory.getbasetemp() / "state"))
