"""Troubles of real networks, staged from the lab's train: `scenes.py NAME ARGUMENT...`.

Most are over before the train departs. What a scene returns is printed as JSON, on the last line.
"""

import ctypes
import json
import os
import select
import signal
import socket
import struct
import sys
import time
from pathlib import Path

from kernel_lock import networking_lock
from stage import BULK, CONTROL, Application, depart, pid_of, sh, status, wait_for_both_paths

EXAMPLES = Path(__file__).parents[3] / "examples"


def firewall():
    """At both ends, and it forgets a path after a second."""
    app = Application()
    sh("modprobe -a nf_tables nft_ct nf_conntrack")
    wait_for_both_paths()
    for host, rules in ((None, "onboard.nft"), ("wayside", "wayside.nft")):
        timeouts = "/proc/sys/net/netfilter/nf_conntrack_sctp_timeout"
        sh(f"for t in {timeouts}_*; do echo 1 >$t; done; nft -f {EXAMPLES / rules}", host)
    app.send("loaded", 1)
    sh("ip link set rear down")
    app.send("spare idle", 2.5)
    sh("ip link set rear up")
    spare_returned = wait_for_both_paths(1.5)
    sh("ip link set front down")
    app.send("failed over", 1)
    return app.results() | {"spare returned": spare_returned}


def sizes_and_bursts(most):
    app = Application()
    wait_for_both_paths()
    app.send("2000", 0.6, size=2000)
    app.send("8192", 2.5, size=8192)
    app.send("nothing", 0.5, period_s=0.5, burst=0)
    app.send("20", 1, period_s=0.5, burst=20)
    app.send("most", 1, period_s=1, burst=int(most))
    return app.results() | {"handoffs": status()["handoffs"]}


def slower_spare(more_ms):
    """With `more_ms`, it slows down only now."""
    app = Application()
    if int(more_ms):
        wait_for_both_paths()
        sh(f"tc qdisc add dev rear root netem delay {more_ms}ms")
        app.send("slowing", 1.5)
    wait_for_both_paths()
    spare = set()
    for _ in range(25):
        app.send("steady", 0.1, period_s=0.025)
        spare.add(status()["radios"][1]["path"])
    sh("ip link set front down")
    app.send("failed over", 1)
    return app.results() | {"spare": sorted(spare)}


def stall(role):
    app, pid = Application(), pid_of(role)
    app.send("before", 1.2)
    os.kill(pid, signal.SIGSTOP)
    app.send("stalled", 1.8)
    os.kill(pid, signal.SIGCONT)
    app.send("waking", 0.6)
    told = status(role)
    app.send("after", 0.5)
    return app.results() | {"status": told}


def drop_arp_replies():
    sh("modprobe nf_tables")
    chain = "add chain arp t i { type filter hook input priority 0; }"
    sh(f"nft 'add table arp t; {chain}; add rule arp t i arp operation reply drop'")


def no_arp_reply_ever(its_own_router=""):
    """The rear radio has its first AP only once the replies have stopped."""
    app = Application()
    app.send("front alone", 0.6)
    drop_arp_replies()
    if its_own_router:
        address = "10.2.0.1/24"
        sh(f"ip address del {address} dev backbone; modprobe macvlan", "wayside")
        sh("ip link add link backbone name other up type macvlan", "wayside")
        sh(f"ip address add {address} dev other", "wayside")
        chain = "add chain ip t i { type filter hook input priority 0; }"
        rule = "add rule ip t i iifname backbone ip daddr 10.2.0.1 drop"
        sh(f"nft 'add table ip t; {chain}; {rule}'", "wayside")
    Path(os.environ["RAILHOP_OUT"], "train-1", "state", "rear may join").touch()
    if its_own_router:
        app.send("guessing", 1.5)
        assert status()["radios"][1]["path"] == "down"
        sh("nft delete table arp t")
    return {"both paths": wait_for_both_paths(2)}


def no_arp_replies():
    app = Application()
    drop_arp_replies()
    before = status()["handoffs"]
    app.send("roaming", 3)
    return app.results() | {"handoffs": status()["handoffs"] - before}


def new_next_hop():
    """The wayside's MAC address changes, and nothing announces it."""
    app = Application()
    sh("ip link set backbone address 02:00:00:00:02:09", "wayside")
    app.send("changed", 1.5)
    app.send("later", 1)
    return app.results()


