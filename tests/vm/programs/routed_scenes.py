"""Routed traffic, staged from the train's controller: `routed_scenes.py NAME ARGUMENT...`.

What a scene returns is printed as JSON, on the last line.
"""

import hashlib
import http.server
import json
import os
import select
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from stage import Application, at, depart, pid_of, sh, status, wait_for_both_paths

CONTROLLER, ZCS = "10.100.1.2", ("10.200.0.2", "10.200.0.3")
OUT = Path(os.environ["RAILHOP_OUT"])


def udp(host, address, port=7400):
    with at(host):
        sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_TRANSPARENT, 1)  # It may be anyone's address.
    sock.bind((address, port))
    return sock


def arrivals(sock, wait_s=0.3):
    found = []
    while select.select([sock], [], [], wait_s)[0]:
        found.append(sock.recvfrom(65536))
    return found


def serve(host, content):
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

        def log_message(self, *_):
            pass

    with at(host):
        server = http.server.socketserver.TCPServer(("0.0.0.0", 80), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return hashlib.md5(content).hexdigest()


def conversation(seconds):
    """The second ZC speaks first, and calls as often as the controller calls the first."""
    controller, zcs = udp(None, CONTROLLER), [udp("zc", address) for address in ZCS]
    callers = {b"down": (zcs[1], CONTROLLER), b"up": (controller, ZCS[0])}
    calls, peers = {}, set()
    depart()
    start_s, began_s = time.monotonic(), time.time()
    for beat in range(round((float(seconds) + 0.6) / 0.025)):
        way = (b"down", b"up")[beat % 2]
        if beat * 0.025 < float(seconds):
            call = b"%s %d" % (way, beat)
            calls[call] = {"way": way.decode(), "sent_s": time.monotonic() - start_s, "ms": []}
            callers[way][0].sendto(call.ljust(400), (callers[way][1], 7400))
        while (left_s := start_s + (beat + 1) * 0.025 - time.monotonic()) > 0:
            for sock in select.select([controller, *zcs], [], [], left_s)[0]:
                payload, peer = sock.recvfrom(1000)
                peers.add(f"{sock.getsockname()[0]} hears {peer[0]}:{peer[1]}")
                call = calls[payload.strip()]
                if sock is callers[call["way"].encode()][0]:
                    call["ms"].append(1000 * (time.monotonic() - start_s - call["sent_s"]))
                else:
                    sock.sendto(payload, peer)
    for sock in (controller, *zcs):
        sock.close()
    found = {"began_s": began_s, "calls": list(calls.values()), "peers": sorted(peers)}
    return found | {"at the end": both_kinds()}


def beside_a_busy_program():
    """Round trips in ms. Each begins 3 ms after the last has ended."""
    controller, zc, found_ms = udp(None, CONTROLLER), udp("zc", ZCS[0]), []
    busy = subprocess.Popen(["sh", "-c", "while :; do :; done"])
    os.nice(-10)  # As the daemons are, so that this program waits for the CPU no more than they.
    end_s = time.monotonic() + 3
    while (sent_s := time.monotonic()) < end_s:
        for sender, receiver in ((controller, zc), (zc, controller)):
            sender.sendto(bytes(400), receiver.getsockname())
            receiver.settimeout(1)
            receiver.recv(400)
        found_ms.append(1000 * (time.monotonic() - sent_s))
        time.sleep(0.003)
    busy.kill()
    return {"round trips": found_ms}


def tools():
    found, content = {}, os.urandom(200_000)
    for here, there, address in ((None, "zc", ZCS[0]), ("zc", None, CONTROLLER)):
        digest = serve(there, content)
        with at(there):
            server = subprocess.Popen(["iperf3", "-s1", "--forceflush"], stdout=subprocess.PIPE)
        server.stdout.readline()
        speed = json.loads(sh(f"iperf3 -J -n 300k -c {address}", here))
        found[address] = {
            "pings": sh(f"ping -qc 2 -i 0.1 -s 3000 {address}", here).count(" 2 received"),
            "curl": sh(f"curl -sm 20 {address} | md5sum", here).startswith(digest),
            "segment": speed["start"]["tcp_mss_default"],
            "iperf3": speed["end"]["sum_received"]["bytes"],
        }
    found["from the PC"] = sh(f"ping -qc 1 {ZCS[0]}", "train-1").count(" 1 received")
    found["from the wayside"] = sh(f"ping -qc 1 {CONTROLLER}", "wayside").count(" 1 received")
    return found | fragments()


def fragments():
    controller, zc, sizes = udp(None, CONTROLLER), udp("zc", ZCS[0]), []
    before = status()["routing"]
    for sender, receiver in ((controller, zc), (zc, controller)):
        sender.sendto(bytes(5000), receiver.getsockname())
        sizes += [len(payload) for payload, _ in arrivals(receiver)]
    after = status()["routing"]
    packets = [after[key] - before[key] for key in after if key.startswith("control")]
    return {"long datagrams": sizes, "as control packets": packets}


def transfer(way, megabytes, seconds, pace="1g"):
    """Beside control. The pace is in bytes a second."""
    here, there, address = (None, "zc", ZCS[0]) if way == "down" else ("zc", None, CONTROLLER)
    digest = serve(there, os.urandom(int(float(megabytes) * 1e6)))
    sh(f"curl -sm 20 {address} | head -c 1 | md5sum", here)  # So that both are loaded.
    app = Application((ZCS[0], 7400))
    depart()
    with at(here):
        curl = subprocess.Popen(
            f"curl -sm {seconds} --limit-rate {pace} -w '%{{stderr}}%{{time_total}}' {address}"
            " | md5sum",
            shell=True,
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
    app.send("beside", float(seconds))
    checksum, took_s = curl.communicate()
    return {"is whole": checksum.startswith(digest), "took_s": float(took_s)}


def trespass():
    """With two trains. What gets through, and what the wayside counts."""
    if CONTROLLER not in sh("ip address"):
        return {}
    time.sleep(1)
    ports = (7400, 9000)  # Control, and the rest.
    zc, other = ([udp(*end, port) for port in ports] for end in (("zc", ZCS[0]), OTHER))
    on_the_radio = udp("train-1", "10.100.2.77")
    sh("ip route add 10.200.0.3 via 10.1.0.1; ip route add 10.100.2.2 via 10.1.0.1", "train-1")
    sh("ip route add 10.100.2.3 dev railhop-wg", "train-1")
    sh("ip route add 10.100.1.0/24 dev railhop-wg", "train-2")
    sh("ip address add 10.100.2.3/24 dev eth0", "controller-2")
    tries = {
        "its own source": (udp(None, CONTROLLER, 0), ZCS[0], zc),
        "another's source": (udp(None, "10.100.2.2", 0), ZCS[0], zc),
        "to another train": (udp(None, CONTROLLER, 0), "10.100.2.3", other),
        "past the tunnels to a train": (udp("train-1", "10.1.0.11", 0), "10.100.2.2", other),
        "past the tunnels as a train": (
            on_the_radio,
            ZCS[1],
            [udp("zc", ZCS[1], p) for p in ports],
        ),
    }
    found = {}
    for name, (sender, address, receivers) in tries.items():
        before = status("wayside")["counts"]
        for port in ports:
            sender.sendto(b"hello", (address, port))
        through = [len(arrivals(receiver, 0.8)) for receiver in receivers]
        after = status("wayside")["counts"]
        wrong = {fate: n - before.get(fate, 0) for fate, n in after.items() if "wrong" in fate}
        found[name] = through, {fate: n for fate, n in wrong.items() if n}
    config = OUT / "wayside" / "wayside.yaml"
    config.write_text(
        config.read_text().replace("routing:\n", "routing:\n  between_trains: true\n")
    )
    os.kill(pid_of("wayside"), signal.SIGHUP)
    time.sleep(1)
    tries["to another train"][0].sendto(b"hello", ("10.100.2.3", 9000))
    return found | {"once allowed": len(arrivals(other[1]))}


OTHER = "controller-2", "0.0.0.0"


def both_kinds():
    """Whether control, and the rest, get there and back."""
    found = []
    for port in (7400, 9000):
        with udp(None, CONTROLLER, port) as controller, udp("zc", ZCS[1], port) as zc:
            controller.sendto(b"hello", zc.getsockname())
            for payload, sender in arrivals(zc, 0.2):
                zc.sendto(payload, sender)
            found.append(len(arrivals(controller, 0.2)))
    return found


def secrecy():
    secret, captured = b"for the cameras alone. ", bytearray()
    with at("train-1"):
        radios = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3))
    radios.setsockopt(socket.SOL_SOCKET, 33, 8 << 20)
    serve("zc", secret * 2000)
    came = sh(f"curl -sm 10 {ZCS[0]}").count(secret.decode())
    on_the_ethernet = 0
    for frame, (device, *_) in arrivals(radios, 0):
        if device in ("front", "rear"):
            captured += frame
        on_the_ethernet += device == "ethernet" and secret in frame
    return {"came": came, "aired": len(captured), "read": [secret in captured, on_the_ethernet > 0]}


