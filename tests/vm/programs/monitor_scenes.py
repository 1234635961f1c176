"""A train's application, and an operator who runs the monitor beside the ZC and maltreats it."""

import json
import os
import select
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from urllib.request import urlopen

OUT = Path(os.environ["RAILHOP_OUT"])
IS_UP, HAS_LEFT = OUT / "the-monitor-is-up", OUT / "the-trains-have-left"
DISK = Path("/run/monitors-disk")
CONFIG = f"""
waysides: [{{address: 10.200.0.11, name: first}}, {{address: 10.200.0.12, name: second}}]
key_file: {OUT}/wayside/monitor.key
history: {DISK}/history.sqlite
"""


def train():
    """Prints when each call left, and its round trip."""
    sock, calls = socket.socket(type=socket.SOCK_DGRAM), []

    def report(*_):
        print(json.dumps({"calls": calls}))
        os._exit(0)

    signal.signal(signal.SIGTERM, report)
    wait(IS_UP.exists, 30)
    HAS_LEFT.touch()
    print("leaving")
    while True:
        sock.sendto(len(calls).to_bytes(8).ljust(400), ("127.0.0.1", 7400))
        calls.append([sent_s := time.time(), None])
        while select.select([sock], [], [], max(sent_s + 0.05 - time.time(), 0))[0]:
            call = calls[int.from_bytes(sock.recv(9000)[:8])]
            call[1] = 1000 * (time.time() - call[0])


def wait(holds, seconds):
    deadline_s = time.time() + seconds
    while not holds() and time.time() < deadline_s:
        time.sleep(0.2)
    return bool(holds())


def get(route):
    with suppress(OSError), urlopen(f"http://127.0.0.1:7380/{route}", timeout=5) as answer:
        return answer.read().decode()
    return ""


def start_the_monitor():
    """With the priority that its unit gives."""
    command = "nice", "-n", "10", sys.executable, "-m", "railhop", "monitor", "-c", OUT / "m.yaml"
    monitor = subprocess.Popen(command, stdout=sys.stderr)
    assert wait(lambda: '"active"' in get("api/waysides"), 25)
    return monitor


def operator(asks_after_s):
    DISK.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", DISK], check=True)
    (OUT / "m.yaml").write_text(CONFIG)
    monitor, found = start_the_monitor(), {}
    get("")  # So that all is loaded before the trains leave.
    IS_UP.touch()
    wait(HAS_LEFT.exists, 30)
    left_s = time.time()
    monitor.send_signal(signal.SIGSTOP)
    time.sleep(2)
    monitor.kill()
    start_the_monitor()
    with suppress(OSError):
        (DISK / "filler").write_bytes(bytes(9 << 20))
    found["says that the disk is full"] = wait(lambda: "not being written" in get(""), 5)
    (DISK / "filler").unlink()
    found["maltreated_until_s"] = time.time()
    time.sleep(max(left_s + float(asks_after_s) - time.time(), 0))
    for route in ("trains", "waysides", "incidents", "fleet", "aps"):
        found[route] = json.loads(get(f"api/{route}"))
    history = sqlite3.connect(DISK / "history.sqlite")
    seconds = history.execute("SELECT time_s FROM seconds WHERE train = 'train-1'")
    found["seconds"] = [time_s for (time_s,) in seconds]
    (OUT / "monitor.json").write_text(json.dumps(found))


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
