import subprocess
import threading
import time

import pytest


@pytest.fixture(scope="session", autouse=True)
def kernel():
    """Short naps keep the clock from leaping while a program waits for the host's disk."""

    def nap():
        while True:
            time.sleep(0.005)

    threading.Thread(target=nap, daemon=True).start()
    subprocess.run(["modprobe", "-a", "sctp", "mac80211_hwsim"], check=True)
