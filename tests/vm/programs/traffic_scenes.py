"""Kinds of traffic, staged from the train's controller: `traffic_scenes.py NAME ARGUMENT...`.

What a scene returns is printed as JSON, on the last line.
"""

import json
import signal
import socket
import subprocess
import sys
import threading
import time

from routed_scenes import CONTROLLER, ZCS, arrivals, udp
from stage import SO_RCVBUFFORCE, Application, at, depart, sh, wait_for_both_paths


def irtt(seconds, *ports):
    """One session to each port, all at once. irtt calls a reply late if a later one came first."""
    with at("zc"):
        binds = ",".join(f"{ZCS[0]}:{port}" for port in ports)
        server = subprocess.Popen(["irtt", "server", "-i0", "-b", binds], stdout=subprocess.DEVNULL)
    sh(f"irtt client -Q -n {ZCS[0]}:{ports[0]}")  # So that both are loaded.
    wait_for_both_paths()
    depart()
    options = f"client -Q -o - -i 10ms -l 200 --timer=simple --wait=1s -d {seconds}s".split()
    clients = {
        port: subprocess.Popen(["irtt", *options, f"{ZCS[0]}:{port}"], stdout=subprocess.PIPE)
        for port in ports
    }
    found = {port: json.loads(each.communicate()[0])["stats"] for port, each in clients.items()}
    server.kill()
    keys = "packets_sent", "packets_received", "late_packets", "duplicates"
    return {port: {key: stats[key] for key in keys} for port, stats in found.items()}


def burst(packets):
    """Beside a regular stream, first from the train and then from the wayside."""
    regular, controller, zc = (
        Application((ZCS[0], 7400)),
        udp(None, CONTROLLER, 7500),
        udp("zc", ZCS[1], 7500),
    )
    for sock in (controller, zc):
        sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)

    def send_bursts():
        for sender, receiver in ((controller, zc), (zc, controller)):
            time.sleep(1)
            for _ in range(int(packets)):
                sender.sendto(bytes(400), receiver.getsockname())

    wait_for_both_paths()
    depart()
    threading.Thread(target=send_bursts).start()
    regular.send("regular", 3.5)
    return regular.results() | {"came": [len(arrivals(sock, 0)) for sock in (zc, controller)]}


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # It ends by itself, in the trip's aftermath.
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
