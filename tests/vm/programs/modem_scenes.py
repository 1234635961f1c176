"""What can happen at the wayside's port for modems: `modem_scenes.py NAME`.

What a scene returns is printed as JSON, on the last line.
"""

import base64
import hashlib
import json
import os
import select
import socket
import sys
import time
from pathlib import Path

from stage import Application, at, depart, pid_of, sh, status

PORT = "198.51.100.1", 7310
JUNK_A_SECOND, JUNK_S = 2000, 8


def overheard(seconds):
    """The modem's datagrams, by whether they go up, and where the carrier finds the modem."""
    with socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(3)) as sock:
        sock.bind(("wwan0", 0))
        found, end_s = {True: [], False: []}, time.monotonic() + seconds
        while select.select([sock], [], [], max(end_s - time.monotonic(), 0))[0]:
            packet = sock.recv(9999)
            found[socket.inet_ntoa(packet[16:20]) == PORT[0]].append(packet)
    first = found[True][0]
    modem = socket.inet_ntoa(first[12:16]), int.from_bytes(first[20:22])
    return {is_up: [each[28:] for each in packets] for is_up, packets in found.items()}, modem


def stranger():
    with at("carrier"):
        return socket.socket(socket.AF_INET, socket.SOCK_DGRAM)


def altered(datagram):
    return datagram[:-1] + bytes([datagram[-1] ^ 1])


def tampering():
    """Each end is sent its own peer's datagram again, that altered, and one of its own."""
    depart()
    (datagrams, modem), sock = overheard(2.5), stranger()
    up, down = datagrams[True][0], datagrams[False][-1]
    for target, true, own in ((PORT, up, down), (modem, down, up)):
        for datagram in (true, altered(true), own):
            sock.sendto(datagram, target)
    answered = bool(select.select([sock], [], [], 0.5)[0])
    counts = {role: status(role)["counts"] for role in ("onboard", "wayside")}
    return {
        "answered": answered,
        "counts": {
            role: [each.get("replayed"), each.get("forged")] for role, each in counts.items()
        },
    }


def memory_kb():
    text = Path(f"/proc/{pid_of('wayside')}/status").read_text()
    return int(text.partition("VmRSS:")[2].split()[0])


def forged_opening(key_id):
    """It names the train and its key, which anyone on the way can read."""
    nonce = os.urandom(16)
    return nonce[:8] + b"\xa1" + nonce + b"\x07train-1" + key_id + b"wire\2\0\0\0" + os.urandom(48)


def flood(sock, junk):
    start_s = time.monotonic()
    for number, datagram in enumerate(junk):
        time.sleep(max(start_s + number / JUNK_A_SECOND - time.monotonic(), 0))
        sock.sendto(datagram, PORT)


def junk(key_id):
    """A third is random, a third is forged openings, and a third has a true connection's id."""
    true, sock, app = overheard(2.5)[0][True][0], stranger(), Application()
    makers = [
        lambda: os.urandom(os.urandom(1)[0] * 5),
        lambda: forged_opening(key_id),
        lambda: true[:9] + os.urandom(400),
    ]
    datagrams = [makers[number % 3]() for number in range(JUNK_A_SECOND * JUNK_S)]
    depart()
    if (child := os.fork()) == 0:
        flood(sock, datagrams)
        os._exit(0)
    app.send("warm", 1)
    before_kb = memory_kb()
    app.send("junk", JUNK_S - 1)
    os.waitpid(child, 0)
    counts = status("wayside")["counts"]
    return app.results() | {
        "grew_kb": memory_kb() - before_kb,
        "counted": counts["forged"] + counts["unknown connection"],
        "answered": bool(select.select([sock], [], [], 0)[0]),
    }


def flooding():
    key = json.loads(Path(os.environ["RAILHOP_OUT"], "train-1", "train.key").read_text())
    secret = base64.b64decode(key["secrets"][0])
    return junk(hashlib.sha256(b"railhop key id" + secret).digest()[:8])


def checking():
    config = Path(os.environ["RAILHOP_OUT"], "train-1", "onboard.yaml")
    checked = sh(f"{sys.executable} -m railhop check {config} --link --json || true")
    depart()
    return {"check": json.loads(checked)["modems"], "status": status()["modems"]}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]]()), flush=True)
