"""Kinds of traffic, staged from the train's controller: `traffic_scenes.py NAME ARGUMENT...`.

What a scene returns is printed as JSON, on the last line.
"""

import json
import re
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from itertools import product
from pathlib import Path

from routed_scenes import CONTROLLER, ZCS, arrivals, udp
from stage import SO_RCVBUFFORCE, Application, at, depart, sh, status, wait_for_both_paths

UP_GROUP, DOWN_GROUP, UNLISTED_GROUP = "239.1.1.1", "239.2.0.7", "239.9.9.9"
CONTROL_PORT, OTHER_PORT = 7400, 9000
EF, AF41 = 46, 34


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


def member(host, group, port):
    sock = udp(host, group, port)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(group) + bytes(4))
    sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)
    return sock


def groups_and_classes():
    """With two trains, which each run this."""
    if CONTROLLER not in sh("ip address"):
        return {}
    wait_for_both_paths()
    time.sleep(1)  # For WireGuard's handshakes.
    return {"groups": groups(), "unrouted": unrouted(), "classes": classes()}


def groups():
    """The sizes that each member gets, and how many packets the first train has had as control."""
    found, sizes = {}, (100, 1472, 5000)
    ways = {
        "up": (udp(None, CONTROLLER, 0), UP_GROUP, ["zc"]),
        "down": (udp("zc", ZCS[0], 0), DOWN_GROUP, [None, "controller-2"]),
    }
    for (way, (sender, group, hosts)), port in product(ways.items(), (CONTROL_PORT, OTHER_PORT)):
        members, before = [member(host, group, port) for host in hosts], control_packets()
        for size in sizes:
            sender.sendto(bytes(size), (group, port))
        came = [sorted(len(payload) for payload, _ in arrivals(each, 0.1)) for each in members]
        found[f"{way} {port}"] = came, control_packets() > before
    return found


def control_packets():
    routing = status()["routing"]
    return routing["control_packets_sent"] + routing["control_packets_received"]


def unrouted():
    for host, source, address in ((None, CONTROLLER, "10.9.9.9"), ("zc", ZCS[0], "10.8.8.8")):
        for destination in (UNLISTED_GROUP, address):
            udp(host, source, 0).sendto(b"hello", (destination, OTHER_PORT))
    time.sleep(1.7)
    ends = status("onboard"), status("wayside")
    return [(end["counts"], end["routing"]["no_route_to"]) for end in ends]


def classes():
    """By way and by the packets' DSCP: how many of 30 came, their marks, and the outer marks."""
    found, controller, zc = {}, udp(None, CONTROLLER, OTHER_PORT), udp("zc", ZCS[0], OTHER_PORT)
    with at("train-1"):
        radios = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(3))
    radios.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)
    ways = {"up": (controller, zc), "down": (zc, controller)}
    for (way, (sender, receiver)), dscp in product(ways.items(), (EF, AF41, 0)):
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, dscp << 2)
        receiver.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
        for _ in range(30):
            sender.sendto(bytes(1000), receiver.getsockname())
        marks = []
        while select.select([receiver], [], [], 0.1)[0]:
            marks.append(receiver.recvmsg(1000, 64)[1][0][2][0])
        outer = {
            packet[1]
            for packet, (device, *_) in arrivals(radios, 0)
            if device in ("front", "rear") and packet[9] == 17 and len(packet) > 1000
        }
        found[f"{way} {dscp}"] = len(marks), sorted(set(marks)), sorted(outer)
    return found


def streams(seconds, *kinds):
    """One-way streams of 20 packets a second in each direction. Returns the numbers that came."""
    ends = {kind: STREAMS[kind]() for kind in kinds}
    wait_for_both_paths()
    depart()
    time.sleep(0.5)
    start_s, count = time.monotonic(), round(float(seconds) / 0.05)
    for number in range(count):
        for turn in (0, 1):
            time.sleep(max(start_s + 0.05 * (number + turn / 2) - time.monotonic(), 0))
            for sender, receiver in (each[turn] for each in ends.values()):
                sender.sendto(b"%d %d" % (turn, number), receiver.getsockname())
    time.sleep(0.6)
    came = {
        kind: [[int(data[2:]) for data, _ in arrivals(receiver, 0)] for _, receiver in both_ways]
        for kind, both_ways in ends.items()
    }
    return came | {"sent": count}


def unicast_ends():
    controller, zc = udp(None, CONTROLLER), udp("zc", ZCS[0])
    return (controller, zc), (zc, controller)


def multicast_ends():
    return (
        (udp(None, CONTROLLER, 0), member("zc", UP_GROUP, CONTROL_PORT)),
        (udp("zc", ZCS[0], 0), member(None, DOWN_GROUP, CONTROL_PORT)),
    )


def vlan_ends():
    """By the manual's commands, as they stand."""
    page = (Path(__file__).parents[3] / "docs" / "traffic.md").read_text()
    recipe = "\n".join(re.findall(r"^    (ip link .*)", page, re.MULTILINE))
    for host, own, peer, number in ((None, CONTROLLER, ZCS[1], 1), ("zc", ZCS[1], CONTROLLER, 2)):
        sh("ip link add name eth1 up type veth peer name equipment", host)
        sh(f"set -e; LOCAL={own} REMOTE={peer}\n{recipe}", host)
        sh(
            "ip link set equipment up; ip link add link equipment up name tagged type vlan id 5",
            host,
        )
        sh(f"ip address add 192.168.5.{number}/24 dev tagged", host)
    near, far = udp(None, "192.168.5.1", OTHER_PORT), udp("zc", "192.168.5.2", OTHER_PORT)
    return (near, far), (far, near)


STREAMS = {"unicast": unicast_ends, "multicast": multicast_ends, "vlan": vlan_ends}


def voice():
    """irtt's median in ms and its losses, alone and beside one TCP connection in each direction."""
    found, quiet = {}, {"stdout": subprocess.DEVNULL}
    with at("zc"):
        servers = [
            subprocess.Popen(["irtt", "server", "-i0", "-b", f"{ZCS[0]}:2112"], **quiet),
            subprocess.Popen(["iperf3", "-s"], **quiet),
        ]
    wait_for_both_paths()
    sh(f"irtt client -Q -n {ZCS[0]}; sleep 1; iperf3 -n 1k -c {ZCS[0]}")  # So that all are loaded.
    call = f"irtt client -Q -o - -i 20ms -l 172 --timer=simple --wait=300ms -d 2s {ZCS[0]}"
    for name, tcp_options in {"alone": None, "up": "", "down": "-R"}.items():
        if tcp_options is not None:
            load = f"iperf3 -J -t 4 {tcp_options} -c {ZCS[0]}".split()
            tcp = subprocess.Popen(load, stdout=subprocess.PIPE)
            time.sleep(1)
        stats = json.loads(sh(f"{call} --dscp={EF << 2:#x}"))["stats"]
        lost = stats["packets_sent"] - stats["packets_received"]
        found[name] = {"median_ms": stats["rtt"]["median"] / 1e6, "lost": lost}
        if tcp_options is not None:
            received = json.loads(tcp.communicate()[0])["end"]["sum_received"]
            found[name]["tcp_mbps"] = received["bits_per_second"] / 1e6
    for server in servers:
        server.kill()
    return found


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # It ends by itself, in the trip's aftermath.
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
