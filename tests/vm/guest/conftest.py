import pytest

from testbed.lab.guest import processes


@pytest.fixture(scope="session", autouse=True)
def kernel():
    processes.keep_clock_steady()
    processes.run("modprobe", "-a", "sctp", "mac80211_hwsim")
