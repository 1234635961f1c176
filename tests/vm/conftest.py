from functools import partial

import pytest

from testbed.lab import run, vm
from tests.vm import release
from tests.vm.sharing.machine import Machine

OPTIONS = run.Options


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


@pytest.fixture(scope="session")
def release_0_1(tmp_path_factory):
    return release.unpack("0.1", tmp_path_factory.mktemp("release"))


@pytest.fixture
def second_hosts_from_0_2(tmp_path_factory, monkeypatch):
    folder = release.unpack("0.2", tmp_path_factory.mktemp("release"))
    sources = dict.fromkeys(("wayside-2", "train-1-cab-2"), folder)
    monkeypatch.setattr(run, "Options", partial(OPTIONS, sources=sources))


@pytest.fixture(scope="session")
def release_under_test(tmp_path_factory):
    """Its folder, or None for today's source."""
    number = release.UNDER_TEST
    return release.unpack(number, tmp_path_factory.mktemp("release")) if number else None


@pytest.fixture(autouse=True)
def daemons_under_test(release_under_test, monkeypatch):
    if release_under_test:
        sources = dict.fromkeys(("onboard", "wayside"), release_under_test)
        monkeypatch.setattr(run, "Options", partial(OPTIONS, sources=sources))
        monkeypatch.setenv("SOURCE", str(release_under_test))


@pytest.fixture
def from_0_1(request, monkeypatch):
    """Call it with the roles whose daemons the lab is to take from release 0.1."""

    def choose(*roles):
        sources = {role: request.getfixturevalue("release_0_1") for role in roles}
        monkeypatch.setattr(run, "Options", partial(OPTIONS, sources=sources))

    return (lambda *_: None) if release.UNDER_TEST else choose