def upkeep():
    """What operators do to a running pair of daemons."""
    found = {"at first": both_kinds()} | secrecy()
    for host in ("train-1", "wayside"):
        sh("nft flush ruleset", host)
    time.sleep(1.7)
    found["flushed"] = both_kinds(), fragments()["as control packets"]
    sh("ip address flush dev ethernet; ip address add 10.100.1.1/24 dev ethernet", "train-1")
    time.sleep(1.7)
    found["readdressed"] = both_kinds()
    train_key, its_copy = OUT / "train-1/train.key", OUT / "wayside/keys/train-1.key"
    old = json.loads(train_key.read_text())
    for path, role in ((its_copy, "wayside"), (train_key, "onboard")):
        path.write_text(json.dumps(old | {"secrets": ["A" * 43 + "="]}))
        os.kill(pid_of(role), signal.SIGHUP)
        time.sleep(1)
        found[f"a new key for the {role}"] = both_kinds()
    time.clock_settime(time.CLOCK_REALTIME, time.time() - 1.5)
    time.sleep(2.5)  # The medium keeps to that clock, and waits for it to catch up.
    found["the clock set back"] = both_kinds()
    return found


def rules():
    """Which of the ZC's packets other rules make control, and what a stall does to control."""
    config = OUT / "wayside" / "wayside.yaml"
    more = "  - {dscp: 46}\n  - {protocol: icmp}\n  - {port: 8000, last_port: 8009}\n"
    config.write_text(config.read_text().replace("  control:\n", f"  control:\n{more}"))
    os.kill(pid_of("wayside"), signal.SIGHUP)
    time.sleep(0.5)
    found = {}
    for name, (source, port, tos) in {
        "in the range": (9000, 8009, 0),
        "from the range": (8000, 9000, 0),
        "past the range": (9000, 8010, 0),
        "marked": (9000, 9000, 46 << 2),
    }.items():
        with udp("zc", ZCS[0], source) as zc, udp(None, CONTROLLER, port) as controller:
            before = status()["routing"]["control_packets_received"]
            zc.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, tos)
            zc.sendto(b"hello", controller.getsockname())
            came = len(arrivals(controller, 0.1))
            found[name] = came, status()["routing"]["control_packets_received"] - before
    controller, zc, daemon = udp(None, CONTROLLER), udp("zc", ZCS[0]), pid_of("onboard")
    for stall_s in (0.2, 0.8):
        os.kill(daemon, signal.SIGSTOP)
        controller.sendto(b"hello", zc.getsockname())
        time.sleep(stall_s)
        os.kill(daemon, signal.SIGCONT)
        found[f"after {stall_s} s"] = len(arrivals(zc)), status()["counts"].get("stale", 0) > 0
    return found


