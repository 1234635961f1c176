"""Runs guest/test_desk.py, which follows docs/desk.md on a laptop that has NetworkManager."""

import re
import subprocess

import pytest

from testbed.lab.run import compile_source
from tests.vm import release
from tests.vm.test_kernel import run_in_guest

pytestmark = [pytest.mark.vm, pytest.mark.own_vm, pytest.mark.thorough]

LAPTOPS_PACKAGES = ("network-manager", "sudo")


def unpack(packages, folder):
    """Leaves a tar file of each, and of each dependency that this host lacks, for the VM alone."""
    asking = ["apt-get", "install", "--simulate", "--no-install-recommends", *packages]
    missing = re.findall(r"^Inst (\S+)", subprocess.check_output(asking, text=True), re.M)
    folder.mkdir()
    subprocess.run(["apt-get", "download", *{*packages, *missing}], cwd=folder, check=True)
    for deb in folder.glob("*.deb"):
        files = subprocess.check_output(["dpkg-deb", "--fsys-tarfile", deb])
        deb.with_suffix(".tar").write_bytes(files)


def test_the_desk(tmp_path):
    """The VM has no internet, so what the page downloads and builds is made ready here."""
    compile_source()
    unpack(LAPTOPS_PACKAGES, tmp_path / "debian")
    subprocess.run([release.ROOT / "packaging/build", tmp_path / "dist"], check=True)
    run_in_guest("test_desk.py", tmp_path, systemd=True)
