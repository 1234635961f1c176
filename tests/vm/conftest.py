import pytest

from testbed.lab import vm
from tests.vm.sharing.machine import Machine


@pytest.fixture(scope="session")
def machine(tmp_path_factory):
    machine = Machine(tmp_path_factory.mktemp("machine"))
    yield machine
    machine.close()


@pytest.fixture(autouse=True)
def shared_vm(request, machine, monkeypatch):
    """What a test runs in this process gets the shared VM. A subprocess boots its own."""
    if not request.node.get_closest_marker("own_vm"):
        monkeypatch.setattr(vm, "run", machine.run)
