"""Traffic through faults, from the train's controller: `redundant_scenes.py SECONDS AT_S...`.

The controller calls one ZC and the other ZC calls it, each 20 times a second, beside a download.
Just before each AT_S, it asks whether every standby is ready. The last line printed is JSON.
"""

import json
import os
import select
import signal
import socket
import sys
import threading
import time
from contextlib import suppress

from routed_scenes import CONTROLLER, ZCS, udp
from stage import at, depart

BEAT_S = 0.025
PIECE_BYTES, PIECE_EVERY_S = 4000, 0.25
PAIRS = {"wayside": ("wayside", "wayside-2"), "onboard": ("train-1", "train-1-cab-2")}


def piece(number):
    return number.to_bytes(4) * (PIECE_BYTES // 4)


class Download:
    """One TCP connection, from before the first fault until after the last."""

    def __init__(self, seconds):
        self.pieces, self.came_s, self.is_right = round(seconds / PIECE_EVERY_S), [], True
        with at("zc"):
            door = socket.create_server((ZCS[0], 80))
        self.socket = socket.create_connection((ZCS[0], 80), 10)
        self.socket.settimeout(None)
        self.sender = door.accept()[0]

    def start(self):
        for work in (self.send, self.receive):
            threading.Thread(target=work, daemon=True).start()

    def send(self):
        start_s = time.monotonic()
        for number in range(self.pieces):
            self.sender.sendall(piece(number))
            time.sleep(max(start_s + (number + 1) * PIECE_EVERY_S - time.monotonic(), 0))

    def receive(self):
        while data := self.socket.recv(PIECE_BYTES, socket.MSG_WAITALL):
            self.is_right &= data == piece(len(self.came_s))
            self.came_s.append(time.time())


def status(host, role):
    with at(host), socket.socket(socket.AF_UNIX) as sock, suppress(OSError):
        sock.settimeout(0.2)
        sock.connect(f"\0railhop-{role}")
        return json.load(sock.makefile())
    return {}


def standing():
    """For each pair that the line has: the active host, or None if the standby is not ready."""
    found = {}
    for role, hosts in PAIRS.items():
        if os.path.exists(f"/run/netns/{hosts[1]}"):
            pair = status(hosts[0], role).get("pair", {})
            found[role] = hosts[not pair["active"]] if pair.get("standby_ready") else None
    return found


def watch(start_s, moments_s, found):
    for at_s in moments_s:
        time.sleep(max(start_s + at_s - time.time(), 0))
        found.append(standing())


def main(seconds, *moments_s):
    controller, zcs = udp(None, CONTROLLER), [udp("zc", address) for address in ZCS]
    callers = {"down": (zcs[1], CONTROLLER), "up": (controller, ZCS[0])}
    calls, before, download = [], [], Download(seconds)
    standing()  # So that its modules are loaded.
    depart()
    start_s = time.time()
    download.start()
    threading.Thread(target=watch, args=(start_s, moments_s, before), daemon=True).start()
    for beat in range(round((seconds + 1) / BEAT_S)):
        if beat * BEAT_S < seconds:
            way = ("down", "up")[beat % 2]
            calls.append({"way": way, "sent_s": time.time(), "delivered": 0, "answers_s": []})
            callers[way][0].sendto(beat.to_bytes(4).ljust(400), (callers[way][1], 7400))
        while (left_s := start_s + (beat + 1) * BEAT_S - time.time()) > 0:
            for sock in select.select([controller, *zcs], [], [], left_s)[0]:
                payload, peer = sock.recvfrom(1000)
                call = calls[int.from_bytes(payload[:4])]
                if sock is callers[call["way"]][0]:
                    call["answers_s"].append(time.time())
                else:
                    call["delivered"] += 1
                    sock.sendto(payload, peer)
    is_whole = download.is_right and len(download.came_s) == download.pieces
    if not is_whole:
        print("the download's pieces came at", [round(s - start_s, 2) for s in download.came_s])
    return {"calls": calls, "standing": [*before, standing()], "download is whole": is_whole}


if __name__ == "__main__":
    os.nice(-10)  # As the daemons are. It stands for hosts that have CPUs of their own.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # It ends by itself, in the trip's aftermath.
    print(json.dumps(main(*map(float, sys.argv[1:]))))
