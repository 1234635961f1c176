"""The README's commands on a bare Debian 13, with its own Python, QEMU, hostapd and kernel."""

import json
import os
import re
from pathlib import Path

import pytest

from tests.lines import assert_all_answered
from tests.soak.debian_root import CHECKOUT, DebianRoot

pytestmark = [
    pytest.mark.soak,
    pytest.mark.xdist_group("debian-13"),
    pytest.mark.skipif(os.geteuid() != 0, reason="debootstrap and chroot need root"),
]


@pytest.fixture(scope="module")
def debian_13(tmp_path_factory):
    root = DebianRoot(tmp_path_factory.mktemp("debian-13"))
    try:
        root.bootstrap("trixie")
        root.copy_checkout(Path(__file__).parents[2])
        assert 'VERSION_ID="13"' in root.run("cat /etc/os-release")
        yield root
    finally:
        root.delete()


def test_the_root_cannot_change_the_hosts_kernel(debian_13):
    mounts = debian_13.run("findmnt --noheadings --output OPTIONS /proc/sys")
    assert mounts.startswith("ro,")


def test_the_package_builds_installs_and_runs(debian_13):
    debian_13.run("make deb && DEBIAN_FRONTEND=noninteractive apt-get install -y ./dist/*.deb")
    assert "python3 (>= 3.13)" in debian_13.run("dpkg-query -W -f '${Depends}' railhop")
    assert debian_13.run("dpkg --verify railhop && id -un railhop") == "railhop\n"
    # Away from the checkout, so that only the package's own files can be found.
    debian_13.run(
        "cd / && /opt/railhop/runtime/bin/python -c 'import onboard.daemon, wayside.daemon'"
    )
    assert_all_answered(json.loads(debian_13.run("cd / && railhop sim open-line --json")))


def test_the_quick_tests_pass(debian_13):
    summary = debian_13.run("make quick").splitlines()[-1]
    print(summary)
    assert re.search(r"\b[1-9]\d* passed", summary)


def test_the_demo_rides_on_that_releases_kernel(debian_13):
    print(debian_13.run("make demo")[-1500:])
    demo = debian_13.path(CHECKOUT) / "runs" / "demo"
    result = json.loads((demo / "trip.json").read_text())["result"]
    assert (result["messages"] > 100, result["lost"], result["late"]) == (True, 0, 0)
    assert result["routed_mbps"] > 1
    assert "answered once and in time" in (demo / "report.html").read_text()
    assert list(debian_13.path("/root/.cache/railhop").glob("*/lib/modules/6.12.*"))