def nat(*radios):
    app = Application()
    sh("modprobe -a nf_tables nf_conntrack nft_chain_nat nft_nat nf_nat nft_ct")
    wait_for_both_paths()
    rules = "add table ip n; add chain ip n p { type nat hook postrouting priority 100; }"
    for radio in radios:
        outside = f"10.{1 + (radio == 'rear')}.0.99"
        sh(f"ip address add {outside}/24 dev {radio}")
        rules += f"; add rule ip n p oifname {radio} snat to {outside}"
    # Behind a real NAT no packet gets out untranslated.
    rules += "; add chain ip n f { type filter hook output priority 0; }"
    rules += f"; add rule ip n f oifname {{ {', '.join(radios)} }} ct state invalid drop"
    sh(f"nft '{rules}'")
    app.send("translated", 3.5)
    app.send("later", 1)
    return app.results() | {"train": status(), "wayside": status("wayside")}


def black_hole(mtu):
    app = Application()
    sh("modprobe nf_tables")
    chain = "add chain ip t i { type filter hook prerouting priority -500; }"
    for host in (None, "wayside"):
        rule = f"add rule ip t i iifname != lo meta length > {mtu} drop"
        sh(f"nft 'add table ip t; {chain}; {rule}'", host)
    for size in (1000, 1150, 1400, 8192):
        app.send(str(size), 0.3, size=size)
    app.send("burst", 0.5, period_s=0.5, size=1000, burst=20)
    bulk = Application(BULK)
    bulk.send("bulk", 0.3, size=1300, burst=3)
    return app.results() | bulk.results()


def two_applications(seconds):
    """`doors` speaks once, and `atp` all the time. Returns what each got, and when."""
    apps = {socket.socket(socket.AF_INET, socket.SOCK_DGRAM): name for name in ("doors", "atp")}
    doors, atp = apps
    doors.sendto(b"doors", CONTROL)
    depart()
    got, start_s = [], time.monotonic()
    for beat in range(1, 20 * int(seconds)):
        atp.sendto(b"atp", CONTROL)
        next_s = start_s + beat / 20
        while ready := select.select(apps, [], [], max(next_s - time.monotonic(), 0))[0]:
            got += [(beat / 20, apps[sock], sock.recv(99).decode()) for sock in ready]
    return {"got": got}


def twin():
    """Train 1 restarts as a copy of train 2, gets the name during a gap, and is switched off."""
    app, live = Application(), Path(os.environ["RAILHOP_OUT"])
    both = "for r in front rear; do echo link set $r {}; done | ip -batch -"
    is_twin = status()["train"] == "train-1"
    sh(both.format("up"))  # So that it is loaded.
    if is_twin:
        config = live / "train-1" / "onboard.yaml"
        config.write_text(config.read_text().replace("train: train-1", "train: train-2"))
        (live / "train-1" / "train.key").write_bytes((live / "train-2" / "train.key").read_bytes())
    depart()
    (live / f"ready-{is_twin}").touch()
    while not (live / f"ready-{not is_twin}").exists():
        time.sleep(0.01)
    app.send("twin boots", 4)
    told = {"train": status(), "wayside": status("wayside")}
    if not is_twin:
        sh(both.format("down"))
        time.sleep(1.3)
        sh(both.format("up"))
        app.send("displaced", 5.5)
        return app.results() | told | {"sent_s": app.sent_s[-110:]}
    app.send("twin in place", 3)
    os.kill(pid_of("onboard"), signal.SIGSTOP)
    return app.results() | told | {"gone_s": app.sent_s[-1] + 0.05}


def slew():
    """As fast as chrony goes. Returns when it began and ended, by the wall clock."""

    def set_tick_us(tick_us):
        timex = bytearray(208)
        struct.pack_into("=I", timex, 0, 0x4000)  # ADJ_TICK
        struct.pack_into("=q", timex, 88, tick_us)
        assert ctypes.CDLL(None).adjtimex((ctypes.c_char * 208).from_buffer(timex)) >= 0

    app, began_s = Application(), time.time()
    set_tick_us(10_833)
    try:
        app.send("slewing", 1)
    finally:
        set_tick_us(10_000)
    return {"span_s": [began_s, time.time()]} | app.results()


def networking_locked():
    app = Application()
    wait_for_both_paths()
    with networking_lock():
        app.send("locked", 5)
        troubles = [trouble.partition(". ")[0] for trouble in status()["troubles"]]
    app.send("locked", 1.5)
    return {"troubles": troubles, "troubles after": status()["troubles"]} | app.results()


def socket_buffers():
    return {"sockets": sh("ss -uanm sport = :7400; modprobe sctp_diag; ss -Sanm")}


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # It ends by itself, in the trip's aftermath.
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