def follow():
    """Which radio the rest comes down by, after the leading one has failed in mid-stream."""
    wait_for_both_paths()
    controller, zc = udp(None, CONTROLLER, 9000), udp("zc", ZCS[0], 9000)
    [leading] = [radio["interface"] for radio in status()["radios"] if radio["path"] == "carrying"]
    arrived_s = []
    for number in range(200):
        if number == 50:
            threading.Thread(target=sh, args=(f"ip link set {leading} down", "train-1")).start()
        with suppress(OSError):
            zc.sendto(struct.pack("i", number), controller.getsockname())
        time.sleep(0.01)
        arrived_s += [number / 100 for _ in arrivals(controller, 0)]
    return {"arrived_s": arrived_s}


def through_the_other_cab():
    """Both kinds of traffic, while the active cab's own radios are down."""
    wait_for_both_paths()
    time.sleep(1)  # For the partner's radios, and for WireGuard's handshake.
    found = {"radios": [radio["name"] for radio in status()["radios"]], "before": both_kinds()}
    sh("ip link set front down; ip link set rear down", "train-1")
    time.sleep(0.3)
    found |= {"with no radio": both_kinds(), "is active": status()["pair"]["active"]}
    sh("ip link set front up; ip link set rear up", "train-1")
    wait_for_both_paths()
    sh("ip link set front down; ip link set rear down", "train-1-cab-2")
    time.sleep(0.3)
    return found | {"afterwards": both_kinds()}


def troubles():
    app = Application()
    with at("train-1"):
        app.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    app.send("by the port", 1)
    wayside = status("wayside")["trains"][0].get("troubles", [])
    found = {"troubles": status().get("troubles", []) + wayside, "routed": both_kinds()}
    return found | app.results()


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # It ends by itself, in the trip's aftermath.
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
